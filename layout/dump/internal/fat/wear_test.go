package fat

import (
	"fmt"
	"slices"
	"testing"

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
		findertest.WantFiles(t, sample.Only(t, Find(partition[:20*flashSector])), files)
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
