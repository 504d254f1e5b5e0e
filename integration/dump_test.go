package integration

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestOtherPeoplesImagesAreExtractedAndMountedWithNoFlags(t *testing.T) {
	t.Parallel()
	lists, err := filepath.Glob(needShared(t, "images") + "/*.sha256")
	if err != nil || len(lists) == 0 {
		t.Fatal("no images", err)
	}
	for _, list := range lists {
		t.Run(filepath.Base(list), func(t *testing.T) {
			s := newSite(t)
			s.image = strings.TrimSuffix(list, ".sha256")
			must(t, os.Mkdir(s.dir, 0o755), os.Symlink(list, filepath.Join(s.folder, "sums")))
			flashfs(t, "inspect", s.image, "--verify")
			flashfs(t, "get", s.image, "/", filepath.Join(s.folder, "out"))
			s.mount("--read-only")
			s.sh(`for dir in out mnt; do
				(cd $dir && sha256sum --quiet -c ../sums && test $(find . -type f | wc -l) = $(wc -l <../sums))
			done
			if touch mnt/new; then exit 1; fi`)
			s.unmount()
		})
	}
}

func TestPartitionsChooseWhatIsReadAndWritten(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	// The second program slot is blank, and becomes a volume of our own.
	s.sh(`cat ` + needShared(t, "images/esp32-fluiddial-lfs.bin") + ` >chip.img
		head -c 65536 /dev/zero | tr '\0' '\377' >>chip.img
		flashfs format chip.img --partition app1
		flashfs mkdir chip.img /mine --partition app1
		cp chip.img before.img; mkdir mnt`)
	listed := flashfsFails(t, "holds 2 file systems; choose one", "ls", s.image).stderr
	if !strings.Contains(listed, "--offset 0x290000") || !strings.Contains(listed, "--partition spiffs") {
		t.Errorf("the choices are %s", listed)
	}
	if got := flashfs(t, "ls", s.image, "--partition", "app1"); got != "mine\n" {
		t.Errorf("app1 has %q", got)
	}
	for _, choice := range []string{"--partition=spiffs", "--offset=0x290000"} {
		if got := flashfs(t, "ls", s.image, choice); !strings.Contains(got, "fluid_dial.png") {
			t.Errorf("%s has %q", choice, got)
		}
	}
	flashfsFails(t, `no file system in partition "nvs"`, "ls", s.image, "--partition", "nvs")
	flashfsFails(t, "it has nvs, otadata", "ls", s.image, "--partition", "data")
	s.sh("cmp chip.img before.img")

	// With no flags, a change goes to the flashfs volume, as in the first release.
	s.sh(`flashfs mkdir chip.img /own; flashfs mkdir chip.img /a --partition spiffs; flashfs mkdir chip.img /a/b --offset 0x290000
		test "$(flashfs ls chip.img --partition app1 | xargs)" = "mine own"
		test "$(flashfs ls chip.img /a --partition spiffs)" = b`)
}

func TestOwnVolumeSurvivesEveryWayOfBringingADump(t *testing.T) {
	t.Parallel()
	needProgram(t, "srec_cat")
	s := newSite(t)
	s.sh(`mkdir tree; seq 30000 >tree/numbers
		flashfs format chip.img --part SST26WF040B --offset 128K --size 256K --from tree
		srec_cat chip.img -binary -unfill 0xFF 8 -offset 0x90000000 -o dump.hex -intel
		srec_cat chip.img -binary -o dump.srec
		gzip <dump.hex >dump.gz
		dd if=chip.img of=dump.swapped conv=swab
		cat chip.img chip.img chip.img chip.img >dump.repeated
		tail -c +131073 chip.img >dump.moved
		for dump in dump.*; do flashfs get $dump / out-$dump; diff -r tree out-$dump; done`)
}

func TestCutDumpGivesWhatIsLeftAndNamesTheRest(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.sh(`mkdir tree; echo kept >tree/a; head -c 200000 /dev/urandom >tree/z
		` + needProgram(t, "mkfs.jffs2") + ` -r tree | head -c 100001 >chip.img`)
	flashfsFails(t, "is damaged", "inspect", s.image)
	flashfsFails(t, "/z: ", "get", s.image, "/", filepath.Join(s.folder, "out"))
	s.sh("cmp tree/a out/a; test ! -e out/z")
}

func TestOffsetSaysWhereOneOfTwoTouchingJFFS2VolumesBegins(t *testing.T) {
	s := newSite(t)
	// The second begins with empty blocks, which could as well end the first.
	s.sh(`mkdir one two none; echo 1 >one/first; echo 2 >two/second
		for dir in one none two; do ` + needProgram(t, "mkfs.jffs2") + ` -r $dir -e 64KiB --pad=131072 -o $dir.img; done
		cat one.img none.img two.img >chip.img`)
	for offset, want := range map[string]string{"0": "first\n", "128K": "second\n", "256K": "second\n"} {
		if got := flashfs(t, "ls", s.image, "--offset", offset); got != want {
			t.Errorf("at %s there is %q, want %q", offset, got, want)
		}
	}
}

func TestInspectOfAMountPointShowsTheLiveVolume(t *testing.T) {
	t.Parallel()
	s := mounted(t)
	s.sh("seq 30000 >mnt/numbers")
	var live struct {
		Regions []struct {
			Kind   string
			Files  []struct{ Path string }
			Volume struct {
				Mounted bool
				Data    int64 `json:"data_bytes"`
				Stored  int64 `json:"stored_bytes"`
				Records []struct{ Kind string }
			}
		}
	}
	must(t, json.Unmarshal([]byte(flashfs(t, "inspect", s.dir, "--json", "--records")), &live))
	r := live.Regions[0]
	if v := r.Volume; r.Kind != "flashfs" || r.Files[0].Path != "/numbers" || !v.Mounted || v.Data != 168894 || v.Stored >= v.Data || len(v.Records) == 0 {
		t.Errorf("got %+v", r)
	}
	s.unmount()
	flashfsFails(t, "mount", "inspect", s.dir)
}

func TestForeignVolumeIsReadFromALiveChip(t *testing.T) {
	t.Parallel()
	image := filepath.Join(t.TempDir(), "chip.img")
	run(t, "install", "-m", "644", needShared(t, "images/fat12-bang.img"), image)
	want := flashfs(t, "ls", "-lR", image)
	chip, _ := serveImage(t, image)
	if got := flashfs(t, "ls", "-lR", chip); got != want || got == "" {
		t.Errorf("the chip has\n%s\nand its image\n%s", got, want)
	}
	if got := flashfs(t, "inspect", chip); !strings.Contains(got, "SST26WF080B") || !strings.Contains(got, "FAT12 at 0x0: 4 files") {
		t.Errorf("the map is\n%s", got)
	}
	flashfsFails(t, "holds FAT12", "check", "--repair", chip)
}
