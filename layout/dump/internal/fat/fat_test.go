package fat

import (
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/fstest"
	"time"

	"github.com/flashfs/flashfs/layout/dump/internal/findertest"
	"github.com/flashfs/flashfs/layout/dump/internal/sample"
	"github.com/flashfs/flashfs/layout/internal/testenv"
)

var largeText = string(sample.Random(7, 14_000))

// usual has "A.TXT" in cluster 2, and "D/a long name.bin" from cluster 3 on.
func usual(sector, count int) (*image, findertest.Files) {
	m := format(sector, count)
	m.root(m.file("A       TXT", "one"), m.directory("D          ", withLongName("a long name.bin", m.file("ALONGN~1BIN", largeText))))
	return m, findertest.Files{"A.TXT": "one", "D/a long name.bin": largeText}
}

func TestEverySectorSizeIsFoundAtAnyOffset(t *testing.T) {
	for _, sector := range []int{512, 1024, 2048, 4096} {
		m, files := usual(sector, 64)
		r := sample.Only(t, Find(slices.Concat(sample.Random(1, 1001), m.data, sample.Random(2, 999))))
		findertest.WantRange(t, r, 1001, len(m.data))
		findertest.WantFiles(t, r, files)

		r = sample.Only(t, Find(underMBR(m.data, sector)))
		findertest.WantParams(t, r, "MBR", "partition at sector 63")
		findertest.WantRange(t, r, 0, 63*sector+len(m.data))
		findertest.WantFiles(t, r, files)
	}
}

func TestVolumeKeepsTheContractOfFS(t *testing.T) {
	m, _ := usual(512, 64)
	if err := fstest.TestFS(sample.Only(t, Find(m.data)).FS, "A.TXT", "D/a long name.bin"); err != nil {
		t.Error(err)
	}
}

func TestNamesAreReadAsTheirWritersMeantThem(t *testing.T) {
	m := format(4096, 32)
	lower, deleted, renamed := m.file("LOWER   TXT", "1"), withLongName("deleted", m.file("DELETED    ", "")), withLongName("orphan", m.file("ORPHAN     ", "2"))
	lower[12], deleted[0], deleted[entrySize], renamed[entrySize] = 0x18, deletedMark, deletedMark, 'X'
	m.root(shortEntry("MY DISK    ", attrLabel, 0, 0), lower, deleted, renamed,
		withLongName("thirteenchars", m.file("THIRTE~1   ", "3")),
		withLongName("größe 🙂"+strings.Repeat("x", 200), m.file("GROSSE~1   ", "4")),
		withLongName("numbered by a raw byte", m.file("NUMBER~\x01   ", "5")),
		m.file("\x05\x9A         ", "6"), withLongName("../up", m.file("UP~1       ", "7")))
	r := sample.Only(t, Find(m.data))
	findertest.WantFiles(t, r, findertest.Files{
		"lower.txt": "1", "XRPHAN": "2", "thirteenchars": "3", "größe 🙂" + strings.Repeat("x", 200): "4",
		"numbered by a raw byte": "5", "σÜ": "6", "..%2Fup": "7",
	})
	if r.Label != "MY DISK" {
		t.Errorf("the label is %q", r.Label)
	}
}

func TestTimeAndReadOnlyBitAreKept(t *testing.T) {
	m := format(512, 8)
	e := shortEntry("F          ", attrReadOnly, 0, 0)
	le.PutUint32(e[22:], 44<<25|2<<21|29<<16|13<<11|37<<5|21)
	m.root(e)
	info, err := fs.Stat(sample.Only(t, Find(m.data)).FS, "F")
	if err != nil || info.Mode() != 0o444 || !info.ModTime().Equal(time.Date(2024, 2, 29, 13, 37, 42, 0, time.UTC)) {
		t.Errorf("the file is %v, %v", info, err)
	}
}

func TestWidthAt4085ClustersFollowsTheSizeOfTheTable(t *testing.T) {
	for tableSize, want := range map[int64]int{12 * 512: 12, 16 * 512: 16} {
		if got := (bootSector{clusters: 4085, tableSize: tableSize}).entryWidth(false); got != want {
			t.Errorf("a table of %d bytes has entries of %d bits, want %d", tableSize, got, want)
		}
	}
}

func TestRenameThatWasCutShortShowsBothNames(t *testing.T) {
	m := format(512, 64)
	old := m.file("OLD        ", largeText)
	m.root(old, append([]byte("NEW"), old[3:]...))
	findertest.WantFiles(t, sample.Only(t, Find(m.data)), findertest.Files{"OLD": largeText, "NEW": largeText})
}

func TestClustersThatAPowerCutLeftAreNoDamage(t *testing.T) {
	m, files := usual(512, 64)
	m.store([]byte(largeText[:2000]))
	findertest.WantFiles(t, sample.Only(t, Find(m.data)), files)
}

func TestDamageCostsOnlyItsOwnFiles(t *testing.T) {
	const big = "D/a long name.bin"
	onlyA, both := findertest.Files{"A.TXT": "one"}, findertest.Files{"A.TXT": "one", big: largeText}
	rescued := findertest.Files{"lost+found/31/a long name.bin": largeText}
	for name, c := range map[string]struct {
		spoil   func(*image)
		want    findertest.Files
		damaged []string
	}{
		"chain loops":        {func(m *image) { m.link(5, 4) }, onlyA, []string{big}},
		"chain ends early":   {func(m *image) { m.link(5, endOfChain) }, onlyA, []string{big}},
		"chain runs into A":  {func(m *image) { m.link(5, 2) }, onlyA, []string{big}},
		"first table ruined": {func(m *image) { copy(m.at(1), sample.Random(1, 512)) }, both, nil},
		"first table rotted": {func(m *image) { clear(m.at(1)[9:12]) }, both, nil},
		"both tables ruined": {func(m *image) { clear(m.data[512:1536]) }, onlyA, []string{big}},
		"directory in itself": {
			func(m *image) { copy(m.cluster(31)[5*entrySize:], shortEntry("SELF       ", attrDirectory, 31, 0)) }, both, []string{"D/SELF"},
		},
		"directory of noise": {func(m *image) { copy(m.cluster(31), sample.Random(1, 512)) }, onlyA, []string{"D"}},
		"root erased":        {func(m *image) { copy(m.at(rootSector), sample.Blank(512)) }, rescued, []string{"."}},
		"root zeroed":        {func(m *image) { clear(m.at(rootSector)) }, rescued, []string{"."}},
	} {
		t.Run(name, func(t *testing.T) {
			m, _ := usual(512, 64)
			c.spoil(m)
			findertest.WantFiles(t, sample.Only(t, Find(m.data)), c.want, c.damaged...)
		})
	}
}

func TestCutDumpIsNeverMisread(t *testing.T) {
	m, files := usual(512, 64)
	findertest.WantNoMisreadWhenCut(t, Find, m.data, 31, files)
	findertest.WantFiles(t, sample.Only(t, Find(findertest.TrimBlank(m.data))), files)
}

func TestVolumeWrittenOverTheEndOfAnOlderOneIsFound(t *testing.T) {
	old, _ := usual(512, 64)
	newer, files := usual(512, 40)
	found := Find(slices.Concat(old.data[:16*512], newer.data))
	if len(found) != 2 {
		t.Fatalf("found %v", found)
	}
	findertest.WantFiles(t, found[1], files)
}

func TestFormattersTemplateIsNoVolume(t *testing.T) {
	if found := Find(slices.Concat(format(512, 64).at(0), sample.Random(1, 64*512))); len(found) != 0 {
		t.Errorf("found %v", found)
	}
}

func TestNothingIsFoundWhereThereIsNothing(t *testing.T) { findertest.WantNoFalseFinds(t, Find) }

// mkfs makes a volume with Debian's tools, and returns a function that runs one of mtools on it.
func mkfs(t *testing.T, kibibytes int, flags ...string) (path string, mtool func(name string, args ...string)) {
	run := func(name string, args ...string) {
		t.Helper()
		command := exec.Command(testenv.Program(t, name), args...)
		command.Env = append(os.Environ(), "MTOOLS_SKIP_CHECK=1", "LC_ALL=C.UTF-8")
		if out, err := command.CombinedOutput(); err != nil {
			t.Fatalf("%v: %v\n%s", command, err, out)
		}
	}
	path = filepath.Join(t.TempDir(), "volume")
	run("mkfs.fat", append(flags, "-C", path, fmt.Sprint(kibibytes))...)
	return path, func(name string, args ...string) { run(name, append([]string{"-i", path}, args...)...) }
}

func readAll(t *testing.T, path string) []byte {
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func TestVolumesThatLivedUnderMtools(t *testing.T) {
	for _, c := range []struct {
		width, sector, kibibytes int
	}{{12, 512, 1440}, {12, 4096, 2048}, {16, 512, 4096}, {16, 2048, 10240}, {32, 512, 34_000}} {
		t.Run(fmt.Sprint(c), func(t *testing.T) {
			path, mtool := mkfs(t, c.kibibytes, "-F", fmt.Sprint(c.width), "-S", fmt.Sprint(c.sector), "-s", "1", "-n", "LIVED")
			files := findertest.Files{}
			put := func(name, text string) {
				local := filepath.Join(t.TempDir(), "file")
				if err := os.WriteFile(local, []byte(text), 0o600); err != nil {
					t.Fatal(err)
				}
				mtool("mcopy", "-o", local, "::"+name)
				files[name] = text
			}
			mtool("mmd", "::Logs")
			for i := range 8 {
				put(fmt.Sprintf("Logs/día número %d.json", i), largeText[i:1500*i+i])
			}
			for i := 0; i < 8; i += 3 {
				name := fmt.Sprintf("Logs/día número %d.json", i)
				mtool("mdel", "::"+name)
				delete(files, name)
			}
			put("spread.bin", strings.Repeat(largeText, 9))
			put("Logs/día número 1.json", "rewritten")
			mtool("mmove", "::spread.bin", "::Logs/Moved.bin")
			files["Logs/Moved.bin"] = files["spread.bin"]
			delete(files, "spread.bin")

			r := sample.Only(t, Find(readAll(t, path)))
			findertest.WantFiles(t, r, files)
			if r.Kind != fmt.Sprint("FAT", c.width) || r.Label != "LIVED" {
				t.Errorf("it is %s %q", r.Kind, r.Label)
			}
		})
	}
}

func FuzzFind(f *testing.F) {
	m := format(512, 8)
	m.root(m.file("A       TXT", largeText[:600]), m.directory("D          ", withLongName("long name", m.file("LONG~1     ", "x"))))
	levelled, _ := level(m.data, 2, 1)
	findertest.Fuzz(f, Find, m.data, levelled[:3*flashSector], levelled, tinyFAT32(f))
}

func BenchmarkFind(b *testing.B) { findertest.Benchmark(b, Find, format(512, 8).data[:32]) }

func BenchmarkFindAmongStates(b *testing.B) {
	partition, _ := level(format(4096, 8).data, 2, 0)
	findertest.Benchmark(b, Find, slices.Concat(partition[flashSector:][:1024], partition[9*flashSector:][:64]))
}
