package littlefs

import (
	"bytes"
	"maps"
	"strings"
	"testing"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/edit"
	"github.com/flashfs/flashfs/layout/dump/internal/findertest"
	"github.com/flashfs/flashfs/layout/dump/internal/sample"
)

func TestNewVolumeIsVersion20AndLeavesNothingOfTheOld(t *testing.T) {
	old, _ := usual(4096, 0)
	fresh := edit.Blank(int64(len(old.data)))
	created(t, fresh, edit.Options{})
	if created(t, edit.Memory(old.data), edit.Options{}); !bytes.Equal(old.data, fresh) {
		t.Error("it differs from one on blank flash")
	}
	findertest.WantParams(t, sample.Only(t, Find(fresh)), "version", "2.0", "block size", "4 KiB", "name max", "255", "file max", "2147483647", "attr max", "1022")
}

func TestWhatAScanOrAStoreSaysMakesTheSameVolume(t *testing.T) {
	given := edit.Settings{"version": "2.1", "block_size": "1536", "blocks": "9", "name_max": "0", "file_max": "9999", "attr_max": "50"}
	first := edit.Blank(64 * layout.KiB)
	created(t, first, edit.Options{Settings: given, Preset: presets["esp-idf"]})
	scanned := edit.Settings{}
	for _, param := range sample.Only(t, Find(first)).Params {
		scanned[strings.ReplaceAll(param.Name, " ", "_")] = param.Value
	}
	for _, settings := range []edit.Settings{scanned, opened(t, first).Settings()} {
		second := edit.Blank(first.Size())
		if e := created(t, second, edit.Options{Settings: settings}); !bytes.Equal(first, second) || !maps.Equal(e.super.settings(), given) {
			t.Errorf("%v makes another volume", settings)
		}
		_, err := open(first, edit.Options{Settings: settings, Preset: presets["esp8266"]})
		must(t, err)
	}
}

func TestESP8266BlockSizeFollowsTheSizeOfTheVolume(t *testing.T) {
	for size, want := range map[int64]int64{0x3B000: 4096, 0x40000: 4096, 0x7A000: 8192} {
		e := created(t, edit.Blank(size), edit.Options{Preset: presets["esp8266"]})
		if caveat := e.Traits().Caveat; e.super.blockSize != want || caveat(strings.Repeat("n", 31)) != "" || caveat(strings.Repeat("n", 32)) == "" {
			t.Errorf("%#x bytes get blocks of %d", size, e.super.blockSize)
		}
	}
}

func TestImpossibleSettingChangesNothing(t *testing.T) {
	flash := edit.Memory(sample.Random(1, 64*layout.KiB))
	for name, value := range map[string]string{
		"version": "1.1", "block_size": "64", "blocks": "17", "name_max": "1023", "prog_size": "100", "time": "local", "colour": "red",
	} {
		wantUnwritten(t, flash, func() {
			_, err := create(flash, edit.Options{Settings: edit.Settings{name: value}})
			wantError(t, err, edit.ErrSetting, name)
		})
	}
	_, err := create(flash[:4096], edit.Options{})
	wantError(t, err, edit.ErrSetting, "2 blocks of 4096 bytes do not fit")
}

func TestSettingThatTheVolumeContradictsIsRefused(t *testing.T) {
	for name, value := range map[string]string{"version": "2.1", "block_size": "4K", "blocks": "8", "name_max": "32"} {
		_, err := open(edit.Memory(rooted(512, version20).data), edit.Options{Settings: edit.Settings{name: value}})
		wantError(t, err, edit.ErrSetting, name+"="+value+", but the volume has")
	}
}
