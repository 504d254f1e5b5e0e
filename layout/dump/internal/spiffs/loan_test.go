package spiffs

import (
	"testing"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/edit"
)

const pageOfText = 20_000

// crowded returns a mount of a volume that is fuller than the reserve allows.
func crowded(t *testing.T, o edit.Options) *workbench {
	o.NoReserve = true
	b := created(t, 256*layout.KiB, o)
	b.write("page", noise(0, pageOfText))
	b.write("rest", noise(1, 180_000))
	b.commit()
	return opened(t, b.image, edit.Options{Bordered: true, AllowTemporaries: true})
}

func (b *workbench) free() int64 {
	usage, err := b.Usage()
	must(b.t, err)
	return usage.Free
}

func TestFileOfACrowdedVolumeCanBeSavedInEveryUsualWay(t *testing.T) {
	text := noise(2, pageOfText+1000)
	through := func(temporary string) func(*workbench) {
		return func(b *workbench) {
			b.write(temporary, text)
			if free := b.commit().freeBlocks; free < keptFree {
				b.t.Errorf("meanwhile %d blocks are free", free)
			}
			must(b.t, b.tryRename(temporary, "page"))
		}
	}
	ways := map[string]func(*workbench){
		"sed": through("sedAb12Cd"), "rsync": through(".page.Ab12Cd"), "gedit": through(".goutputstream-AB12CD"),
		"in place": func(b *workbench) { b.write("page", text) },
		"anew":     func(b *workbench) { b.unlink("page"); b.write("page", text) },
		"vim": func(b *workbench) {
			b.write(".page.swp", noise(3, 4096))
			must(b.t, b.tryRename("page", "page~"))
			b.write("page", text)
			b.commit()
			b.unlink("page~")
			b.unlink(".page.swp")
		},
	}
	for preset, o := range presets {
		for name, save := range ways {
			t.Run(preset+"/"+name, func(t *testing.T) {
				b := crowded(t, o)
				save(b)
				if free := b.commit().freeBlocks; free < comfortablyFree || b.lent != 0 {
					t.Errorf("%d blocks are free, and %d pages are lent", free, b.lent)
				}
				b.wantScan(map[string]string{"page": text, "rest": noise(1, 180_000)})
			})
		}
	}
}

func TestCrowdedVolumeEndsHardlyFullerThanItWasOpened(t *testing.T) {
	b := crowded(t, asESP32)
	for _, name := range []string{"new", ".new.Ab12Cd", "new.tmp"} {
		wantError(t, b.tryWrite(name, 0, nil), edit.ErrNoSpace, "-o reserve=")
	}
	wantError(t, b.tryWrite("page", pageOfText, make([]byte, 3000)), edit.ErrNoSpace, "-o reserve=")
	wantError(t, b.tryWrite("sedAb12Cd", 0, make([]byte, 35_000)), edit.ErrNoSpace, "-o reserve=")
	b.write("sedAb12Cd", noise(2, pageOfText+3000))
	for _, name := range []string{"page", "new"} {
		wantError(t, b.tryRename("sedAb12Cd", name), edit.ErrNoSpace, "-o reserve=")
	}
	b.unlink("sedAb12Cd")
	if free := b.free(); free != 0 {
		t.Errorf("%d bytes are said to be free", free)
	}
	b.unlink("page")
	if free := b.free(); free < pageOfText {
		t.Errorf("a removal frees only %d bytes", free)
	}
	wantError(t, b.tryWrite("new", 0, make([]byte, b.free()+1)), edit.ErrNoSpace, "")
	b.write("sedAb12Cd", noise(2, 5000))
	wantError(t, b.tryWrite("new", 0, make([]byte, b.free()+1)), edit.ErrNoSpace, "")
	b.write("new", noise(3, int(b.free())))
	b.commit()
}

func TestOnlyAMountLends(t *testing.T) {
	b := opened(t, crowded(t, asESP32).image, noFlags)
	wantError(t, b.tryWrite("page.tmp", 0, nil), edit.ErrNoSpace, "")
}

func TestRenameTakesNoRoomThatWasPromised(t *testing.T) {
	b := crowded(t, asESP32)
	longer := edit.Change{File: b.find("rest"), Keep: 180_000, Size: 181_500}
	b.write("sedAb12Cd", noise(2, pageOfText+1500))
	must(t, b.Fits(longer))
	must(t, b.tryRename("sedAb12Cd", "page"))
	wantError(t, b.Fits(longer), edit.ErrNoSpace, "")
	_, err := b.Apply(longer)
	must(t, err)
}
