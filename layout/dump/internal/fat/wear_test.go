package fat

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/flashfs/flashfs/layout/dump/fsinfo"
	"github.com/flashfs/flashfs/layout/dump/internal/findertest"
	"github.com/flashfs/flashfs/layout/dump/internal/sample"
)

func TestEveryPlaceOfTheSpareSectorGivesTheSameFiles(t *testing.T) {
	for _, sector := range []int{512, 4096} {
		m, files := usual(sector, 10*flashSector/sector)
		for version := uint32(1); version <= 2; version++ {
			for steps := range 11*10 + 3 {
				partition, _ := level(m.data, version, steps)
				r := sample.Only(t, Find(slices.Concat(sample.Random(1, 77), partition)))
				findertest.WantRange(t, r, 77, len(partition))
				findertest.WantParams(t, r, "wear levelling", fmt.Sprint("ESP-IDF version ", version), "spare sector", fmt.Sprint(steps%11))
				findertest.WantFiles(t, r, files)
			}
		}
	}
}

func TestMBRIsFoundUnderWearLevelling(t *testing.T) {
	for _, sector := range []int{512, 4096} {
		m, files := usual(sector, 64)
		partition, _ := level(underMBR(m.data, sector), 2, 300)
		r := sample.Only(t, Find(partition))
		findertest.WantParams(t, r, "MBR", "partition at sector 63")
		findertest.WantFiles(t, r, files)
	}
}

func TestEitherCopyOfTheStateIsEnough(t *testing.T) {
	for count := 246; count <= 250; count++ { // here the state grows from one sector to two
		for lost := range 2 {
			m, files := usual(4096, count)
			partition, stateSize := level(m.data, 2, 3*(count+1)+5)
			copy(partition[(count+1)*flashSector+lost*stateSize:], sample.Blank(stateSize))
			findertest.WantFiles(t, sample.Only(t, Find(slices.Concat(sample.Blank(4*flashSector), partition))), files)
		}
	}
}

func TestRottenRecordIsTakenFromTheOtherCopy(t *testing.T) {
	m, files := usual(4096, 16)
	partition, _ := level(m.data, 2, 9)
	partition[17*flashSector+64+2*recordSize] ^= 1
	findertest.WantFiles(t, sample.Only(t, Find(partition)), files)
}

func TestSpareSectorIsGuessedWhenTheStateIsCutOff(t *testing.T) {
	for steps := range 10 {
		m, files := usual(4096, 32)
		partition, _ := level(m.data, 2, steps)
		findertest.WantFiles(t, sample.Only(t, Find(partition[:20*flashSector])), files, damagedIf(steps > 0 && steps < 10)...)
	}
}

func TestSectorParkedBySafeModeIsReadFromItsCopy(t *testing.T) {
	m, files := usual(512, 64)
	const home, erasedFrom, erasedCount = 4, 5, 2 // holds the directory, and free sectors behind it
	note := sample.Blank(flashSector)
	for i, field := range []uint32{0x12345678, home, erasedFrom, erasedCount} {
		le.PutUint32(note[4*i:], field)
	}
	disk := slices.Concat(m.data, note, m.data[home*flashSector:][:flashSector])
	copy(disk[home*flashSector:], sample.Blank(flashSector))
	partition, _ := level(disk, 2, 25)
	findertest.WantFiles(t, sample.Only(t, Find(partition)), files)
}

func TestVolumeWrittenOverALevelledOneIgnoresItsState(t *testing.T) {
	partition, _ := level(format(4096, 16).data, 2, 3)
	m, files := usual(4096, 20)
	copy(partition, m.data[:12*flashSector])
	findertest.WantFiles(t, sample.Only(t, Find(partition)), files)
}

func damagedIf(damaged bool) []string {
	if damaged {
		return []string{"."}
	}
	return nil
}

// mixed makes a volume of files whose ends are as telling as the seed has them.
func mixed(seed uint64) (*image, findertest.Files) {
	random := rand.New(rand.NewPCG(seed, 0))
	sector := []int{4096, 512}[seed%2]
	m, files := format(sector, 24*flashSector/sector), findertest.Files{}
	var entries [][]byte
	for i := range 6 {
		size := [...]int{1 + random.IntN(9000), 100, flashSector * (1 + random.IntN(2))}[(int(seed/2)+i*int(seed/6%2))%3]
		name, text := fmt.Sprintf("F%d", i), string(sample.Random(byte(seed)+byte(i), size))
		e := m.file(fmt.Sprintf("%-11s", name), text)
		if random.IntN(8) == 0 {
			name, e = "D"+name+"/"+name, m.directory(fmt.Sprintf("D%-10s", name), e)
		}
		entries, files[name] = append(entries, e), text
	}
	m.root(entries...)
	return m, files
}

func TestLevelledVolumeThatIsCutIsRightOrSaysSo(t *testing.T) {
	var cuts, given, wrong int
	for seed := range uint64(8) {
		m, files := mixed(seed)
		for steps := 0; steps < 3*25; steps += 1 + steps/25*2 {
			partition, _ := level(m.data, 2, steps)
			rewritten := seed%4 < 2 && steps%25 > 0
			if rewritten { // what was moved out of the spare sector has been written since
				copy(partition[steps%25*flashSector+600:], sample.Random(9, flashSector-600))
			}
			sizes := []int{25*flashSector + 30, 25*flashSector + 64, 25*flashSector + 150}
			for size := flashSector; size < 25*flashSector; size += flashSector {
				// Cut to the size of the volume, that one can be a sound plain volume byte for byte.
				if size != len(m.data) || !rewritten {
					sizes = append(sizes, size+size/flashSector%3/2*1000)
				}
			}
			for _, size := range sizes {
				for _, r := range Find(partition[:size:size]) {
					right, misread := findertest.Compare(t, r, files)
					damage := fsinfo.DamageOf(r.FS)
					unnamed := slices.DeleteFunc(slices.Clone(misread), func(path string) bool {
						return slices.ContainsFunc(damage, func(d fsinfo.Damage) bool { return d.Path == path })
					})
					if right < len(files) && len(damage) == 0 || len(unnamed) > 0 {
						t.Errorf("seed %d, %d steps, cut to %d: %d files are right, %q misread, and the damage is %v", seed, steps, size, right, misread, damage)
					}
					cuts, given, wrong = cuts+1, given+right, wrong+len(misread)
				}
			}
		}
	}
	t.Logf("%d cuts gave %d files right, and %d wrong with a warning", cuts, given, wrong)
	if given < 2*cuts {
		t.Error("too few files are given")
	}
}

func TestPlainVolumeIsNotTakenForALevelledOne(t *testing.T) {
	for seed := range uint64(24) {
		m, files := mixed(seed)
		for _, dump := range [][]byte{m.data, m.data[:22*flashSector], slices.Concat(m.data, sample.Random(1, 3*flashSector))} {
			findertest.WantFiles(t, sample.Only(t, Find(dump)), files)
		}
		if right, _ := findertest.Compare(t, sample.Only(t, Find(findertest.TrimBlank(m.data))), files); right != len(files) {
			t.Errorf("seed %d: without its blank tail it gives %d files", seed, right)
		}
	}
}

func TestRepeatedSectorOfAFileIsNoSpareSector(t *testing.T) {
	m, text := format(4096, 32), largeText[:4096]+largeText
	m.root(m.file("A          ", text))
	findertest.WantFiles(t, sample.Only(t, Find(findertest.TrimBlank(m.data))), findertest.Files{"A": text})
}

func TestRuinedStateIsNoticedByTheEndsOfFiles(t *testing.T) {
	m := format(4096, 16)
	m.root(m.file("A          ", "one"), m.file("B          ", largeText))
	partition, stateSize := level(m.data, 2, 7)
	clear(partition[17*flashSector:][:2*stateSize])
	findertest.WantFiles(t, sample.Only(t, Find(partition)), findertest.Files{"A": "one", "B": largeText}, ".")
}

func TestRemainsOfDeletedFilesLeaveAPlainVolumeInNoDoubt(t *testing.T) {
	m := format(4096, 32)
	first, last := m.next, m.next+2
	m.store([]byte("deleted"))
	m.root(m.file("A          ", "the file that stays"))
	m.store([]byte("deleted"))
	m.link(first, 0)
	m.link(last, 0)
	findertest.WantFiles(t, sample.Only(t, Find(findertest.TrimBlank(m.data))), findertest.Files{"A": "the file that stays"})
}

func TestLeftoversOfAWritersBufferMarkTheEndOfAFile(t *testing.T) {
	m, text := format(4096, 32), largeText[:5000]
	m.root(m.file("A          ", text))
	copy(m.cluster(4), text[4096:]+text[5000-4096:4096])
	copy(m.cluster(3), sample.Random(1, 4096))
	copy(m.cluster(5), sample.Random(2, 4096))
	m.link(2, 4)
	m.link(3, 0)
	m.link(4, endOfChain)
	findertest.WantFiles(t, sample.Only(t, Find(findertest.TrimBlank(m.data))), findertest.Files{"A": text})
}

func TestDirectoryWithoutAClusterIsNoLandmark(t *testing.T) {
	for cluster := range firstCluster {
		m := format(512, 128)
		m.data[13] = 8 // sectors a cluster, so that these would lie before the start of the dump
		m.root(shortEntry("D          ", attrDirectory, cluster, 0))
		findertest.WantFiles(t, sample.Only(t, Find(m.data)), nil, "D")
	}
}

func TestFileInDoubtIsNamedAsItIsListed(t *testing.T) {
	m := format(4096, 32)
	m.root(m.file("A          ", "a telling end"), m.file("A          ", largeText[:2*flashSector]))
	copy(m.cluster(m.next), sample.Random(1, flashSector))
	findertest.WantFiles(t, sample.Only(t, Find(findertest.TrimBlank(m.data))),
		findertest.Files{"A": "a telling end", "A~2": largeText[:2*flashSector]}, "A~2")
}
