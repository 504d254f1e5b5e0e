package editing

import (
	"fmt"
	"maps"
	"os"
	"slices"
	"testing"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump"
	"github.com/flashfs/flashfs/layout/dump/edit"
)

func micropythonLittlefs(t *testing.T) []string {
	return []string{needProgram(t, "micropython"), "-X", "heapsize=32M", "testdata/littlefs.py"}
}

// With small blocks, logs fill up and directories split all the time.
func TestLittlefs(t *testing.T) {
	littlefs := func(name string, size int64, settings edit.Settings) subject {
		return subject{name: name, format: "littlefs", size: size, preset: "micropython", settings: settings, judge: micropythonLittlefs}
	}
	holdsPromises(t,
		littlefs("usual", 192*layout.KiB, nil),
		littlefs("small blocks", 32*layout.KiB, edit.Settings{"block_size": "256"}),
	)
}

func TestLittlefsThatOthersMadeTakesChanges(t *testing.T) {
	s := subject{format: "littlefs", size: 64 * layout.KiB, judge: micropythonLittlefs}
	for _, name := range []string{
		"cases/lfs-2.0-to-edit.bin", "cases/lfs-formatted-over.bin", "cases/lfs-grown-under-table.bin", "cases/lfs-in-free-space-of-old-fat.bin",
		"images/esp32-fluiddial-lfs.bin", "images/lfs2-esp32-clevercoffee.bin", "images/lfs2-esp_littlefs-testfs.bin",
		"images/lfs2-espconnect-v21.bin", "images/lfs2-toy-512.img", "images/lfs2-toy-offset64k.img",
	} {
		t.Run(name, func(t *testing.T) {
			image, err := os.ReadFile("../../../shared/" + name)
			if err != nil {
				lacking(t, err)
			}
			scanned, err := dump.Scan(image, dump.Options{Raw: true})
			must(t, err)
			volumes := scanned.FileSystems()
			volume := volumes[slices.IndexFunc(volumes, func(r dump.Region) bool { return r.Kind == "littlefs" })]
			s.changesOthersLittlefs(t, image[volume.Start:volume.End])
		})
	}
}

func (s subject) changesOthersLittlefs(t *testing.T, image []byte) {
	store := s.open(t, newChip(t, formatNamed(t, s.format), image))
	settings, judge := store.Settings(), s.judgeAtHand(t)
	want, err := judge.list(t, image, settings)
	must(t, err)
	steps := s.stepper(seeded(*firstSeed))
	for range 25 {
		if next := steps.next(want, store.Traits()); take(t, store, next) {
			want = want.after(next)
		}
	}
	must(t, store.Sync())
	judge.expect(t, image, settings, want, fmt.Sprint("with seed ", *firstSeed))
	if now := s.open(t, edit.Memory(image)).Settings(); !maps.Equal(now, settings) {
		t.Errorf("the settings went from %v to %v", settings, now)
	}
	if answers, _ := judge.run(t, image, settings, fmt.Sprintf("write %x 0 00", "boots")); answers[0] != "ok" {
		t.Errorf("the firmware answers %q to writing a file", answers)
	}
}
