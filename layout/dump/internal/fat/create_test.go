package fat

import (
	"bytes"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/edit"
	"github.com/flashfs/flashfs/layout/dump/internal/findertest"
	"github.com/flashfs/flashfs/layout/dump/internal/sample"
	"github.com/flashfs/flashfs/layout/internal/testenv"
)

func TestEverySizeHasALayoutThatAllAgreeOn(t *testing.T) {
	for _, settings := range [][]string{
		nil, {"cluster_size=512"}, {"cluster_size=4K", "mbr=63"}, {"sector_size=4K", "cluster_size=4K"},
		{"wear_levelling=esp-idf", "sector_size=512", "cluster_size=512", "fats=1"},
	} {
		for size := int64(64 * layout.KiB); size <= 36*layout.MiB; size += flashSector {
			p, err := newPlan(size, optionsOf(settings...))
			if err != nil {
				t.Fatalf("%d bytes with %v: %v", size, settings, err)
			}
			sector := make([]byte, minSectorSize)
			p.encode(sector, "", 0)
			b, ok := parseBootSector(sector, p.start)
			widthForFatFs := map[bool]int{true: 12, false: 16}[b.clusters <= maxFAT12Clusters+1]
			if b.clusters > maxFAT16Clusters {
				widthForFatFs = 32
			}
			b.signed = false
			if !ok || b != p.bootSector || b.width != widthForFatFs || b.checkWritable(size) != nil ||
				b.dataStart%min(b.clusterSize, flashSector) != 0 || p.layer != nil && (b.dataStart%flashSector != 0 || !p.layer.fits(b)) {
				t.Fatalf("%d bytes with %v are planned as %+v, and read as %+v", size, settings, p.bootSector, b)
			}
		}
	}
}

func TestImpossibleSettingIsRefusedBeforeAnyWrite(t *testing.T) {
	for settings, cause := range map[string]string{
		"sector_size=3000": "power of two", "cluster_size=256": "cluster_size", "fats=3": "fats", "fat_bits=32": "fat_bits",
		"root_entries=100": "multiples of 16", "label=TWELVE CHARS": "label", "mbr=yes": "mbr", "mbr=9999": "no room", "sectors=9999": "sectors",
		"sector_mode=safe": "only for wear levelling", "wear_levelling=esp-idf,sector_size=1K": "512 or 4096", "long_names=yes": "long_names",
	} {
		data := make(edit.Memory, layout.MiB)
		_, err := Format.Create(data, optionsOf(strings.Split(settings, ",")...))
		if wantError(t, err, edit.ErrSetting, cause); !isAll(data, 0) {
			t.Errorf("with %s it has written", settings)
		}
	}
	for _, size := range []int64{0, 16 * layout.KiB, layout.MiB + 512} {
		_, err := Format.Create(edit.Blank(size), optionsOf("wear_levelling=esp-idf"))
		wantError(t, err, edit.ErrSetting, "whole sectors")
	}
}

func TestSettingsOfAVolumeMakeItAgain(t *testing.T) {
	for name, preset := range Format.Presets {
		first, second := edit.Blank(layout.MiB), edit.Memory(sample.Random(1, layout.MiB))
		s, err := Format.Create(first, edit.Options{Preset: preset, Now: today})
		must(t, err)
		again, err := Format.Create(second, edit.Options{Settings: s.Settings(), Now: today})
		if must(t, err); !bytes.Equal(first, second) || !maps.Equal(s.Settings(), again.Settings()) {
			t.Errorf("%s: %v became %v, or the bytes differ", name, s.Settings(), again.Settings())
		}
	}
}

func TestNewBookkeepingIsAsESPIDFWritesIt(t *testing.T) {
	dump := readAll(t, testenv.Shared(t, "images/fat-espconnect.bin"))
	l, _ := newLayer(int64(len(dump)), 2)
	l.deviceID = opened(t, dump).disk.layer.deviceID
	ours := edit.Blank(l.Size())
	must(t, l.writeBookkeeping(ours))
	states, config := l.bookkeeping()
	for _, r := range []layout.Range{layout.Span(states[0].Start, maxStateHeader), layout.Span(states[1].Start, maxStateHeader), layout.Span(config.Start, configSize)} {
		if !bytes.Equal(ours[r.Start:r.End], dump[r.Start:r.End]) {
			t.Errorf("at %v we have %x, and ESP-IDF %x", r, ours[r.Start:r.End], dump[r.Start:r.End])
		}
	}
}

// work makes a tree whose directories take several clusters, and changes it.
func (e editor) work() findertest.Files {
	files := findertest.Files{}
	e.mkdir("Logs")
	e.mkdir("Logs/old")
	e.mkdir("www")
	for i := range 40 {
		name := fmt.Sprintf("día número %d.json", i)
		e.write("Logs/old/"+name, largeText[:i*300])
		e.write(name, name)
		if files["www/old/"+name], files[name] = largeText[:i*300], name; i%3 == 1 {
			e.rm(name)
			delete(files, name)
		}
	}
	e.mv("Logs/old", "www/old")
	e.mv("Logs", "www/Logs")
	e.mv("www/Logs", "Empty")
	return files
}

func TestFsckAndMtoolsAgreeWithWhatWeWrite(t *testing.T) {
	ours := func(size int64, settings ...string) func(*testing.T) []byte {
		return func(t *testing.T) []byte { return created(t, size, settings...).data }
	}
	theirs := func(kibibytes int, flags ...string) func(*testing.T) []byte {
		return func(t *testing.T) []byte {
			path, _ := mkfs(t, kibibytes, flags...)
			return readAll(t, path)
		}
	}
	for name, volume := range map[string]func(*testing.T) []byte{
		"our FAT12":   ours(layout.MiB, "sector_size=4K", "label=OURS"),
		"our FAT16":   ours(6 * layout.MiB),
		"our FAT32":   ours(34*layout.MiB, "fat_bits=32", "label=OURS"),
		"their FAT12": theirs(1440, "-n", "THEIRS"),
		"their FAT16": theirs(10240, "-F", "16", "-S", "2048", "-s", "1"),
		"their FAT32": theirs(34_000, "-F", "32"),
	} {
		t.Run(name, func(t *testing.T) {
			e := opened(t, volume(t))
			if !strings.HasSuffix(name, e.kind()) {
				t.Fatalf("it is %s", e.kind())
			}
			e.clusters.latest = e.clusters.end - 20 // where FAT32 needs the high half of an entry's cluster
			files := e.work()
			e.wantFiles(files)
			path, out := sample.File(t, e.data), t.TempDir()
			for _, args := range [][]string{{"fsck.fat", "-n", path}, {"mcopy", "-s", "-i", path, "::*", out}} {
				command := exec.Command(testenv.Program(t, args[0]), args[1:]...)
				command.Env = append(os.Environ(), "LC_ALL=C.UTF-8")
				// fsck.fat only mentions some faults, beside its two lines of heading and summary.
				if report, err := command.CombinedOutput(); err != nil || bytes.Count(report, []byte("\n")) > 2 {
					t.Fatalf("%v: %v\n%s", command, err, report)
				}
			}
			for name, want := range files {
				if got := readAll(t, out+"/"+name); string(got) != want {
					t.Errorf("for mtools, %s has other contents", name)
				}
			}
		})
	}
}

func BenchmarkBuild(b *testing.B) {
	for _, mebibytes := range []int64{4, 40} {
		b.Run(fmt.Sprint(mebibytes, "MiB"), func(b *testing.B) {
			b.SetBytes(mebibytes * layout.MiB)
			for b.Loop() {
				e := created(b, mebibytes*layout.MiB, "wear_levelling=esp-idf", "cluster_size=4K")
				e.mkdir("d")
				for i := range 240 * mebibytes {
					e.write(fmt.Sprintf("d/reading %d.json", i), largeText[:3300])
					must(b, e.Sync())
				}
			}
		})
	}
}
