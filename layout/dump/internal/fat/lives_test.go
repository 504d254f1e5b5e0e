package fat

import (
	"slices"
	"testing"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/fsinfo"
	"github.com/flashfs/flashfs/layout/dump/internal/findertest"
	"github.com/flashfs/flashfs/layout/dump/internal/region"
	"github.com/flashfs/flashfs/layout/dump/internal/sample"
)

func live(dump []byte) []region.Region {
	return slices.DeleteFunc(Find(dump), func(r region.Region) bool { return r.Remains })
}

// The dumps were written by FatFs and ESP-IDF's wear levelling, and the lists are what those read.
func TestUsedDeviceGivesTheFilesThatItsFirmwareSees(t *testing.T) {
	for name, start := range map[string]int64{
		"utf8-short-name": 0, "enlarged": 0, "over-littlefs": 0, "plain-over-levelled": 0x10000, "inherited-state": 0x8000,
		"shrunk-without-format": 0x4000, "moved-into-old-files": 0x8000, "torn-directory": 0x10000, "cut-in-state": 0,
	} {
		t.Run(name, func(t *testing.T) {
			r := sample.Only(t, live(findertest.Stored(t, name)))
			if damage := fsinfo.DamageOf(r.FS); r.Start != start || len(damage) > 0 {
				t.Errorf("it starts at %#x, want %#x; its damage is %v", r.Start, start, damage)
			}
			findertest.WantList(t, r, "testdata/"+name+".sha256")
		})
	}
}

func TestUseTellsFilesFromStructuresAndFromWhatIsLost(t *testing.T) {
	m := format(4096, 16)
	m.root(m.file("A          ", largeText[:5000]))
	copy(m.at(2), sample.Random(1, 4096))
	partition, _ := level(m.data, 2, 5) // The file's second sector lies behind the spare one.
	use := sample.Only(t, Find(slices.Concat(sample.Blank(77), partition))).Use()
	head := func(sector int64) layout.Range { return layout.Span(sector*flashSector, minSectorSize) }
	for name, c := range map[string][2]layout.Ranges{
		"files":    {use.Files, {layout.Span(4*flashSector, flashSector), layout.Span(6*flashSector, 5000-flashSector)}},
		"metadata": {use.Metadata, {head(0), head(1), head(3), layout.Span(17*flashSector, 2*flashSector)}},
		"lost":     {use.Lost, {head(2)}},
	} {
		if !slices.Equal(c[0], c[1]) {
			t.Errorf("%s: %v, want %v", name, c[0], c[1])
		}
	}
}

func TestVolumeInTheFreeSpaceOfAnotherLeavesTheChoiceOpen(t *testing.T) {
	outer, _ := usual(4096, 32)
	inner, _ := usual(512, 64)
	copy(outer.data[16*flashSector:], inner.data)
	if found := live(outer.data); len(found) != 2 {
		t.Errorf("found %v", found)
	}
}

func TestImageStoredAsAFileDoesNotReplaceItsVolume(t *testing.T) {
	inner, _ := usual(512, 64)
	for _, stored := range [][]byte{inner.data, findertest.TrimBlank(inner.data)} {
		m := format(4096, 32)
		m.root(m.file("IMAGE      ", string(stored)))
		if r := Find(m.data)[0]; r.Start != 0 || r.Remains {
			t.Errorf("with %d bytes of the image, found %+v", len(stored), r)
		}
	}
}

func TestUnclearStateIsADoubt(t *testing.T) {
	m := format(4096, 16)
	m.root(m.file("A          ", largeText[:3*flashSector]))
	sound, _ := level(m.data, 2, 6)
	lagging := slices.Clone(sound)
	lagging[17*flashSector+maxStateHeader+2*recordSize] ^= 1
	firstLost := slices.Concat(sound[:17*flashSector], sample.Blank(flashSector), sound[18*flashSector:])
	threeCopies := slices.Concat(sound[:19*flashSector], sound[18*flashSector:])
	for name, dump := range map[string][]byte{
		"sound": sound, "first copy lags": lagging, "first copy lost": firstLost, "three copies": threeCopies,
	} {
		if doubts := sample.Only(t, live(dump)).Doubts; (len(doubts) == 0) != (name == "sound") {
			t.Errorf("%s: the doubts are %v", name, doubts)
		}
	}
}

func TestWearIsNeverMoreThanTheMovesOfTheSpareSector(t *testing.T) {
	for steps, want := range map[int][]int64{0: nil, 7: {7}, 4*17 + 2: {3, 3*17 + 2}} {
		partition, _ := level(format(4096, 16).data, 2, steps)
		var got []int64
		for _, wear := range sample.Only(t, Find(partition)).Wear {
			if got = append(got, wear.Count); wear.Basis != region.LowerBound {
				t.Errorf("%v is no lower bound", wear)
			}
		}
		if !slices.Equal(got, want) {
			t.Errorf("after %d moves the wear is %v, want %v", steps, got, want)
		}
	}
}

func TestRenameThatWasCutShortLeavesTwoNamesThatCanPart(t *testing.T) {
	m := format(512, 64)
	grown, directory := m.file("GROWN      ", largeText[:2000]), m.directory("D          ", m.file("A          ", "one"))
	m.root(shortEntry("OLD        ", 0, int(entry(grown).cluster(12)), 600), grown, directory, append([]byte("E"), directory[1:]...))
	findertest.WantFiles(t, sample.Only(t, Find(m.data)),
		findertest.Files{"OLD": largeText[:600], "GROWN": largeText[:2000], "D/A": "one", "E/A": "one"})
}

func TestFirstDirectoryThatWasCutShortIsNoDamage(t *testing.T) {
	m := format(512, 64)
	m.directory("D          ")
	findertest.WantFiles(t, sample.Only(t, Find(m.data)), nil)
}

func TestUTF8ThatFatFsTookForItsCodePageIsRestored(t *testing.T) {
	m := format(512, 64)
	m.root(withLongName("gr├╝├ƒe.text", m.file("GRE~1   TEX", "1")), withLongName("süße.text", m.file("SE~1    TEX", "2")))
	findertest.WantFiles(t, sample.Only(t, Find(m.data)), findertest.Files{"grüße.text": "1", "süße.text": "2"})
}

func TestSectorsOfATranslationLayerAreNoVolume(t *testing.T) {
	m, _ := usual(512, 64)
	header := sample.Blank(1024)
	copy(header, "\x13\x03CISF\xFF\x00FTL100\x00\x01\x01\x00\x00\x00\x00\x00\x09\x10")
	strayEntry := slices.Concat(m.at(0), sample.Random(1, 2*512), shortEntry("BY CHANCE  ", 0, 2, 9), sample.Random(2, 4096))
	for name, dump := range map[string][]byte{"TrueFFS": slices.Concat(header, m.data), "unknown": strayEntry} {
		if found := Find(dump); len(found) != 0 {
			t.Errorf("%s: found %v", name, found)
		}
	}
}

func TestTornNoteOfTheSafeModeIsADoubt(t *testing.T) {
	r := sample.Only(t, live(findertest.Stored(t, "torn-note")))
	if damage := fsinfo.DamageOf(r.FS); !slices.Contains(r.Doubts, doubtTornNote) || len(damage) > 0 {
		t.Errorf("its doubts are %v, and its damage is %v", r.Doubts, damage)
	}
}
