package jffs2

import (
	"bytes"
	"io/fs"
	"slices"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/internal/tree"
)

// attributes are what each node of an inode repeats. Those of the newest count.
type attributes struct {
	mode                        uint32
	uid, gid                    uint16
	size                        int64
	accessed, modified, changed uint32
}

func (n node) attributes() attributes {
	return attributes{
		mode: n.mode(), uid: n.u16(24), gid: n.u16(26), size: n.fileSize(),
		accessed: n.u32(32), modified: n.modTime(), changed: n.u32(40),
	}
}

func (a attributes) fileMode() fs.FileMode { return tree.UnixMode(a.mode) }

// A payload is what an inode node says about a stretch of its file. The zero value says nothing.
type payload struct {
	span       layout.Range
	compressor byte
	stored     []byte
	plain      []byte // nil unless the payload may be divided
}

func (n node) payload() payload {
	return payload{span: n.span(), compressor: n.compressor(), stored: n.data()}
}

func hole(span layout.Range) payload { return payload{span: span, compressor: compressorZero} }

func (p payload) nodeSize() int64 { return aligned(inodeSize + len(p.stored)) }

func sizeOfNodes(payloads []payload) (size int64) {
	for _, p := range payloads {
		size += p.nodeSize()
	}
	return size
}

func entrySize(name string) int64 { return aligned(direntSize + len(name)) }

func aligned(size int) int64 { return int64(size+3) &^ 3 }

// An encoder makes nodes.
type encoder struct{ byteOrder }

func (e encoder) words(to []byte, values ...uint32) []byte {
	for _, value := range values {
		to = e.AppendUint32(to, value)
	}
	return to
}

func (e encoder) header(kind uint16, size int) []byte {
	raw := e.words(e.AppendUint16(e.AppendUint16(nil, magic), kind), uint32(size))
	return e.words(raw, checksum(raw))
}

func (e encoder) inode(number, version uint32, a attributes, p payload) []byte {
	raw := e.words(slices.Grow(e.header(kindInode, inodeSize+len(p.stored)), int(p.nodeSize())), number, version, a.mode)
	raw = e.AppendUint16(e.AppendUint16(raw, a.uid), a.gid)
	raw = e.words(raw, uint32(a.size), a.accessed, a.modified, a.changed)
	raw = e.words(raw, uint32(p.span.Start), uint32(len(p.stored)), uint32(p.span.Size()))
	raw = append(raw, p.compressor, 0, 0, 0)
	return append(e.words(raw, checksum(p.stored), checksum(raw)), p.stored...)
}

// entry deletes the name if child is nil.
func (e encoder) entry(dir *file, name string, child *file) []byte {
	var number, mode uint32
	if child != nil {
		number, mode = child.number, child.mode
	}
	raw := e.words(e.header(kindDirent, direntSize+len(name)), dir.number, dir.version, number, dir.namesChanged)
	raw = append(raw, byte(len(name)), byte(mode>>12), 0, 0)
	return append(e.words(raw, checksum(raw), checksum([]byte(name))), name...)
}

// attributeLink returns a copy of a link that leads to another inode.
func (e encoder) attributeLink(link node, number uint32) []byte {
	raw := bytes.Clone(link.raw[:24])
	e.PutUint32(raw[12:], number)
	return e.words(raw, checksum(raw))
}

func (e encoder) device(number uint32) []byte {
	if number <= 0xFFFF { // the only form that old kernels know
		return e.AppendUint16(nil, uint16(number))
	}
	return e.AppendUint32(nil, number)
}
