package fat

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"slices"
	"strings"
	"testing"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/edit"
	"github.com/flashfs/flashfs/layout/dump/internal/findertest"
	"github.com/flashfs/flashfs/layout/dump/internal/sample"
	"github.com/flashfs/flashfs/layout/internal/testenv"
)

func TestDamagedVolumeIsRefused(t *testing.T) {
	for cause, spoil := range map[string]func(*image){
		"runs into another":   func(m *image) { m.link(5, 2) },
		"loops":               func(m *image) { m.link(30, 4) },
		"is broken":           func(m *image) { m.link(2, 200) },
		"ends too soon":       func(m *image) { m.link(5, endOfChain) },
		"FAT is ruined":       func(m *image) { m.root(m.file("B          ", "x")); copy(m.data[512:], sample.Blank(1024)) },
		"entries are ruined":  func(m *image) { copy(m.at(rootSector), sample.Blank(512)) },
		"holds no directory":  func(m *image) { clear(m.cluster(31)) },
		"belong to no file":   func(m *image) { clear(m.at(rootSector)) },
		"have the same name":  func(m *image) { m.root(m.file("B          ", "1"), withLongName("b", m.file("B~1        ", "2"))) },
		"in a rename":         func(m *image) { m.root(shortEntry("OLD        ", 0, 2, 3), shortEntry("NEW        ", 0, 2, 3)) },
		"are there":           func(m *image) { m.data = m.data[:100*512] },
		"no FAT volume start": func(m *image) { clear(m.at(0)) },
	} {
		m, _ := usual(512, 128)
		spoil(m)
		wantError(t, refusal(m.data), edit.ErrUnsound, cause)
	}
}

func TestLayerThatFirmwareWouldMisreadIsRefused(t *testing.T) {
	const first, second = 17 * flashSector, 18 * flashSector
	for cause, spoil := range map[string]func([]byte) []byte{
		"first copy":         func(p []byte) []byte { clear(p[first:second]); return p },
		"lacks records":      func(p []byte) []byte { p[first+maxStateHeader+recordSize] ^= 1; return p },
		"second copy":        func(p []byte) []byte { clear(p[second:][:flashSector]); return p },
		"levelling is lost":  func(p []byte) []byte { clear(p[first:]); return p },
		"are there":          func(p []byte) []byte { return p[:second] },
		"sectors is a guess": func(p []byte) []byte { return p[:first] },
	} {
		m, _ := usual(4096, 16)
		partition, _ := level(m.data, 2, 7)
		wantError(t, refusal(spoil(partition)), edit.ErrUnsound, cause)
	}
}

func TestUserSettlesWhetherAVolumeIsLevelled(t *testing.T) {
	m := format(4096, 31)
	files := findertest.Files{"A": largeText[:2*flashSector]} // with no end that would show a move
	m.root(m.file("A          ", files["A"]))
	copy(m.cluster(m.next), sample.Random(1, flashSector))
	dump := slices.Concat(m.data, sample.Blank(flashSector))
	wantError(t, refusal(dump), edit.ErrUndecided, "-o wear_levelling=none")
	wantError(t, refusal(dump, "wear_levelling=esp-idf"), edit.ErrUnsound, "no whole FAT volume")
	opened(t, dump, "wear_levelling=none")

	dump[hiddenOffset] = 1 // as CircuitPython has it, which leaves the last sector of a chip free
	opened(t, dump).wantFiles(files)
}

func TestVolumeIsFoundInFlashThatGoesOn(t *testing.T) {
	m, files := usual(512, 128)
	levelled, _ := level(m.data, 2, 40)
	files["new"] = largeText
	for _, volume := range [][]byte{m.data, underMBR(m.data, 512), levelled} {
		rest := sample.Random(1, 20*flashSector)
		e := opened(t, slices.Concat(volume, rest))
		e.write("new", largeText)
		if e.wantFiles(files); !slices.Equal(e.data[len(volume):], rest) {
			t.Error("bytes behind the volume have changed")
		}
	}
}

func TestOpeningReadsNoFile(t *testing.T) {
	for _, setting := range []string{"wear_levelling=esp-idf", "mbr=63", "sector_size=4K"} {
		e := created(t, 4*layout.MiB, setting)
		e.mkdir("d")
		e.write("d/f", strings.Repeat(largeText, 250))
		must(t, e.Sync())
		flash := &meter{Memory: e.data}
		_, err := Format.Open(flash, optionsOf())
		if must(t, err); flash.read > 64*layout.KiB {
			t.Errorf("with %s it reads %d bytes", setting, flash.read)
		}
	}
}

// A brokenFlash fails from its nth read on.
type brokenFlash struct {
	edit.Memory
	left int
}

func (f *brokenFlash) Read(offset int64, p []byte) error {
	if f.left--; f.left < 0 {
		return io.ErrNoProgress
	}
	return f.Memory.Read(offset, p)
}

func TestFailedReadIsNotTakenForDamage(t *testing.T) {
	m, _ := usual(4096, 16)
	levelled, _ := level(m.data, 2, 3)
	for _, data := range [][]byte{m.data, levelled, slices.Concat(levelled, sample.Blank(flashSector))} {
		for reads := 0; ; reads++ {
			flash := &brokenFlash{data, reads}
			_, err := Format.Open(flash, optionsOf())
			if flash.left >= 0 {
				must(t, err)
				break
			}
			if !errors.Is(err, io.ErrNoProgress) || errors.Is(err, edit.ErrUnsound) {
				t.Fatalf("after %d reads: %v", reads, err)
			}
		}
	}
}

func TestMarkIsSeenAtEitherEnd(t *testing.T) {
	m, _ := usual(4096, 16)
	rotated, _ := level(m.data, 2, 60)
	onlyConfig := created(t, 64*layout.KiB, "wear_levelling=esp-idf").data
	clear(onlyConfig[:15*flashSector])
	for name, c := range map[string]struct {
		data []byte
		want bool
	}{
		"plain": {m.data, true}, "MBR": {underMBR(m.data, 4096), true}, "states": {rotated, true}, "configuration": {onlyConfig, true},
		"littlefs in the spare sector": {findertest.Stored(t, "over-littlefs"), true},
		"blank":                        {sample.Blank(layout.MiB), false}, "zeros": {make([]byte, layout.MiB), false},
		"noise": {sample.Random(1, layout.MiB), false}, "tiny": {[]byte{shortJump}, false},
	} {
		flash := &meter{Memory: c.data}
		if got, err := Format.Marked(flash); got != c.want || err != nil || flash.read > 16*layout.KiB {
			t.Errorf("%s: %v, %v after %d bytes", name, got, err, flash.read)
		}
	}
}

func TestSettingThatTheVolumeContradictsIsRefused(t *testing.T) {
	e := created(t, 256*layout.KiB, "wear_levelling=esp-idf", "sector_size=512", "label=MY DISK")
	for _, setting := range []string{
		"sector_size=4K", "sectors=9", "cluster_size=8K", "fats=1", "fat_bits=16", "root_entries=16", "label=OTHER", "mbr=63",
		"wear_levelling=none", "wear_levelling=esp-idf-version-1", "sector_mode=performance", "long_names=maybe", "fats=two",
	} {
		wantError(t, refusal(e.data, setting), edit.ErrSetting, setting)
	}
	opened(t, e.data, strings.Split(e.Settings().String(), ",")...)
}

// wantEditable changes the volume in use in a dump, and checks its files and parameters.
func wantEditable(t *testing.T, dump []byte) {
	before := sample.Only(t, live(slices.Clone(dump)))
	files := findertest.Files{}
	must(t, fs.WalkDir(before.FS, ".", func(name string, d fs.DirEntry, err error) error {
		if err == nil && !d.IsDir() {
			var data []byte
			data, err = fs.ReadFile(before.FS, name)
			files[name] = string(data)
		}
		return err
	}))
	var settings []string
	for _, param := range before.Params {
		if param.Numeric {
			param.Value = fmt.Sprint(param.Number)
		}
		name := strings.ReplaceAll(strings.ToLower(param.Name), " ", "_")
		if !slices.ContainsFunc(Format.Parameters, func(p edit.Parameter) bool { return p.Name == name }) {
			t.Errorf("%s is no parameter", name)
		}
		settings = append(settings, name+"="+param.Value)
	}
	e := opened(t, dump[before.Start:], settings...)
	files["a new file"] = ""
	if usage, _ := e.Usage(); usage.Free > 0 {
		files["a new file"] = largeText[:min(usage.Free, 5000)]
	}
	e.write("a new file", files["a new file"])
	must(t, e.Sync())
	after := sample.Only(t, live(dump))
	if findertest.WantFiles(t, after, files); !slices.Equal(before.Params, after.Params) {
		t.Errorf("the parameters went from %v to %v", before.Params, after.Params)
	}
}

func TestUsedDeviceCanBeEdited(t *testing.T) {
	for _, name := range []string{
		"utf8-short-name", "enlarged", "over-littlefs", "plain-over-levelled", "inherited-state",
		"moved-into-old-files", "torn-directory", "cut-in-state",
	} {
		t.Run(name, func(t *testing.T) { wantEditable(t, findertest.Stored(t, name)) })
	}
}

func TestVolumeLargerThanItsPartitionIsRefused(t *testing.T) {
	wantError(t, refusal(findertest.Stored(t, "shrunk-without-format")[0x4000:]), edit.ErrUnsound, "are there")
}

func TestOthersImagesCanBeEdited(t *testing.T) {
	for _, name := range []string{"fat-espconnect.bin", "fat-wl-mk_esp32fat.img", "fat12-bang.img"} {
		t.Run(name, func(t *testing.T) {
			wantEditable(t, readAll(t, testenv.Shared(t, "images/"+name)))
		})
	}
}

func FuzzOpen(f *testing.F) {
	m := format(512, 16)
	m.root(m.file("A       TXT", largeText[:600]), m.directory("D          ", withLongName("long name", m.file("LONG~1     ", "x"))))
	levelled, _ := level(m.data, 2, 1)
	f.Add(m.data)
	f.Add(levelled)
	f.Add(tinyFAT32(f))
	f.Fuzz(func(t *testing.T, data []byte) {
		data = slices.Clone(data)
		if _, err := Format.Marked(edit.Memory(data)); err != nil {
			t.Fatal(err)
		}
		s, err := Format.Open(edit.Memory(data), optionsOf())
		if errors.Is(err, edit.ErrUnsound) || errors.Is(err, edit.ErrUndecided) {
			return
		}
		must(t, err)
		allow := func(_ edit.ID, err error) {
			if err != nil && !errors.Is(err, edit.ErrNoSpace) && !errors.Is(err, fs.ErrExist) {
				t.Fatal(err)
			}
		}
		entries, _ := s.List(edit.Root)
		for i, e := range entries {
			info, _ := s.Stat(e.ID)
			must(t, s.ReadAt(e.ID, make([]byte, info.Size), 0))
			if info.Mode.IsDir() {
				allow(s.Apply(edit.Change{Dir: e.ID, Name: strings.Repeat("long ", 40) + "name", Size: 700}))
			} else {
				allow(s.Apply(edit.Change{File: e.ID, Keep: info.Size / 2, Size: 1500}))
				allow(0, s.Rename(edit.Root, e.Name, edit.Root, fmt.Sprint("renamed ", i)))
			}
		}
		allow(s.Apply(edit.Change{Dir: edit.Root, Name: "Dir", Meta: edit.Meta{Mode: fs.ModeDir}}))
		must(t, s.Sync())
	})
}

// tinyFAT32 has fewer clusters than FatFs would take, as mkfs.fat makes it on request.
func tinyFAT32(t testing.TB) []byte {
	p := plan{bootSector: bootSector{size: 32 * layout.KiB, sectorSize: 512, clusterSize: 512, tables: 1}}
	p, _ = p.layOut(32)
	data := edit.Blank(p.size)
	must(t, p.writeEmpty(newFlashDisk(data, nil), "", 0, today))
	e := opened(t, data)
	e.mkdir("D")
	e.write("file", largeText[:600])
	e.wantFiles(findertest.Files{"file": largeText[:600]})
	return data
}
