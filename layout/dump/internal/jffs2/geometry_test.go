package jffs2_test

import (
	"bytes"
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/edit"
	"github.com/flashfs/flashfs/layout/dump/internal/jffs2"
	"github.com/flashfs/flashfs/layout/dump/internal/sample"
)

// Linux marks the blank rest of such an image by its own blocks. If we erased only the start of one of
// those, it would take all of that for empty.
func TestImageForSmallerBlocksThanItsDeviceHasDoesNotDecideTheirSize(t *testing.T) {
	const trueBlock = 64 * layout.KiB
	dir := sample.Folder(t, 1)
	for name, args := range map[string][]string{"markers": {"-e", "8KiB"}, "no markers": {"-e", "8KiB", "-n"}} {
		t.Run(name, func(t *testing.T) {
			image := mkfs(t, dir, args...)
			image = slices.Concat(paddedTo(len(image)&^(trueBlock-1)+trueBlock, image), bytes.Repeat(paddedTo(trueBlock, block()), 4))
			if s, err := jffs2.Format.Open(edit.Memory(image), bordered); err == nil && s.Settings()["erase_block"] != "65536" {
				t.Errorf("it is opened with %v", s.Settings())
			} else if err != nil && (!errors.Is(err, edit.ErrUndecided) || !strings.Contains(err.Error(), "erase_block=64K")) {
				t.Errorf("got %v", err)
			}
			b := start(t, jffs2.Format.Open, image, edit.Options{Bordered: true, Settings: edit.Settings{"erase_block": "64K"}})
			want := sample.Only(t, jffs2.FindInPartition(slices.Clone(image))).FS
			b.put("added", []byte("text"))
			must(t, b.Remove(edit.Root, "added"))
			b.sync()
			sample.WantSame(t, sample.Only(t, jffs2.FindInPartition(b.Memory)).FS, want)
		})
	}
}
