package spiffs

import (
	"bytes"
	"fmt"
	"maps"
	"strings"
	"testing"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/edit"
	"github.com/flashfs/flashfs/layout/dump/internal/sample"
)

func refusal(image []byte, o edit.Options) error {
	_, err := open(edit.Memory(image), o)
	return err
}

func TestEveryVariantIsChangedInItsOwnParameters(t *testing.T) {
	for _, o := range variants() {
		m, _ := usual(o, 512*layout.KiB)
		before := sample.Only(t, Find(m.data)).Params
		b := opened(t, m.data, edit.Options{Bordered: true})
		b.write("new", noise(1, 40_000))
		must(t, b.Sync())
		b.wantScan(b.contents())
		shown, after := edit.Settings{}, sample.Only(t, Find(m.data))
		for _, param := range before {
			if now := after.Param(param.Name); now != param.Value {
				t.Errorf("%+v: %s went from %s to %s", o, param.Name, param.Value, now)
			}
			shown[strings.ReplaceAll(param.Name, " ", "_")] = param.Value
		}
		must(t, refusal(m.data, with(noFlags, shown)))
		if same := created(t, 512*layout.KiB, with(noFlags, b.Settings())); same.config != b.config {
			t.Errorf("its settings give %+v, want %+v", same.config, b.config)
		}
	}
}

func TestVolumeWithoutContentsAsksForAPreset(t *testing.T) {
	b := created(t, 64*layout.KiB, asCore)
	b.commit()
	wantError(t, refusal(b.image, noFlags), edit.ErrUndecided, "--preset")
	b.write("empty", "")
	b.commit()
	wantError(t, refusal(b.image, noFlags), edit.ErrUndecided, "--preset")
	wantError(t, refusal(b.image, with(noFlags, edit.Settings{"name_length": "32", "meta_length": "0"})), edit.ErrUndecided, "index_tables")
	wantError(t, refusal(b.image, with(asCore, edit.Settings{"name_length": "4"})), edit.ErrSetting, `"/empty"`)
	if got := opened(t, b.image, asCore).config; got != b.config {
		t.Errorf("it is taken for %+v", got)
	}
}

func TestDeletedFilesShowWhatAnEmptiedVolumeCannot(t *testing.T) {
	b := created(t, 64*layout.KiB, with(noFlags, edit.Settings{"name_length": "64", "leading_slash": "no"}))
	b.write("only", "text")
	b.commit()
	b.unlink("only")
	b.commit()
	if got := opened(t, b.image, asESP32).config; got != b.config {
		t.Errorf("it is taken for %+v", got)
	}
}

func TestSettingsThatTheVolumeContradictsAreRefused(t *testing.T) {
	m := format(esp32, 256*layout.KiB)
	m.write(1, "/a", noise(1, 2000))
	for name, value := range map[string]string{
		"block_size": "8K", "page_size": "512", "blocks": "63", "magic": "none", "name_length": "64",
		"meta_length": "0", "index_tables": "aligned", "leading_slash": "no", "times": "64-bit", "reserve": "64",
	} {
		wantError(t, refusal(m.data, with(noFlags, edit.Settings{name: value})), edit.ErrSetting, name+"=")
	}
}

func TestImpossibleVolumesAreNotMade(t *testing.T) {
	for _, c := range []struct {
		size     int64
		settings edit.Settings
		words    string
	}{
		{8 * layout.KiB, nil, "at least 3 blocks"},
		{16 * layout.MiB, nil, "larger pages"},
		{layout.MiB, edit.Settings{"page_size": "300"}, "powers of two"},
		{layout.MiB, edit.Settings{"block_size": "32K"}, "no room for a magic"},
		{layout.MiB, edit.Settings{"name_length": "250"}, "do not fit"},
		{layout.MiB, edit.Settings{"blocks": "257"}, "to 256"},
	} {
		_, err := create(make(edit.Memory, c.size), with(noFlags, c.settings))
		wantError(t, err, edit.ErrSetting, c.words)
	}
}

func TestDamagedVolumesAreRefused(t *testing.T) {
	for words, damage := range map[string]func(m *image, data []int){
		"cut short":       func(m *image, _ []int) { m.data = m.data[:len(m.data)-m.blockSize] },
		"ruined blocks":   func(m *image, _ []int) { clear(m.block(5)); clear(m.block(6)) },
		`"/a" is damaged`: func(m *image, data []int) { m.remove(data[1]) },
		"out of date":     func(m *image, data []int) { m.remove(data[1]); m.put(1, 1, liveData, []byte("newer")) },
		"no SPIFFS":       func(m *image, _ []int) { clear(m.data) },
	} {
		m := format(esp32, 64*layout.KiB)
		data, _ := m.write(1, "/a", noise(1, 2000))
		damage(m, data)
		wantError(t, refusal(m.data, asESP32), edit.ErrUnsound, words)
	}
}

func TestEndThatIsOnlyAGuessMustBeGiven(t *testing.T) {
	plain := esp8266
	plain.magic = noMagic
	m, _ := usual(plain, 256*layout.KiB)
	wantError(t, refusal(m.data, noFlags), edit.ErrUndecided, "--size")
	if got := opened(t, m.data, with(noFlags, edit.Settings{"blocks": "30"})).blocks; got != 30 {
		t.Errorf("it has %d blocks", got)
	}

	m = format(esp8266, 256*layout.KiB) // with a file of an earlier, larger volume
	m.write(1, "/a", noise(1, 2000))
	m.next = 20 * m.perBlock()
	m.write(2, "/old", noise(2, 2000))
	wantError(t, refusal(m.data, noFlags), edit.ErrUndecided, "--size")
	if got := opened(t, m.data[:128*layout.KiB], asCore).contents(); len(got) != 1 {
		t.Errorf("it has %d files", len(got))
	}
}

func TestErasedBlockNearTheBorderIsTheVolumesUnlessItIsTheLast(t *testing.T) {
	for erased, blocks := range map[int]int{14: 16, 15: 15} {
		m := format(esp8266, 128*layout.KiB)
		m.write(1, "/a", noise(1, 2000))
		for block := range 16 {
			m.stamp(block, uint16(1+block))
		}
		copy(m.block(erased), sample.Blank(m.blockSize))
		b := opened(t, m.data, asCore)
		b.write("b", "text")
		if b.commit(); b.blocks != blocks {
			t.Errorf("with block %d erased it has %d blocks, want %d", erased, b.blocks, blocks)
		}
	}
}

func TestEmptyVolumeWithoutMagicIsTakenOnTheUsersWord(t *testing.T) {
	o := with(asCore, edit.Settings{"magic": "none"})
	b := opened(t, sample.Blank(64*layout.KiB), o)
	b.write("a", "text")
	b.commit()
	wantError(t, refusal(sample.Random(1, 64*layout.KiB), o), edit.ErrUnsound, "ruined")
}

func TestMetaIsKeptAndItsTimeFollowsTheVolume(t *testing.T) {
	const then, now, blank = "\x01\x02\x03\x04", "\xc0\x1e\xa8\x69", "\xff\xff\xff\xff"
	for meta, want := range map[string][2]string{ // of the file when it is changed, and of a new one
		then:                      {now, now},
		blank:                     {blank, blank},
		"\x00\x00\x00\x00":        {"\x00\x00\x00\x00", blank},
		then + "\x00\x00\x00\x00": {now + "\x00\x00\x00\x00", now + "\x00\x00\x00\x00"},
		then + blank:              {now + blank, now + blank},
		"its own!":                {"its own!", blank + blank},
	} {
		o := esp32
		o.metaSize = len(meta)
		m := format(o, 64*layout.KiB)
		for i, name := range []string{"/changed", "/moved"} {
			_, header := m.write(objectID(i+1), name, "text")
			copy(m.page(header)[nameOffset+o.nameSize:], meta)
		}
		b := opened(t, m.data, noFlags)
		b.write("changed", "other text")
		b.write("new", "text")
		must(t, b.tryRename("moved", "renamed"))
		got := map[string]string{}
		for path, header := range b.stored() {
			got[path] = string(b.shape.meta(header, 0))
		}
		if !maps.Equal(got, map[string]string{"/changed": want[0], "/new": want[1], "/renamed": meta}) {
			t.Errorf("with the meta %q, the files have %q", meta, got)
		}
	}
}

func TestMarkedKnowsAVolumeFromOtherBytes(t *testing.T) {
	isMarked := func(data []byte) bool {
		is, err := marked(edit.Memory(data))
		must(t, err)
		return is
	}
	for _, o := range variants() {
		if m, _ := usual(o, 512*layout.KiB); !isMarked(m.data) {
			t.Errorf("%+v is not marked", o)
		}
	}
	erased := format(esp32, 64*layout.KiB)
	if copy(erased.data, sample.Blank(esp32.blockSize)); !isMarked(erased.data) {
		t.Error("a volume whose first block is erased is not marked")
	}
	for i, data := range [][]byte{nil, sample.Blank(1 << 16), make([]byte, 1<<16), sample.Random(1, 1<<16), bytes.Repeat([]byte("text "), 9999)} {
		if isMarked(data) {
			t.Errorf("sample %d is marked", i)
		}
	}
}

// The list of such a file, read from a block's worth earlier, fits a volume that begins a block later.
func TestFilesWhosePagesLieInARowDoNotShiftTheVolume(t *testing.T) {
	b, text := created(t, 4*layout.MiB, edit.Options{NoReserve: true}), noise(0, 10_485)
	for i := range 300 {
		b.write(fmt.Sprint("f", i), text)
	}
	b.commit()
	if got := opened(t, b.image, noFlags).config; got != b.config {
		t.Errorf("it is taken for %+v", got)
	}
}
