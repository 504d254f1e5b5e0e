package volume

import (
	"fmt"
	"io"
	"io/fs"
)

// Two more values of whence for [File.Seek]. They are Linux's SEEK_DATA and SEEK_HOLE.
const (
	SeekData = 3 // the first byte, from the offset on, that is not in a hole
	SeekHole = 4 // the first that is in a hole, or the end of the file
)

// Seek implements [io.Seeker], with [SeekData] and [SeekHole]. On a directory it makes ReadDir start again.
func (f *File) Seek(offset int64, whence int) (position int64, err error) {
	err = f.do("seek", func() error {
		if position, err = f.position(offset, whence); err == nil {
			f.offset, f.unread = position, nil
		}
		return err
	})
	return position, err
}

func (f *File) position(offset int64, whence int) (int64, error) {
	switch whence {
	case io.SeekStart:
	case io.SeekCurrent:
		offset += f.offset
	case io.SeekEnd:
		offset += f.node.object().Size
	case SeekData, SeekHole:
		return f.node.seekInHoles(offset, whence)
	default:
		return 0, fmt.Errorf("%w: whence %d", fs.ErrInvalid, whence)
	}
	if offset < 0 {
		return 0, fmt.Errorf("%w: a negative offset", fs.ErrInvalid)
	}
	return offset, nil
}

func (n *Node) seekInHoles(offset int64, whence int) (int64, error) {
	log, size := n.volume.log, n.object().Size
	if offset < 0 || offset >= size {
		return 0, ErrPastEnd
	}
	if whence == SeekHole {
		return log.NextHole(n.id, offset), nil
	}
	if data := log.NextData(n.id, offset); data < size {
		return data, nil
	}
	return 0, ErrPastEnd
}
