package integration

import (
	"bytes"
	"crypto/md5"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump"
	"github.com/flashfs/flashfs/layout/dump/edit"
)

const jffs2Size = 512 * layout.KiB

func TestLinuxTakesTurnsOnJFFS2AndMountsItAfterPowerLosses(t *testing.T) {
	t.Parallel()
	job, first := guestJob(t), filepath.Join(t.TempDir(), "first.bin")
	flashfs(t, "format", first, "--type", "jffs2", "--size", "512K", "--from", filepath.Join(job, "tree"))
	chip, err := os.ReadFile(first)
	must(t, err)
	partitions, script := "SPI_GUEST_PARTS=turns:0:80000", ". ./jffs2_turns.sh >/tmp/seen\n"
	losses := jffs2PowerLosses(t)
	for i, image := range losses {
		partitions += fmt.Sprintf(" loss%d:%x:%x", i, len(chip), len(image))
		script += fmt.Sprintf("grep -Fx 'after loss %d: %s' /tmp/seen || { cat /tmp/seen; exit 1; }\n", i+1, jffs2Sums(t, image))
		chip = append(chip, image...)
	}
	chip = append(chip, edit.Blank(8*layout.MiB-int64(len(chip)))...)
	runInGuest(t, "m25p64", "mtd", scratchFile(t, chip), job, fmt.Sprintf("CUTS=%d\n%s", len(losses), script), partitions)
}

// A filmedFlash keeps what a power loss half way through each program and erase would leave.
type filmedFlash struct {
	edit.Memory
	losses [][]byte
}

func (f *filmedFlash) Program(offset int64, p []byte) error {
	f.lose(offset, p[:len(p)/2])
	return f.Memory.Program(offset, p)
}

func (f *filmedFlash) Erase(r layout.Range) error {
	f.lose(r.Start, edit.Blank(r.Size()/2))
	return f.Memory.Erase(r)
}

func (f *filmedFlash) lose(offset int64, done []byte) {
	f.losses = append(f.losses, slices.Concat(f.Memory[:offset], done, f.Memory[offset+int64(len(done)):]))
}

// jffs2PowerLosses returns the volume at each write of a rewrite in place, and of a rename over a file.
func jffs2PowerLosses(t *testing.T) [][]byte {
	format, _ := dump.FormatOf("JFFS2")
	flash := &filmedFlash{Memory: edit.Blank(jffs2Size)}
	store, err := format.Create(flash, edit.Options{})
	must(t, err)
	write := func(file edit.ID, name string, data []byte) edit.ID {
		id, err := store.Apply(edit.Change{File: file, Dir: edit.Root, Name: name, Size: int64(len(data)), Pieces: []edit.Piece{{Data: data}}})
		must(t, err, store.Sync())
		return id
	}
	file := write(0, "a", noise("old", 9000))
	write(0, "b", noise("other", 5000))
	flash.losses = nil
	write(file, "", noise("new", 12000))
	must(t, store.Rename(edit.Root, "a", edit.Root, "b"), store.Sync())
	return append(flash.losses, flash.Memory)
}

// jffs2Sums words the files that flashfs sees as the guest's script does.
func jffs2Sums(t *testing.T, image []byte) (sums string) {
	format, _ := dump.FormatOf("JFFS2")
	store, err := format.Open(edit.Memory(image), edit.Options{Bordered: true})
	must(t, err)
	entries, err := store.List(edit.Root)
	must(t, err)
	for _, entry := range entries {
		info, err := store.Stat(entry.ID)
		data := make([]byte, info.Size)
		must(t, err, store.ReadAt(entry.ID, data, 0))
		sums += fmt.Sprintf("%x  %s ", md5.Sum(data), entry.Name)
	}
	return sums
}

func TestOthersJFFS2IsChangedOnceItIsPaddedAndPassesJffs2dump(t *testing.T) {
	t.Parallel()
	jffs2dump, tree := needProgram(t, "jffs2dump"), writeSampleTree(t, t.TempDir())
	for name, c := range map[string]struct{ refusal, order, eraseBlock string }{
		"jffs2-bang-le.jffs2": {"--pad", "-l", "64K"},
		"jffs2-fact-le.img":   {"-o erase_block", "-l", "128K"},
		"jffs2-fact-be.img":   {"-o erase_block", "-b", "128K"},
	} {
		t.Run(name, func(t *testing.T) {
			original, err := os.ReadFile(needShared(t, "images/"+name))
			must(t, err)
			flashfsFails(t, c.refusal, "put", scratchFile(t, original), tree, "/tree")

			image := scratchFile(t, slices.Concat(original, bytes.Repeat([]byte{0xFF}, 2*layout.MiB-len(original))))
			before := filepath.Join(t.TempDir(), "before")
			flashfs(t, "get", image, "/", before)
			flashfs(t, "put", image, tree, "/new", "-o", "erase_block="+c.eraseBlock)
			flashfs(t, "mv", image, "/new", "/tree", "-o", "erase_block="+c.eraseBlock)
			checkHoldsTree(t, image, "/tree", tree)
			listing := run(t, jffs2dump, "-c", c.order, image)
			if strings.Contains(listing, "Wrong") || !strings.Contains(listing, "name noise.bin") {
				t.Errorf("jffs2dump says:\n%s", listing)
			}
			flashfs(t, "rm", "-r", image, "/tree", "-o", "erase_block="+c.eraseBlock)
			checkHoldsTree(t, image, "/", before)
		})
	}
}
