package volume

import (
	"fmt"
	"io"
	"io/fs"
)

// Linux's SEEK_DATA and SEEK_HOLE.
const (
	seekData = 3
	seekHole = 4
)

// Seek implements [io.Seeker]. As on Linux, whence 3 seeks to [File.NextData], and 4 to
// [File.NextHole]. On a directory it makes ReadDir start again.
func (f *File) Seek(offset int64, whence int) (position int64, err error) {
	err = f.do("seek", func() error {
		if position, err = f.position(offset, whence); err == nil {
			f.offset, f.unread = position, nil
		}
		return err
	})
	return position, err
}

// NextData returns the first offset, from offset on, that is not in a hole.
func (f *File) NextData(offset int64) (int64, error) { return f.next(offset, seekData) }

// NextHole returns the first offset, from offset on, that is in a hole or is the end of the file.
func (f *File) NextHole(offset int64) (int64, error) { return f.next(offset, seekHole) }

func (f *File) next(offset int64, whence int) (found int64, err error) {
	err = f.do("seek", func() error {
		found, err = f.position(offset, whence)
		return err
	})
	return found, err
}

func (f *File) position(offset int64, whence int) (int64, error) {
	switch whence {
	case io.SeekStart:
	case io.SeekCurrent:
		offset += f.offset
	case io.SeekEnd:
		offset += f.node.object().Size
	case seekData, seekHole:
		return f.node.seek(offset, whence == seekHole)
	default:
		return 0, fmt.Errorf("%w: whence %d", fs.ErrInvalid, whence)
	}
	if offset < 0 {
		return 0, fmt.Errorf("%w: a negative offset", fs.ErrInvalid)
	}
	return offset, nil
}

func (n *Node) seek(offset int64, hole bool) (int64, error) {
	size := n.object().Size
	if offset < 0 || offset >= size {
		return 0, ErrPastEnd
	}
	found := n.volume.log.Seek(n.id, offset, hole)
	if found == size && !hole {
		return 0, ErrPastEnd
	}
	return found, nil
}
