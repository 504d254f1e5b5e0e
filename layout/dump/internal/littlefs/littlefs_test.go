package littlefs

import (
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"
	"testing"
	"testing/fstest"
	"time"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/internal/findertest"
	"github.com/flashfs/flashfs/layout/dump/internal/sample"
	"github.com/flashfs/flashfs/layout/dump/internal/tree"
)

const version20, version21 = 0x2_0000, 0x2_0001

var largeText = string(sample.Random(7, 5000))

// usual has its root in the given half of the first pair, and an older root in the other.
func usual(blockSize, rootBlock int) (image, findertest.Files) {
	m := newImage(blockSize, 64)
	m.log(1-rootBlock, 1, m.superblock(version21))
	m.log(rootBlock, 2, slices.Concat(m.superblock(version21), directory(1, "d", 2), tail(tagSoftTail, 2)))
	m.log(2, 1, small(0, "a", "one"), tail(tagHardTail, 4))
	m.log(5, 1, m.large(0, "big", largeText, 8))
	return m, findertest.Files{"d/a": "one", "d/big": largeText}
}

func TestAnyBlockSizeIsFoundAtAnyOffset(t *testing.T) {
	for _, blockSize := range []int{128, 264, 512, 4096, 65536} {
		for _, offset := range []int{0, 1, 70001} {
			m, files := usual(blockSize, 0)
			r := sample.Only(t, Find(slices.Concat(sample.Random(1, offset), m.data, sample.Random(2, 999))))
			findertest.WantRange(t, r, offset, len(m.data))
			findertest.WantParams(t, r, "version", "2.1", "blocks", "64")
			findertest.WantFiles(t, r, files)
		}
	}
}

func TestVolumeKeepsTheContractOfFS(t *testing.T) {
	m, _ := usual(512, 0)
	if err := fstest.TestFS(sample.Only(t, Find(m.data)).FS, "d/a", "d/big"); err != nil {
		t.Error(err)
	}
}

func TestUseIsTheBlocksOfFilesAndOfTheLogsThatCount(t *testing.T) {
	m, _ := usual(512, 1)
	use := sample.Only(t, Find(slices.Concat(sample.Blank(4096), m.data))).Use()
	files, metadata := layout.Merge(layout.Span(8*512, 10*512)), layout.Ranges{}
	for _, number := range []int{0, 1, 2, 5} {
		metadata = append(metadata, layout.Span(int64(number*512), programmedSize(m.block(number))))
	}
	if !slices.Equal(use.Files, files) || !slices.Equal(use.Metadata, metadata) {
		t.Errorf("it uses %v, want %v and %v", use, files, metadata)
	}
}

func TestUseTellsWhichBlocksWereWrittenOver(t *testing.T) {
	for block, lost := range map[int]layout.Range{0: layout.Span(0, 512), 2: layout.Span(2*512, 1024), 12: layout.Span(12*512, 512)} {
		m, _ := usual(512, 1)
		clear(m.block(block))
		if got := sample.Only(t, Find(m.data)).Use().Lost; !slices.Equal(got, layout.Ranges{lost}) {
			t.Errorf("without block %d it has lost %v, want %v", block, got, lost)
		}
	}
}

func TestFilesOfEverySizeAroundTheEndsOfBlocks(t *testing.T) {
	for size := 1; size < 1300; size++ {
		m := newImage(128, 16)
		m.log(0, 1, slices.Concat(m.superblock(version20), m.large(1, "f", largeText[:size], 2)))
		findertest.WantFiles(t, sample.Only(t, Find(m.data)), findertest.Files{"f": largeText[:size]})
	}
}

func TestStartIsKnownWhicheverHalfOfTheRootIsLeft(t *testing.T) {
	for name, spoil := range map[string]func(block []byte){
		"stale":  func([]byte) {},
		"erased": func(block []byte) { copy(block, sample.Blank(len(block))) },
		"torn":   func(block []byte) { copy(block[30:], sample.Blank(len(block))) },
		"zeroed": func(block []byte) { clear(block) },
	} {
		for root := range 2 {
			t.Run(fmt.Sprint(name, 1-root), func(t *testing.T) {
				m, files := usual(512, root)
				spoil(m.block(1 - root))
				r := sample.Only(t, Find(slices.Concat(sample.Blank(1536), m.data, sample.Blank(2048))))
				findertest.WantRange(t, r, 1536, len(m.data))
				findertest.WantFiles(t, r, files)
			})
		}
	}
}

func TestEndOfAOneBlockFileTellsBlock1FromBlock0(t *testing.T) {
	m := newImage(512, 8)
	m.log(1, 2, slices.Concat(m.superblock(version21), m.large(1, "f", "one block", 4)))
	findertest.WantFiles(t, sample.Only(t, Find(slices.Concat(sample.Blank(512), m.data, sample.Blank(512)))), findertest.Files{"f": "one block"})
}

func TestStartIsInDoubtIfNothingTellsBlock1FromBlock0(t *testing.T) {
	for lost := range 2 {
		for _, remnant := range [][]byte{sample.Blank(512), sample.Random(1, 512)} {
			m := newImage(512, 8)
			m.log(1-lost, 7, m.superblock(version20), small(1, "a", "text"))
			copy(m.block(lost), remnant)
			r := sample.Only(t, Find(slices.Concat(sample.Blank(1536), m.data, sample.Blank(512))))
			if len(r.Doubts) != 1 || r.Start != 1536 && r.Start+r.Doubts[0].At != 1536 {
				t.Errorf("without block %d it is found at %d, with the doubts %v", lost, r.Start, r.Doubts)
			}
			if r := sample.Only(t, Find(m.data)); r.Start != 0 || len(r.Doubts) > 0 {
				t.Errorf("alone and without block %d it is found at %d, with the doubts %v", lost, r.Start, r.Doubts)
			}
		}
	}
}

func TestSuperblockThatLeftTheFirstPairIsTracedBack(t *testing.T) {
	m := newImage(512, 64)
	m.log(0, 8, tail(tagHardTail, 40))
	m.log(1, 7, tail(tagHardTail, 30))
	m.log(30, 1, slices.Concat(m.superblock(version20), small(1, "stale", "")))
	m.log(40, 1, slices.Concat(m.superblock(version20), m.large(1, "big", largeText, 2)))
	r := sample.Only(t, Find(slices.Concat(sample.Random(1, 4096), m.data)))
	findertest.WantRange(t, r, 4096, len(m.data))
	findertest.WantFiles(t, r, findertest.Files{"big": largeText})
}

func TestStrayCopyOfTheSuperblockReadsNoWrongBlocks(t *testing.T) {
	m := image{sample.Random(3, 512*64), 512}
	m.log(10, 1, slices.Concat(m.superblock(version20),
		m.large(1, "f", "one block", 4), directory(2, "d", 20), directory(3, "e", 22), directory(4, "g", 24)))
	findertest.WantFiles(t, sample.Only(t, Find(m.data)), findertest.Files{}, "f", "d", "e", "g")
}

func TestLatestSuperblockGivesVersionAndSize(t *testing.T) {
	m := newImage(512, 16)
	m.log(0, 1, newImage(512, 8).superblock(version20), m.superblock(version21)[1:])
	findertest.WantParams(t, sample.Only(t, Find(m.data)), "version", "2.1", "blocks", "16")
}

func TestRevisionsWrapAround(t *testing.T) {
	m := newImage(256, 4)
	m.log(0, 0xFFFFFFFF, m.superblock(version21), small(1, "f", "old"))
	m.log(1, 0, m.superblock(version21), small(1, "f", "new"))
	findertest.WantFiles(t, sample.Only(t, Find(m.data)), findertest.Files{"f": "new"})
}

func TestLogIsReplayedWithShiftingIDs(t *testing.T) {
	m := newImage(512, 16)
	compacted := []item{{tagFile, 2, []byte("z")}, {tagInline, 2, nil}, {tagFile, 1, []byte("m")}, {tagInline, 1, []byte("m")}}
	m.log(0, 1, slices.Concat(m.superblock(version21), compacted),
		small(1, "a", "a"), []item{{tagDelete, 2, nil}}, m.large(2, "", "grown", 4)[2:],
		[]item{{tagDelete, 6, nil}}) // version 2.0 of the writer leaves such deletions of nothing
	findertest.WantFiles(t, sample.Only(t, Find(m.data)), findertest.Files{"a": "a", "z": "grown"})
}

func TestTornCommitIsDroppedButRotIsReported(t *testing.T) {
	m := newImage(512, 4)
	write := func() []int {
		return m.log(0, 1, slices.Concat(m.superblock(version21), small(1, "a", "1")), small(2, "b", "2"), small(3, "c", "3"))
	}
	ends := write()
	for cut := ends[1]; cut < ends[2]; cut++ {
		write()
		copy(m.block(0)[cut:], sample.Blank(512))
		findertest.WantFiles(t, sample.Only(t, Find(m.data)), findertest.Files{"a": "1", "b": "2"})
	}
	write()
	m.data[ends[0]+8] ^= 1
	findertest.WantFiles(t, sample.Only(t, Find(m.data)), findertest.Files{"a": "1"}, ".")
}

func TestRuinedNewerRootIsNotTakenForAnEmptyVolume(t *testing.T) {
	m, _ := usual(512, 0)
	clear(m.block(0))
	findertest.WantFiles(t, sample.Only(t, Find(m.data)), findertest.Files{}, ".")
}

func TestHalfDoneRenameShowsOnlyTheNewName(t *testing.T) {
	move := []item{{tagMove, noID, words(tagDelete<<20|1<<10, 0, 1)}}
	m := newImage(512, 8)
	root := slices.Concat(m.superblock(version21), small(1, "old", "x"), directory(2, "d", 2), tail(tagSoftTail, 2))
	m.log(0, 1, root)
	m.log(2, 1, slices.Concat(small(0, "new", "x"), move))
	findertest.WantFiles(t, sample.Only(t, Find(m.data)), findertest.Files{"d/new": "x"})

	// A finished rename leaves the same bits in two pairs. Losing one must not hide the file that has the id now.
	m.log(0, 1, root, move)
	clear(m.block(2))
	findertest.WantFiles(t, sample.Only(t, Find(m.data)), findertest.Files{"old": "x"}, "d")
}

func TestTimesComeFromTheUsualAttributes(t *testing.T) {
	want := time.Unix(1_700_000_000, 0)
	for _, attribute := range []item{
		{tagSeconds, 1, words(1_700_000_000)},
		{tagSeconds, 1, words(1_700_000_000, 0)},
		{tagNanosecond, 1, le.AppendUint64(nil, uint64(want.UnixNano()))},
	} {
		m := newImage(256, 2)
		m.log(0, 1, m.superblock(version21), append(small(1, "f", ""), attribute))
		if info, err := fs.Stat(sample.Only(t, Find(m.data)).FS, "f"); err != nil || !info.ModTime().Equal(want) {
			t.Errorf("%v gives %v, %v", attribute, info, err)
		}
	}
}

func TestLoopsAndBrokenLinksCostOnlyTheirOwnFiles(t *testing.T) {
	for name, c := range map[string]struct {
		spoil   func(image)
		damaged string
	}{
		"list loops":      {func(m image) { m.log(5, 1, tail(tagHardTail, 2)) }, "d"},
		"holds the root":  {func(m image) { m.log(5, 1, directory(0, "up", 0)) }, "d/up"},
		"file loops":      {func(m image) { copy(m.block(12), words(12)) }, "d/big"},
		"links disagree":  {func(m image) { copy(m.block(12)[4:], words(9)) }, "d/big"},
		"block erased":    {func(m image) { copy(m.block(13), sample.Blank(512)) }, "d/big"},
		"impossible size": {func(m image) { m.log(5, 1, named(tagFile, 0, "big", tagSkipList, words(9, 1<<31))) }, "d/big"},
	} {
		t.Run(name, func(t *testing.T) {
			m, _ := usual(512, 0)
			c.spoil(m)
			findertest.WantFiles(t, sample.Only(t, Find(m.data)), findertest.Files{"d/a": "one"}, c.damaged)
		})
	}
}

func TestRuinedOrphanIsDamage(t *testing.T) {
	m := newImage(512, 8)
	m.log(0, 1, m.superblock(version21), small(1, "a", "1"), tail(tagSoftTail, 4))
	findertest.WantFiles(t, sample.Only(t, Find(m.data)), findertest.Files{"a": "1"}, ".")
	m.log(4, 1, nil)
	findertest.WantFiles(t, sample.Only(t, Find(m.data)), findertest.Files{"a": "1"})
}

func TestEraseThatWasCutShortIsNoDamage(t *testing.T) {
	m, files := usual(512, 0)
	m.log(3, 0, small(0, "a", "old"), small(1, "b", "old"))
	m.block(3)[1] |= 0x10 // in the revision, which now seems the newer
	findertest.WantFiles(t, sample.Only(t, Find(m.data)), files)
	m.log(3, 2, small(0, "a", "new"), small(1, "b", "new"))
	m.block(3)[1] |= 0x10
	findertest.WantFiles(t, sample.Only(t, Find(m.data)), findertest.Files{"d/a": "one", "d/big": largeText}, "d")
}

func TestCutDumpIsNeverMisread(t *testing.T) {
	m, files := usual(256, 0)
	findertest.WantNoMisreadWhenCut(t, Find, m.data, 7, files)
	findertest.WantFiles(t, sample.Only(t, Find(findertest.TrimBlank(m.data))), files)
}

func TestDirectoryWhoseOtherHalfIsCutOffIsInDoubt(t *testing.T) {
	m := newImage(512, 32)
	m.log(0, 1, slices.Concat(m.superblock(version21), m.large(1, "big", largeText, 10), directory(2, "d", 7)))
	m.log(7, 1, slices.Concat(small(0, "old", "x"), m.large(1, "reused", "its own", 3)))
	copy(m.block(3), largeText)
	findertest.WantFiles(t, sample.Only(t, Find(m.data[:8*512])), findertest.Files{"d/old": "x"}, "big", "d", "d/reused")
}

func TestMissingHalfOfAPairThatHasTakenTurnsWasNotBlank(t *testing.T) {
	for revision, damaged := range map[uint32][]string{1: nil, 6: {"d"}} {
		m := newImage(512, 8)
		m.log(0, 1, m.superblock(version21), directory(1, "d", 2))
		m.log(2, revision, small(0, "a", "one"))
		findertest.WantFiles(t, sample.Only(t, Find(m.data[:3*512])), findertest.Files{"d/a": "one"}, damaged...)
	}
	m := newImage(512, 8)
	m.log(0, 1, m.superblock(version21))
	findertest.WantFiles(t, sample.Only(t, Find(m.data[:512])), findertest.Files{}, ".")
}

func TestNeighboursAreFoundApart(t *testing.T) {
	first, files := usual(512, 0)
	second, _ := usual(256, 1)
	found := Find(slices.Concat(first.data, second.data))
	if len(found) != 2 {
		t.Fatalf("found %v", found)
	}
	findertest.WantRange(t, found[1], len(first.data), len(second.data))
	findertest.WantFiles(t, found[1], files)
}

func TestSearchEndsAtTheLimitOfVolumes(t *testing.T) {
	m := newImage(128, 2)
	m.log(0, 1, m.superblock(version21))
	m.log(1, 2, m.superblock(version21))
	if found := Find(slices.Repeat(m.data, 1500)); len(found) != 1000 {
		t.Errorf("found %d volumes", len(found))
	}
}

func TestVolumeWrittenOverTheEndOfAnOlderOneIsFound(t *testing.T) {
	old, _ := usual(512, 0)
	newer := newImage(512, 52)
	newer.log(0, 1, newer.superblock(version21), small(1, "new", "x"))
	copy(old.data[12*512:], newer.data)
	found := Find(old.data)
	if len(found) != 2 {
		t.Fatalf("found %v", found)
	}
	findertest.WantFiles(t, found[1], findertest.Files{"new": "x"})
}

func TestLaterVersionIsNotUnderstood(t *testing.T) {
	m := newImage(512, 16)
	m.log(0, 1, m.superblock(0x2_0002))
	r := sample.Only(t, Find(m.data))
	findertest.WantRange(t, r, 0, 512*16)
	if r.FS != nil || !errors.Is(r.Err, tree.ErrNotUnderstood) || !strings.Contains(r.Err.Error(), "version 2.2") {
		t.Errorf("it gives %v", r.Err)
	}
}

func TestNothingIsFoundWhereThereIsNothing(t *testing.T) { findertest.WantNoFalseFinds(t, Find) }

func FuzzFind(f *testing.F) {
	m, _ := usual(128, 1)
	f.Add(m.data[:1500])
	f.Add(m.data[256:])
	f.Add(m.data)
	f.Fuzz(wantContract)
}

// FuzzCommits gets past the checksums, which random changes to an image seldom do.
func FuzzCommits(f *testing.F) {
	f.Add([]byte("\x00\x02\x01\x01d\x02\x00\x01\x08\x02\x00\x00\x00\x03\x00\x00\x00"))
	f.Add([]byte("\x00\x01\x01\x01f\x02\x02\x01\x08\x05\x00\x00\x00\x00\x08\x00\x00"))
	f.Fuzz(func(t *testing.T, script []byte) {
		var items []item
		for script = script[:min(len(script), 400)]; len(script) >= 4; {
			end := min(len(script), 4+int(script[3]))
			items = append(items, item{int(script[0]&7)<<8 | int(script[1]), int(script[2]), script[4:end]})
			script = script[end:]
		}
		m := newImage(1024, 8)
		m.log(0, 1, m.superblock(version21), items)
		m.log(2, 1, items)
		wantContract(t, m.data)
		clear(m.data[:2048])
		wantContract(t, m.data)
	})
}

func BenchmarkFind(b *testing.B) {
	m := newImage(128, 1<<14)
	m.log(0, 1, m.superblock(version21))
	findertest.Benchmark(b, Find, m.data[:48])
}

// BenchmarkFloodOfLogs times dumps that are nothing but logs with good checksums.
func BenchmarkFloodOfLogs(b *testing.B) {
	m := newImage(128, 1<<14)
	m.log(0, 1, m.large(0, "f", "x", 9), tail(tagHardTail, 6))
	m.log(1, 1, slices.Concat(m.superblock(version21), tail(tagHardTail, 6)))
	m.log(2, 2, slices.Concat(m.superblock(version21), directory(1, "d", 1<<13)))
	m.version1(3, 1, pair{6, 7}, entry1(version1File, "f", words(9, 1)))
	for name, blocks := range map[string][]byte{"strays": m.block(0), "roots": m.block(1), "heads": m.data[128:512], "version 1": m.block(3)} {
		dump := slices.Repeat(blocks, 16*layout.MiB/len(blocks))
		b.Run(name, func(b *testing.B) {
			b.SetBytes(int64(len(dump)))
			for b.Loop() {
				Find(dump)
			}
		})
	}
}
