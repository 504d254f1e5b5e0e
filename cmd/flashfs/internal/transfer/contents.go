package transfer

import (
	"bytes"
	"context"
	"errors"
	"io"
	"io/fs"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/flashfs/flashfs/ftl/volume"
	"github.com/flashfs/flashfs/layout"
)

const (
	chunkSize = 64 * layout.KiB
	holeSize  = 4 * layout.KiB // aligned runs of this many zeros become holes
)

// A copier copies the contents of files, in time that depends on their data and not on their holes.
type copier struct {
	ctx    context.Context
	buffer []byte
}

func newCopier(ctx context.Context) copier { return copier{ctx, make([]byte, chunkSize)} }

// copy writes all but the holes of the first size bytes of source. The caller sets the size.
func (c copier) copy(destination io.WriterAt, source io.ReaderAt, size int64) error {
	for offset := nextData(source, 0, size); offset < size; offset = nextData(source, offset, size) {
		if err := context.Cause(c.ctx); err != nil {
			return err
		}
		offset -= offset % holeSize
		chunk := c.buffer[:min(chunkSize, size-offset)]
		if n, err := source.ReadAt(chunk, offset); n < len(chunk) {
			if errors.Is(err, io.EOF) {
				err = errors.New("it is shorter than its size says")
			}
			return err
		}
		if err := writeData(destination, chunk, offset); err != nil {
			return err
		}
		offset += int64(len(chunk))
	}
	return nil
}

// nextData skips a hole at offset. Where source cannot tell, there is none.
func nextData(source io.ReaderAt, offset, size int64) int64 {
	data, err := offset, error(nil)
	switch source := source.(type) {
	case interface{ NextData(offset int64) int64 }:
		data = source.NextData(offset)
	case *salvager:
		return nextData(source.ReaderAt, offset, size)
	case io.Seeker:
		data, err = source.Seek(offset, unix.SEEK_DATA)
	}
	switch {
	case errors.Is(err, volume.ErrPastEnd), errors.Is(err, syscall.ENXIO):
		return size
	case err != nil:
		return offset
	default:
		return max(data, offset)
	}
}

var zeros [holeSize]byte

func writeData(destination io.WriterAt, chunk []byte, offset int64) error {
	isHole := func(at int) bool {
		piece := chunk[at:min(at+holeSize, len(chunk))]
		return bytes.Equal(piece, zeros[:len(piece)])
	}
	for start := 0; start < len(chunk); start += holeSize {
		end := start
		for end < len(chunk) && !isHole(end) {
			end += holeSize
		}
		if end == start {
			continue
		}
		if _, err := destination.WriteAt(chunk[start:min(end, len(chunk))], offset+int64(start)); err != nil {
			return err
		}
		start = end
	}
	return nil
}

// A salvager reads zeros for what cannot be read, and remembers why.
type salvager struct {
	io.ReaderAt
	cause   error
	rescued bool // something could be read
}

func (s *salvager) ReadAt(p []byte, offset int64) (int, error) {
	const smallestPiece = 256
	n, err := s.ReaderAt.ReadAt(p, offset)
	switch {
	case n == len(p):
		s.rescued = true
	case len(p) <= smallestPiece:
		clear(p)
		s.cause = err
	default:
		half := len(p) / 2
		_, _ = s.ReadAt(p[:half], offset) // it never fails
		_, _ = s.ReadAt(p[half:], offset+int64(half))
	}
	return len(p), nil
}

// readerAt gives random access to file, by reading all of it if there is no other way.
func readerAt(file fs.File) (io.ReaderAt, error) {
	if reader, ok := file.(io.ReaderAt); ok {
		return reader, nil
	}
	data, err := io.ReadAll(file)
	return bytes.NewReader(data), err
}
