package image

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/parts"
	"github.com/flashfs/flashfs/media/model"
)

const pieceSize = 64 * layout.KiB

var blank = bytes.Repeat([]byte{0xFF}, pieceSize)

// array is the file as a [model.Array]. It reads and writes rather than maps, and caches nothing:
// so a full disk or a shortened file is an error and not a signal, a killed process loses nothing,
// and the size of the chip costs no memory.
type array struct {
	file     *os.File
	path     string
	part     parts.Part
	readOnly bool
	closed   bool
	piece    []byte

	flush  func(*os.File) error
	dirty  bool  // written since the last sync
	erased bool  // by an erase
	lost   error // from a sync; the kernel reports it once, and may then drop the data

	sidePath string
	hasSide  bool // or should have one, since the part is known
	changing bool // the side file holds no checksum of the array
	state    func() model.NonVolatile
	warnings []string
}

func (a *array) Read(address int64, p []byte) error {
	_, err := a.file.ReadAt(p, address)
	if errors.Is(err, io.EOF) {
		return fmt.Errorf("%s was cut short while it was open: %w", a.path, io.ErrUnexpectedEOF)
	}
	return a.failed("read", err)
}

func (a *array) Write(address int64, p []byte) error {
	// A mark that says "erased" must not reach the disk before the erase.
	if err := a.prepare(a.erased); err != nil {
		return err
	}
	_, err := a.file.WriteAt(p, address)
	return a.failed("write", err)
}

func (a *array) Erase(r layout.Range) error {
	alreadyBlank := true
	err := a.scan(r, func(p []byte) { alreadyBlank = alreadyBlank && bytes.HasPrefix(blank, p) })
	if err != nil {
		return err
	}
	// The copies of what is erased must reach the disk first.
	if err := a.prepare(!alreadyBlank); err != nil || alreadyBlank {
		return err
	}
	a.erased = true
	return a.failed("write", writeBlank(a.file, r.Start, r.Size()))
}

// prepare comes before each change to the file.
func (a *array) prepare(syncFirst bool) error {
	if a.readOnly {
		return ErrReadOnly
	}
	if !a.changing {
		a.changing = true
		a.saveCounts()
	}
	if syncFirst {
		if err := a.Sync(); err != nil {
			return err
		}
	}
	a.dirty = true
	return nil
}

func (a *array) Keep(state model.NonVolatile) error {
	if a.readOnly {
		return ErrReadOnly
	}
	// A lock is recorded with a checksum of what it locks, which must be as durable as the lock.
	if err := a.Sync(); err != nil {
		return err
	}
	a.hasSide = true
	return a.saveSide(state)
}

func (a *array) Sync() error {
	if a.dirty && a.lost == nil {
		a.lost = a.failed("sync", a.flush(a.file))
		a.dirty, a.erased = false, false
	}
	return a.lost
}

// scan passes r to visit, piece by piece.
func (a *array) scan(r layout.Range, visit func([]byte)) error {
	if a.piece == nil {
		a.piece = make([]byte, pieceSize)
	}
	for ; !r.Empty(); r.Start += pieceSize {
		p := a.piece[:min(pieceSize, r.Size())]
		if err := a.Read(r.Start, p); err != nil {
			return err
		}
		visit(p)
	}
	return nil
}

func (a *array) failed(action string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("cannot %s %s: %w", action, a.path, cause(err))
}

func writeBlank(file *os.File, start, size int64) error {
	for done := int64(0); done < size; done += pieceSize {
		if _, err := file.WriteAt(blank[:min(pieceSize, size-done)], start+done); err != nil {
			return err
		}
	}
	return nil
}
