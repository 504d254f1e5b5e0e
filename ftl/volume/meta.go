package volume

import (
	"encoding/binary"
	"io/fs"
	"math"
	"slices"
	"time"

	"github.com/flashfs/flashfs/ftl"
)

// Everything on a volume is an object of the log, and the object's Meta says what it is. Numbers of
// fixed size are little-endian; the others are unsigned varints. A name takes the rest of the Meta.
//
//	file       mode:2 accessed:7|8 uid gid^uid [device] directory name
//	link       0x01 0x00 file directory name     a further name of a file
//	attribute  0x02 0x00 file name               the value is the object's bytes
//	unlinked   0x03                              open, but with no name left
//
// Mode has the twelve permission bits of POSIX, then three for the kind of file, then one that is
// set if accessed is 8 bytes of signed nanoseconds and not 7 of microseconds. Only devices have a
// device number. A symbolic link's target is the object's bytes. Directories store no entries, and
// nothing stores a count of links. Directory 0 with no name means that the file's first name was
// removed; with a name, that damage has made it an orphan.
type role uint8

const (
	roleFile role = iota
	roleLink
	roleXattr
	roleUnlinked
	roleUnknown // the Meta is lost or makes no sense
)

const (
	kindShift       = 12
	nanosecondsFlag = 1 << 15
	microsecondSize = 7

	permissionBits = fs.ModePerm | fs.ModeSetuid | fs.ModeSetgid | fs.ModeSticky
)

// kinds are numbered from 1 in this order.
var kinds = []fs.FileMode{
	0, fs.ModeDir, fs.ModeSymlink, fs.ModeNamedPipe, fs.ModeSocket, fs.ModeDevice | fs.ModeCharDevice, fs.ModeDevice,
}

// specialBits are bits 9 to 11 of a POSIX mode.
var specialBits = []fs.FileMode{fs.ModeSticky, fs.ModeSetgid, fs.ModeSetuid}

// properties are the attributes of a file that the log does not keep itself.
type properties struct {
	accessed int64
	mode     fs.FileMode
	owner    Owner
	device   uint32
}

// A meta is the decoded Meta of an object. Its role says which fields are in use.
type meta struct {
	role role
	properties
	file, directory ftl.ID
	name            string
}

func (m meta) encode() []byte {
	b := make([]byte, 0, 32+len(m.name))
	switch m.role {
	case roleFile:
		b = m.appendProperties(b)
		b = binary.AppendUvarint(b, uint64(m.directory))
	case roleLink:
		b = binary.AppendUvarint(append(b, byte(roleLink), 0), uint64(m.file))
		b = binary.AppendUvarint(b, uint64(m.directory))
	case roleXattr:
		b = binary.AppendUvarint(append(b, byte(roleXattr), 0), uint64(m.file))
	default:
		return append(b, byte(roleUnlinked))
	}
	return append(b, m.name...)
}

func (p properties) appendProperties(b []byte) []byte {
	mode := uint16(p.mode.Perm()) | uint16(slices.Index(kinds, p.mode.Type())+1)<<kindShift
	for i, bit := range specialBits {
		if p.mode&bit != 0 {
			mode |= 0o1000 << i
		}
	}
	if p.accessed >= 0 && p.accessed%1000 == 0 {
		b = binary.LittleEndian.AppendUint16(b, mode)
		b = binary.LittleEndian.AppendUint64(b, uint64(p.accessed/1000))[:len(b)+microsecondSize]
	} else {
		b = binary.LittleEndian.AppendUint16(b, mode|nanosecondsFlag)
		b = binary.LittleEndian.AppendUint64(b, uint64(p.accessed))
	}
	b = binary.AppendUvarint(b, uint64(p.owner.UID))
	b = binary.AppendUvarint(b, uint64(p.owner.GID^p.owner.UID))
	if p.mode&fs.ModeDevice != 0 {
		b = binary.AppendUvarint(b, uint64(p.device))
	}
	return b
}

func decodeMeta(b []byte) meta {
	if len(b) == 1 && role(b[0]) == roleUnlinked {
		return meta{role: roleUnlinked}
	}
	var m meta
	d := decoder{rest: b}
	switch head := d.fixed(2); head {
	case uint64(roleLink):
		m = meta{role: roleLink, file: d.id(), directory: d.id(), name: string(d.rest)}
		d.require(checkName(m.name) == nil)
	case uint64(roleXattr):
		m = meta{role: roleXattr, file: d.id(), name: string(d.rest)}
		d.require(checkXattrName(m.name) == nil)
	default:
		m = meta{role: roleFile, properties: d.properties(head), directory: d.id(), name: string(d.rest)}
		d.require(m.directory == 0 && m.name == "" || checkName(m.name) == nil)
	}
	if d.failed {
		return meta{role: roleUnknown}
	}
	return m
}

// A decoder takes numbers off the front of a Meta, and remembers whether any was amiss.
type decoder struct {
	rest   []byte
	failed bool
}

func (d *decoder) require(ok bool) bool {
	d.failed = d.failed || !ok
	return ok
}

func (d *decoder) fixed(size int) uint64 {
	var number [8]byte
	if d.require(len(d.rest) >= size) {
		d.rest = d.rest[copy(number[:size], d.rest):]
	}
	return binary.LittleEndian.Uint64(number[:])
}

func (d *decoder) varint(limit uint64) uint64 {
	number, size := binary.Uvarint(d.rest)
	if d.require(size > 0 && number <= limit) {
		d.rest = d.rest[size:]
	}
	return number
}

func (d *decoder) id() ftl.ID     { return ftl.ID(d.varint(math.MaxUint64)) }
func (d *decoder) uint32() uint32 { return uint32(d.varint(math.MaxUint32)) }

func (d *decoder) properties(mode uint64) properties {
	p := properties{mode: fs.FileMode(mode).Perm()}
	if kind := mode >> kindShift & 7; d.require(kind != 0) {
		p.mode |= kinds[kind-1]
	}
	for i, bit := range specialBits {
		if mode&(0o1000<<i) != 0 {
			p.mode |= bit
		}
	}
	if mode&nanosecondsFlag != 0 {
		p.accessed = int64(d.fixed(8))
	} else if microseconds := d.fixed(microsecondSize); d.require(microseconds <= math.MaxInt64/1000) {
		p.accessed = int64(microseconds) * 1000
	}
	p.owner.UID = d.uint32()
	p.owner.GID = d.uint32() ^ p.owner.UID
	if p.mode&fs.ModeDevice != 0 {
		p.device = d.uint32()
	}
	return p
}

// nanoseconds returns t as it is stored: held to the years 1677 to 2262.
func nanoseconds(t time.Time) int64 { return int64(t.Sub(time.Unix(0, 0))) }
