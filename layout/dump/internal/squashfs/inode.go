package squashfs

import (
	"errors"
	"fmt"
	"io/fs"
	"time"

	"github.com/flashfs/flashfs/layout/dump/internal/tree"
)

const (
	maxNameBytes     = 256
	maxTargetBytes   = 4096
	maxEntriesPerRun = 256
)

// inodeTypes is in the order of the format's numbers, which start at 1. The extended form of each
// type follows in the same order.
var inodeTypes = []fs.FileMode{
	fs.ModeDir, 0, fs.ModeSymlink, fs.ModeDevice, fs.ModeDevice | fs.ModeCharDevice, fs.ModeNamedPipe, fs.ModeSocket,
}

type inode struct {
	tree.Meta
	size     uint64
	start    uint64 // of a file's blocks, or of the table block with a directory's entries
	offset   uint32 // in that table block, or in the file's fragment
	fragment uint32
	target   string
	rest     cursor // at the sizes of a file's blocks
}

// readInode takes a reference: the address of a table block, and 16 bits of offset within it.
func (v *volume) readInode(reference uint64) (inode, error) {
	c := cursor{volume: v, block: v.InodeTable + reference>>16, offset: int(reference & 0xFFFF)}
	number, permissions, uid, gid, modTime, _ := int(c.u16()), c.u16(), c.u16(), c.u16(), c.u32(), c.u32()
	if c.err != nil {
		return inode{}, c.err
	}
	if number < 1 || number > 2*len(inodeTypes) {
		return inode{}, fmt.Errorf("its inode has the unknown type %d", number)
	}
	fileType, extended := inodeTypes[(number-1)%len(inodeTypes)], number > len(inodeTypes)
	in := inode{Meta: tree.Meta{
		Mode:    tree.UnixMode(uint32(permissions))&^fs.ModeType | fileType,
		ModTime: time.Unix(int64(modTime), 0),
		UID:     v.id(uid),
		GID:     v.id(gid),
	}}
	switch {
	case fileType == fs.ModeDir && extended:
		_, in.size, in.start, _, _, in.offset = c.u32(), uint64(c.u32()), uint64(c.u32()), c.u32(), c.u16(), uint32(c.u16())
	case fileType == fs.ModeDir:
		in.start, _, in.size, in.offset = uint64(c.u32()), c.u32(), uint64(c.u16()), uint32(c.u16())
	case fileType == 0 && extended:
		in.start, in.size, _, _, in.fragment, in.offset, _ = c.u64(), c.u64(), c.u64(), c.u32(), c.u32(), c.u32(), c.u32()
	case fileType == 0:
		in.start, in.fragment, in.offset, in.size = uint64(c.u32()), c.u32(), c.u32(), uint64(c.u32())
	case fileType == fs.ModeSymlink:
		_, size := c.u32(), int(min(c.u32(), maxTargetBytes))
		if v.spent += size; v.spent > maxMetadata {
			return inode{}, errTooMuchTable
		}
		in.target = string(c.bytes(size))
	case fileType&fs.ModeDevice != 0:
		_, device := c.u32(), c.u32()
		in.Major, in.Minor = tree.DeviceNumbers(device)
	}
	in.rest = c
	return in, c.err
}

// id looks up an owner. A file is worth having without one.
func (v *volume) id(index uint16) uint32 {
	c := v.row(v.IDTable, uint32(index), uint32(v.IDs), 4)
	id := c.u32()
	if c.err != nil && !v.ownersLost {
		v.ownersLost = true
		v.files.Lose(v.files.Root(), "", fmt.Errorf("the owners of files are lost: %w", c.err))
	}
	return id
}

func (v *volume) readTree() error {
	root, err := v.readInode(v.Root)
	if err != nil {
		return err
	}
	if !root.Mode.IsDir() {
		return errors.New("the root is not a directory")
	}
	v.files.SetRoot(root.Meta)
	v.added[v.Root] = v.files.Root()
	v.addEntries(v.files.Root(), root)
	return nil
}

// addEntries reads a directory: runs of entries, each run under a header that names the table block
// with their inodes.
func (v *volume) addEntries(dir *tree.Node, in inode) {
	const headerSize, entrySize, sizeBias = 12, 8, 3
	c := cursor{volume: v, block: v.DirTable + in.start, offset: int(in.offset)}
	for left := int64(in.size) - sizeBias; left > 0 && c.err == nil && !v.files.Full(); {
		last, block, _ := c.u32(), c.u32(), c.u32()
		left -= headerSize
		for i := uint32(0); i <= last && c.err == nil; i++ {
			offset, _, _, nameSize := c.u16(), c.u16(), c.u16(), int(c.u16())+1
			left -= entrySize + int64(nameSize)
			if c.err == nil && (last >= maxEntriesPerRun || nameSize > maxNameBytes || left < 0) {
				c.err = errors.New("its list of entries is ruined")
			} else if name := c.bytes(nameSize); c.err == nil {
				v.add(dir, string(name), uint64(block)<<16|uint64(offset))
			}
		}
	}
	if c.err != nil {
		v.files.Lose(dir, "", c.err)
	}
}

func (v *volume) add(dir *tree.Node, name string, reference uint64) {
	if first, ok := v.added[reference]; ok {
		v.files.Link(dir, name, first)
		return
	}
	in, err := v.readInode(reference)
	switch {
	case err != nil:
		v.files.Lose(dir, name, err)
	case in.Mode.IsDir():
		if v.added[reference] = v.files.AddDir(dir, name, in.Meta); v.added[reference] != nil {
			v.addEntries(v.added[reference], in)
		}
	case in.Mode.IsRegular():
		v.added[reference] = v.addFile(dir, name, in)
	case in.Mode&fs.ModeSymlink != 0:
		v.added[reference] = v.files.AddSymlink(dir, name, in.Meta, in.target)
	default:
		v.added[reference] = v.files.AddSpecial(dir, name, in.Meta)
	}
}
