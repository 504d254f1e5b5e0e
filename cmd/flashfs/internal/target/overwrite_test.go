package target

import (
	"errors"
	"os"
	"path/filepath"
	"testing"

	"github.com/flashfs/flashfs/media/image"
)

func TestAnImageIsNotOverwrittenWhileItIsOpenOrByItsOwnCommand(t *testing.T) {
	path, link := filepath.Join(t.TempDir(), "chip.img"), filepath.Join(t.TempDir(), "link")
	if err := os.Symlink(path, link); err != nil {
		t.Fatal(err)
	}
	for _, mode := range []Mode{Create, ReadOnly} {
		if err := CheckOverwrite(link, "other.img"); err != nil {
			t.Errorf("while it is missing or closed: %v", err)
		}
		opened, err := Connect(path, Flags{Part: "SST25WF512"}, mode)
		if err != nil {
			t.Fatal(err)
		}
		if err := CheckOverwrite(link, ""); !errors.Is(err, image.ErrInUse) {
			t.Errorf("while it is open in mode %d: %v", mode, err)
		}
		if err := opened.Close(); err != nil {
			t.Fatal(err)
		}
	}
	if CheckOverwrite(link, path) == nil {
		t.Error("the target itself may be overwritten")
	}
}
