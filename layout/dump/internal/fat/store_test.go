package fat

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/edit"
	"github.com/flashfs/flashfs/layout/dump/internal/findertest"
	"github.com/flashfs/flashfs/layout/dump/internal/sample"
)

func TestChangeKeepsWhatItDoesNotSpeakOf(t *testing.T) {
	const hiddenAndSystem = 0x06
	m := format(512, 64)
	file, label := m.file("OLD        ", "text"), shortEntry("MY DISK    ", attrLabel, 0, 0)
	file[attributesOffset] = attrReadOnly | hiddenAndSystem | attrArchive
	copy(file[caseOffset+1:modifiedOffset], "\x63creaACea")
	m.root(label, file, m.directory("D          "))
	e := opened(t, m.data)
	e.write("OLD", largeText)
	e.mv("OLD", "D/a new name")
	e.wantFiles(findertest.Files{"D/a new name": largeText})
	if got := opened(t, m.data).lookUp("D/a new name").entry(); !bytes.Equal(got[attributesOffset:modifiedOffset], file[attributesOffset:modifiedOffset]) {
		t.Errorf("the entry is %q, and was %q", got, file)
	}
	if !bytes.HasPrefix(m.at(rootSector), label) {
		t.Error("the label has changed")
	}
}

func TestTimeIsTheNearestThatFATHas(t *testing.T) {
	e := created(t, 64*layout.KiB)
	for given, want := range map[time.Time]time.Time{
		today.Add(1900 * time.Millisecond):          today,
		today.In(time.FixedZone("east", 3600)):      today,
		time.Unix(0, 0):                             time.Date(1980, 1, 1, 0, 0, 0, 0, time.UTC),
		time.Date(2200, 1, 1, 0, 0, 0, 0, time.UTC): time.Date(2107, 12, 31, 23, 59, 58, 0, time.UTC),
	} {
		c := e.writing("f", "")
		c.Modified = given
		id, err := e.Apply(c)
		must(t, err)
		if info, _ := e.Stat(id); !info.Modified.Equal(want) {
			t.Errorf("%v became %v", given, info.Modified)
		}
	}
}

func TestOnlyTheSectorsThatMustChange(t *testing.T) {
	const bootAt = 1 // behind the spare sector
	e := created(t, 256*layout.KiB, "wear_levelling=esp-idf")
	step := func(want []int, change func()) {
		t.Helper()
		before := slices.Clone(e.data)
		change()
		must(t, e.Sync())
		if got := changedSectors(before, e.data); !slices.Equal(got, want) {
			t.Errorf("sectors %v have changed, want %v", got, want)
		}
	}
	table, root, data := bootAt+1, bootAt+3, bootAt+4
	step([]int{table, table + 1, root, data, data + 1}, func() { e.write("f", largeText[:5000]) })
	step(nil, func() { e.write("f", largeText[:5000]) })
	step([]int{data + 1}, func() { e.write("f", largeText[:4999]+"!") })
	step([]int{root}, func() { e.mv("f", "g") })
	step([]int{table, table + 1, root}, func() { e.rm("g") })
	step([]int{table, table + 1, root, data + 2}, func() { e.write("h", "on flash that is less worn") })
}

func TestAppendCostsTheSameInALargeFileAndDirectory(t *testing.T) {
	e := created(t, 4*layout.MiB)
	e.mkdir("d")
	for i := range 2000 {
		e.write(fmt.Sprint("d/", i), "")
	}
	e.write("d/log", strings.Repeat(largeText, 200))
	must(t, e.Sync())
	flash := &meter{Memory: e.data}
	e.disk.flash = flash
	size := e.lookUp("d/log").entry().size()
	_, err := e.Apply(edit.Change{File: e.lookUp("d/log").id, Keep: size, Size: size + 2000})
	must(t, err)
	if must(t, e.Sync()); flash.read+flash.written > 5*layout.KiB {
		t.Errorf("it read %d bytes and wrote %d", flash.read, flash.written)
	}
}

func TestGapsInAFullRootAreClosed(t *testing.T) {
	e, files := created(t, 64*layout.KiB, "root_entries=32", "label=KEPT"), findertest.Files{}
	for i := range 32 - 1 - reservedRootSlots {
		e.write(fmt.Sprint(i), fmt.Sprint("text ", i))
	}
	wantError(t, e.Fits(e.writing("more", "")), edit.ErrNoSpace, "root_entries")
	wantError(t, e.tryRename("0", "a long name"), edit.ErrNoSpace, "root_entries")
	for i := 0; i < 28; i += 2 {
		e.rm(fmt.Sprint(i))
		files[fmt.Sprint(i+1)] = fmt.Sprint("text ", i+1)
	}
	long := strings.Repeat("n", 13*13)
	e.write(long, "long")
	e.write("27", "changed after it moved")
	files[long], files["27"] = "long", "changed after it moved"
	e.wantFiles(files)
	if label := opened(t, e.data).label; label != "KEPT" {
		t.Errorf("the label is %q", label)
	}
}

func TestVolumeFilledToTheBrimCanBeEmptied(t *testing.T) {
	o := optionsOf("root_entries=16")
	o.NoReserve = true
	data := edit.Blank(64 * layout.KiB)
	s, err := Format.Create(data, o)
	must(t, err)
	e := editor{s.(*store), t, data}
	for i := range 15 {
		e.write(fmt.Sprint(i), "")
	}
	usage, _ := e.Usage()
	e.write("all", strings.Repeat("x", int(usage.Free)))
	if must(t, e.Sync()); e.clusters.free != 0 {
		t.Fatalf("%d clusters are left", e.clusters.free)
	}

	e = opened(t, data)
	e.write("all", strings.Repeat("y", int(usage.Free)))
	e.mv("all", "any")
	e.mv("any", "0")
	e.write("0", "short")
	for i := 1; i < 15; i++ {
		e.rm(fmt.Sprint(i))
	}
	e.wantFiles(findertest.Files{"0": "short"})
}

func TestLeftoversInADirectoryBecomeNoPartOfANewName(t *testing.T) {
	m := format(512, 64)
	orphan := withLongName("New", shortEntry("NEW        ", 0, 0, 0))
	orphan[entrySize] = deletedMark
	m.root(orphan, m.file("KEPT       ", "1"), make([]byte, entrySize), sample.Blank(512))
	e := opened(t, m.data)
	e.write("a long name", "2")
	e.write("NEW", "3")
	e.wantFiles(findertest.Files{"KEPT": "1", "a long name": "2", "NEW": "3"})
}

func TestWhatAPowerLossLeavesIsKept(t *testing.T) {
	m := format(512, 64)
	log := m.file("LOG        ", largeText[:2000])
	le.PutUint32(log[sizeOffset:], 100) // The chain grew, and the entry was not written.
	m.root(log)
	lost := int64(m.store([]byte("never closed")))
	e := opened(t, m.data)
	usage, _ := e.Usage()
	filling := strings.Repeat("x", int(usage.Free))
	e.write("fill", filling)
	e.wantFiles(findertest.Files{"LOG": largeText[:100], "fill": filling})
	if e.clusters.isFree(lost) || !bytes.HasPrefix(m.cluster(int(lost)), []byte("never closed")) {
		t.Error("the lost cluster was taken")
	}
	if e.rm("LOG"); e.clusters.free != 4+reservedClusters {
		t.Errorf("removing the log leaves %d clusters free", e.clusters.free)
	}
}

func TestRootThatFillsAFlashSectorIsNoDamageBesideLostClusters(t *testing.T) {
	e, files := created(t, layout.MiB, "wear_levelling=esp-idf"), findertest.Files{"0": ""}
	e.write("0", "")
	e.clusters.resize(nil, 2)
	must(t, e.Sync())
	e = opened(t, e.data)
	for i := range flashSector / entrySize {
		e.write(fmt.Sprint(i), "")
		files[fmt.Sprint(i)] = ""
	}
	e.wantFiles(files)
}

func TestTablesThatDifferAreMadeAlike(t *testing.T) {
	for name, spoil := range map[string]func(m *image){
		"second is behind":      func(m *image) { clear(m.at(2)[6:]) },
		"second is erased":      func(m *image) { copy(m.at(2), sample.Blank(512)) },
		"first is erased":       func(m *image) { copy(m.at(1), sample.Blank(512)) },
		"first is half written": func(m *image) { copy(m.at(1)[60:], sample.Blank(452)) },
	} {
		t.Run(name, func(t *testing.T) {
			m, files := usual(512, 64)
			sound := slices.Clone(m.at(1))
			spoil(m)
			spoilt := slices.Clone(m.data)
			e := opened(t, m.data)
			if must(t, e.Sync()); !bytes.Equal(m.data, spoilt) {
				t.Error("it was written without a change")
			}
			e.write("empty", "")
			files["empty"] = ""
			if e.wantFiles(files); !bytes.Equal(m.at(1), sound) || !bytes.Equal(m.at(2), sound) {
				t.Error("the tables are not the sound one")
			}
		})
	}
}

func TestEveryPlaceOfTheSpareSectorIsWrittenAroundAndStays(t *testing.T) {
	for _, sector := range []int{512, 4096} {
		for steps := 0; steps < 17*16; steps += 5 {
			m, files := usual(sector, 16*flashSector/sector)
			partition, stateSize := level(m.data, uint32(1+steps%2), steps)
			before := slices.Clone(partition)
			e := opened(t, partition)
			e.write("D/new", largeText+largeText[:5000])
			files["D/new"] = largeText + largeText[:5000]
			e.wantFiles(files)
			changed := changedSectors(before, partition)
			if slices.Contains(changed, steps%17) || slices.Max(changed) >= (len(partition)-2*stateSize)/flashSector-1 {
				t.Fatalf("after %d steps, sectors %v have changed", steps, changed)
			}
		}
	}
}

func TestNoteOfTheSafeModeIsSettledBeforeTheFirstWrite(t *testing.T) {
	const home = 4
	for name, fields := range map[string][]uint32{"whole": {0x12345678, home, 5, 2}, "torn": {0x12345678, 0xFF000000 | home}} {
		t.Run(name, func(t *testing.T) {
			m, files := usual(512, 64)
			note := sample.Blank(flashSector)
			for i, field := range fields {
				le.PutUint32(note[4*i:], field)
			}
			disk := slices.Concat(m.data, note, m.data[home*flashSector:][:flashSector])
			if name == "whole" {
				copy(disk[home*flashSector:], sample.Blank(flashSector))
			}
			partition, _ := level(disk, 2, 25)
			e := opened(t, partition)
			e.write("D/new", "text")
			files["D/new"] = "text"
			if e.wantFiles(files); opened(t, partition).disk.noted {
				t.Error("the note still stands")
			}
		})
	}
}

func TestFileThatLooksLikeANoteIsNone(t *testing.T) {
	e := created(t, 64*layout.KiB, "wear_levelling=esp-idf", "sector_size=512", "sector_mode=performance")
	usage, _ := e.Usage()
	text := strings.Repeat("\x78\x56\x34\x12\x01\x00\x00\x00\x00\x00\x00\x00\x01\x00\x00\x00", int(usage.Free/16))
	e.write("f", text)
	e.wantFiles(findertest.Files{"f": text})
}
