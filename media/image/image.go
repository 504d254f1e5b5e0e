// Package image puts a file behind the chip model. The file is the chip's array, byte for byte, so
// a dump is an image and a programmer can write one to a chip.
//
// What a chip keeps outside its array is in a small side file, named as the image with ".chip"
// added. An image opens without it.
//
// One goroutine may use an [Image] at a time.
package image

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/parts"
	"github.com/flashfs/flashfs/media"
	"github.com/flashfs/flashfs/media/model"
)

var (
	// ErrNotImage is returned for a directory, a device, or a file of a size that no chip has.
	ErrNotImage = errors.New("not a flash image")
	// ErrWrongPart is returned when the image cannot be the part that the caller named.
	ErrWrongPart = errors.New("an image of another part")
	// ErrInUse is returned for an image that is open for writing, and for writing to one that is open.
	ErrInUse = errors.New("in use")
	// ErrReadOnly is returned from a command that would change an image opened read-only.
	ErrReadOnly = errors.New("the image is open read-only")
)

// Options say how to open an image.
type Options struct {
	// Part is the type of the chip. If it is nil, the side file tells, or else the size of the image.
	Part *parts.Part
	// ReadOnly shares the image with other readers, and makes every change fail with [ErrReadOnly].
	ReadOnly bool
	// Model describes the bus. Its Array and NonVolatile are not used.
	Model model.Options
}

// An Image is a chip whose array is a file. Each program and erase is in the file when its command
// returns, and on the disk after Sync.
type Image struct {
	*model.Chip
	array *array
}

var _ media.Bus = (*Image)(nil)

// Create makes a blank image of part and opens it for writing, on a bus as in [Options.Model]. The
// file appears whole or not at all. If path exists, the error is [fs.ErrExist], unless it is an empty
// file, as mktemp makes: that is filled in place.
func Create(path string, part parts.Part, bus model.Options) (*Image, error) {
	file, err := createBlank(path, part.Geometry.Size)
	if err != nil {
		return nil, fmt.Errorf("cannot create %s: %w", path, cause(err))
	}
	uniqueID := make([]byte, part.OTP.UniqueIDBytes)
	rand.Read(uniqueID)
	a := &array{file: file, path: path, part: part, sidePath: SidePath(path), hasSide: true}
	img := a.attach(bus, model.NonVolatile{UniqueID: uniqueID})
	if err := a.saveSide(img.NonVolatile()); err != nil {
		return nil, errors.Join(err, os.Remove(path), file.Close())
	}
	return img, nil
}

// Open opens an image. Any number may read one at once, or one may write it.
func Open(path string, options Options) (*Image, error) {
	file, size, err := openLocked(path, options.ReadOnly)
	if err != nil {
		return nil, err
	}
	a := &array{file: file, path: path, sidePath: SidePath(path), readOnly: options.ReadOnly}
	// A writer that was killed may have left data that is not yet on the disk.
	a.dirty = !a.readOnly
	state, err := a.identify(size, options.Part)
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return a.attach(options.Model, state), nil
}

// Remove deletes an image and its side file.
func Remove(path string) error {
	if err := os.Remove(path + sideSuffix); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return os.Remove(path)
}

func (a *array) attach(options model.Options, state model.NonVolatile) *Image {
	options.Array, options.NonVolatile = a, state
	chip := model.New(a.part, options)
	a.state, a.flush = chip.NonVolatile, syncData
	return &Image{chip, a}
}

// Guessed reports whether only the size of the file spoke for the part.
func (img *Image) Guessed() bool { return !img.array.hasSide }

// Warnings returns what the user should be told about the side file.
func (img *Image) Warnings() []string { return img.array.warnings }

// Close makes the image durable, brings the side file up to date, and lets others open it.
func (img *Image) Close() error {
	a := img.array
	if a.closed {
		return nil
	}
	a.closed = true
	err := a.Sync()
	if err == nil && a.changing {
		a.changing = false
		a.saveCounts()
	}
	return errors.Join(err, a.file.Close())
}

func (a *array) whole() layout.Range { return a.part.Geometry.Whole() }

// cause strips the operation and the path from err, for a message that names the image itself.
func cause(err error) error {
	if pathError, ok := errors.AsType[*fs.PathError](err); ok {
		return pathError.Err
	}
	if linkError, ok := errors.AsType[*os.LinkError](err); ok {
		return linkError.Err
	}
	return err
}
