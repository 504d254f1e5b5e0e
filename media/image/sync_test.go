package image_test

import (
	"errors"
	"fmt"
	"slices"
	"syscall"
	"testing"

	"github.com/flashfs/flashfs/media/image"
)

func TestDiskSeesEachEraseInItsPlaceAmongThePrograms(t *testing.T) {
	img, path := create(t, "VEN25QE32A")
	var synced []string
	img.OnSync(func() error {
		data := content(t, path)
		synced = append(synced, fmt.Sprintf("%02x %02x", data[0], data[0x1000]))
		return nil
	})
	must(t, img.Sync())
	must(t, write(img, program(0, 1), erase(0x1000), program(0x1000, 2), erase(0), program(0, 3)))
	must(t, img.Sync())
	must(t, img.Sync())
	must(t, img.Close())
	if want := []string{"01 02", "ff 02", "03 02"}; !slices.Equal(synced, want) {
		t.Errorf("the disk saw %q, want %q", synced, want)
	}
}

func TestFirstSyncCoversAnEarlierWriter(t *testing.T) {
	for options, want := range map[*image.Options]int{{}: 1, &readOnly: 0} {
		img, syncs := open(t, bare(t, 64*kib), *options), 0
		img.OnSync(func() error { syncs++; return nil })
		if must(t, img.Sync()); syncs != want {
			t.Errorf("read-only %v: %d syncs", options.ReadOnly, syncs)
		}
	}
}

func TestFailedSyncIsNeverForgotten(t *testing.T) {
	img, path := create(t, "VEN25QE32A")
	must(t, write(img, program(0, 1)))
	img.OnSync(func() error { return syscall.EIO })
	first := img.Sync()
	img.OnSync(func() error { return nil })
	for _, err := range []error{first, img.Sync(), write(img, erase(0)), img.Close()} {
		if !errors.Is(err, syscall.EIO) {
			t.Errorf("got %v", err)
		}
	}
	if content(t, path)[0] != 1 {
		t.Error("data was erased though its copy may be lost")
	}
}
