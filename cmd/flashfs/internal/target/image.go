package target

import (
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/flashfs/flashfs/layout/parts"
	"github.com/flashfs/flashfs/media/image"
	"github.com/flashfs/flashfs/media/model"
)

// StrictVariable names the environment variable that, set to 1, makes closing an image fail if the
// model was sent any command that a real chip would have ignored or mangled.
const StrictVariable = "FLASHFS_STRICT"

// OpenModel opens an image as a bare, strict chip for someone else to drive: Device, Window, Guard
// and Chip are not set. A missing image is made as the part, if one is named.
func OpenModel(name, partName string) (*Target, error) {
	if !IsFile(name) {
		return nil, fmt.Errorf("%s is not an image file", name)
	}
	t := &Target{Name: name, mode: Create}
	part, err := Flags{Part: partName}.part()
	if err == nil {
		err = t.openImage(part, model.Options{ClockHz: defaultClockHz, Strict: true})
	}
	if err != nil {
		return nil, t.Abandon(err)
	}
	return t, nil
}

func (t *Target) connectImage(part *parts.Part) error {
	if err := t.openImage(part, model.Options{Strict: os.Getenv(StrictVariable) == "1"}); err != nil {
		return err
	}
	t.closers = append(t.closers, func() error {
		if complaints := t.Model.Complaints(); len(complaints) > 0 {
			return fmt.Errorf("the strict model has %d complaints; the first is %v", len(complaints), complaints[0])
		}
		return nil
	})
	// The driver is told the part, since a BA part cannot be told from a B part by its ID.
	return t.drive(new(t.Model.Part()))
}

func (t *Target) openImage(part *parts.Part, options model.Options) error {
	img, err := image.Open(t.Name, image.Options{Part: part, ReadOnly: t.mode == ReadOnly, Model: options})
	t.wasEmpty = isEmptyFile(t.Name)
	if t.mode == Create && (errors.Is(err, fs.ErrNotExist) || t.wasEmpty) {
		if part == nil {
			return fmt.Errorf("%w; to make a new image, name its chip with --part (see 'flashfs parts')", err)
		}
		img, err = image.Create(t.Name, *part, options)
		t.Created = err == nil
	}
	if err != nil {
		return err
	}
	t.Bus, t.Model, t.Guessed, t.image = img, img.Chip, img.Guessed(), img
	t.closers = append(t.closers, img.Close)
	return nil
}

// undoCreate keeps a file that was there before, for it is the user's, as are its owner and permissions.
func (t *Target) undoCreate() error {
	if t.wasEmpty {
		return errors.Join(os.Truncate(t.Name, 0), os.Remove(image.SidePath(t.Name)))
	}
	return image.Remove(t.Name)
}

func isEmptyFile(path string) bool {
	info, err := os.Lstat(path)
	return err == nil && info.Mode().IsRegular() && info.Size() == 0
}
