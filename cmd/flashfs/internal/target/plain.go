package target

import (
	"errors"
	"fmt"
	"io"
	"os"
	"syscall"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/edit"
	"github.com/flashfs/flashfs/media/image"
)

const plainSectorSize = 4 * layout.KiB

// ConnectAny is [Connect] that also takes a file of a size that no chip has, such as a FAT of 1,000
// small sectors. No model lies between that and its Device.
func ConnectAny(name string, flags Flags, mode Mode) (*Target, error) {
	t, err := Connect(name, flags, mode)
	if info, statErr := os.Stat(name); !errors.Is(err, image.ErrNotImage) || statErr != nil || !info.Mode().IsRegular() || info.Size() == 0 {
		return t, err
	}
	file, err := openPlain(name, mode)
	if err != nil {
		return nil, err
	}
	return &Target{Name: name, Device: file, Window: layout.Span(0, file.size), mode: mode, flags: flags, closers: []func() error{file.Close}}, nil
}

// Size returns how many bytes the target has. The geometry of a plain file rounds that up.
func (t *Target) Size() int64 {
	if file, plain := t.Device.(*plainFile); plain {
		return file.size
	}
	return t.Device.Geometry().Size
}

// IsPlain reports whether the target is a file that is no image of a chip.
func (t *Target) IsPlain() bool { return t.Size() != t.Device.Geometry().Size }

// A plainFile is a device whose last sector goes on, blank, past the end of its file.
type plainFile struct {
	*os.File
	size int64
}

func openPlain(name string, mode Mode) (*plainFile, error) {
	access, lock := os.O_RDWR, syscall.LOCK_EX
	if mode == ReadOnly {
		access, lock = os.O_RDONLY, syscall.LOCK_SH
	}
	file, err := os.OpenFile(name, access, 0)
	if err != nil {
		return nil, err
	}
	if err := syscall.Flock(int(file.Fd()), lock|syscall.LOCK_NB); err != nil {
		return nil, errors.Join(fmt.Errorf("%s is %w: %w", name, image.ErrInUse, err), file.Close())
	}
	size, err := file.Seek(0, io.SeekEnd)
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return &plainFile{file, size}, nil
}

func (f *plainFile) Geometry() layout.Geometry {
	return layout.Uniform((f.size+plainSectorSize-1)/plainSectorSize*plainSectorSize, plainSectorSize)
}

// stored returns the part of p that has a place in the file.
func (f *plainFile) stored(address int64, p []byte) []byte {
	return p[:min(int64(len(p)), max(f.size-address, 0))]
}

func (f *plainFile) Read(address int64, p []byte) error {
	n, err := f.ReadAt(f.stored(address, p), address)
	copy(p[n:], edit.Blank(int64(len(p)-n)))
	return err
}

func (f *plainFile) Program(address int64, p []byte) error {
	cells := make(edit.Memory, len(p))
	if err := errors.Join(f.Read(address, cells), cells.Program(0, p)); err != nil {
		return err
	}
	_, err := f.WriteAt(f.stored(address, cells), address)
	return err
}

func (f *plainFile) Erase(r layout.Range) error {
	_, err := f.WriteAt(f.stored(r.Start, edit.Blank(r.Size())), r.Start)
	return err
}
