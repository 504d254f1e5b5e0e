package integration

import (
	"bytes"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/flashfs/flashfs/layout"
)

func sharedCase(t *testing.T, name string) string { return needShared(t, "cases/"+name) }

func TestEachUsedDumpWithAListGivesItAndIsSound(t *testing.T) {
	t.Parallel()
	lists, err := filepath.Glob(sharedCase(t, "") + "/*.sha256")
	if err != nil || len(lists) == 0 {
		t.Fatal("no lists", err)
	}
	for _, list := range lists {
		dump, out := strings.TrimSuffix(list, ".sha256"), t.TempDir()
		t.Run(filepath.Base(dump), func(t *testing.T) {
			var choice []string
			if strings.Contains(dump, "in-free-space") {
				choice = []string{"--kind", "littlefs"}
				flashfsFails(t, "nothing shows which the device uses", "get", dump, "/", out)
			}
			for _, args := range [][]string{{"get", dump, "/", out}, {"check", dump}} {
				flashfs(t, append(args, choice...)...)
			}
			flashfs(t, "inspect", "--verify", dump)
			got := run(t, "sh", "-c", `cd "$0" && find . -type f -printf '%P\0' | xargs -0 sha256sum | sort`, out)
			if want := run(t, "sort", list); got != want {
				t.Errorf("got\n%swant\n%s", got, want)
			}
		})
	}
}

func holds(dir, text string) (found bool) {
	_ = fs.WalkDir(os.DirFS(dir), ".", func(path string, _ fs.DirEntry, _ error) error { // The function never fails.
		data, _ := os.ReadFile(filepath.Join(dir, path))
		found = found || strings.Contains(string(data), text)
		return nil
	})
	return found
}

func TestSalvageBringsBackWhatAFormatHidAndCallsItUnverified(t *testing.T) {
	t.Parallel()
	dump, out := sharedCase(t, "lfs-formatted-over.bin"), t.TempDir()
	if flashfs(t, "get", dump, "/", out); holds(out, "home-net") {
		t.Error("it was salvaged unasked")
	}
	got := attempt(t, command(t, binary, "get", "--salvage", dump, "/", out))
	if got.code != 0 || !strings.Contains(got.stderr, "unverified") || !holds(filepath.Join(out, "lost+found"), "home-net") {
		t.Errorf("%+v", got)
	}
}

func TestCheckTakesEveryFormThatGetDoes(t *testing.T) {
	t.Parallel()
	image := filepath.Join(t.TempDir(), "chip.img")
	flashfs(t, "format", image, "--part", "SST25WF010")
	for path, code := range map[string]int{image: 0, sharedCase(t, "lfs-2.0-to-edit.bin"): 0, sharedCase(t, "lfs-ruined-middle-pair.bin"): 4} {
		hex := filepath.Join(t.TempDir(), "dump.hex")
		run(t, needProgram(t, "srec_cat"), path, "-binary", "-o", hex, "-intel")
		if got := attempt(t, command(t, binary, "check", hex)); got.code != code || strings.Contains(got.stdout, "--repair") {
			t.Errorf("%s: %+v", path, got)
		}
		flashfsFails(t, "can be read with ls", "check", "--repair", hex)
	}
}

func TestInspectKeepsSecretsOutOfItsTextAndItsPage(t *testing.T) {
	t.Parallel()
	environment := filepath.Join(t.TempDir(), "env.bin")
	run(t, needProgram(t, "mkenvimage"), "-s", "0x2000", "-o", environment, scratchFile(t, []byte("bootcmd=bootm\nwifi_key=hunter2\n")))
	for dump, secret := range map[string]string{environment: "hunter2", sharedCase(t, "nvs-one-key.bin"): "1234"} {
		for _, shown := range []string{flashfs(t, "inspect", dump), flashfs(t, "inspect", dump, "--html", "-")} {
			shown = strings.ReplaceAll(shown, dump, "")
			if strings.Contains(shown, secret) || dump == environment && !strings.Contains(shown, "bootcmd=bootm") {
				t.Errorf("it shows:\n%s", shown)
			}
		}
		if !strings.Contains(flashfs(t, "inspect", dump, "--json"), secret) {
			t.Errorf("the JSON of %s lacks the value", dump)
		}
	}
}

func TestAKeyStoreIsChosenOnlyIfThereIsNothingElse(t *testing.T) {
	t.Parallel()
	if got := flashfs(t, "ls", "-l", sharedCase(t, "nvs-one-key.bin"), "/app"); !strings.Contains(got, "32 ") || !strings.HasSuffix(got, " boots\n") {
		t.Errorf("it lists %q", got)
	}
	both := run(t, "cat", sharedCase(t, "nvs-one-key.bin"), sharedCase(t, "lfs-2.0-to-edit.bin"))
	dump := scratchFile(t, []byte(both))
	if files, key := flashfs(t, "ls", dump), flashfs(t, "cat", dump, "--partition", "nvs", "/app/boots"); files != "wifi\n" || key != "1234" {
		t.Errorf("it gives %q and %q", files, key)
	}
}

func TestTheVolumeThatTheReleaseChoseIsStillChosenAndTheOthersAreNoted(t *testing.T) {
	t.Parallel()
	both := run(t, "cat", sharedCase(t, "lfs-version-1.bin"), sharedCase(t, "spiffs-truncate-then-remove.bin"))
	got := attempt(t, command(t, binary, "ls", scratchFile(t, []byte(both))))
	if got.code != 0 || strings.Contains(got.stdout, "wifi") || !strings.Contains(got.stderr, "--offset 0x0 ") {
		t.Errorf("%+v", got)
	}
}

// Reading its holes would outlast the command's time-out.
func TestVerifyingAndComparingSkipHoles(t *testing.T) {
	t.Parallel()
	sparse, image := scratchFile(t, []byte("start")), filepath.Join(t.TempDir(), "chip.img")
	must(t, os.Truncate(sparse, 1024*1024*layout.MiB))
	flashfs(t, "format", image, "--part", "SST25WF010", "--from", filepath.Dir(sparse))
	flashfs(t, "inspect", "--verify", image)
	other := image + ".copy"
	run(t, "cp", image, other)
	flashfs(t, "mkdir", other, "/new")
	if got := attempt(t, command(t, binary, "diff", image, other)); got.code != 1 || !strings.HasSuffix(got.stdout, "0x0\n  added       /new\n") {
		t.Errorf("%+v", got)
	}
}

func TestAFlashfsVolumeIsNotOpenedPastOneThatMayBeNewer(t *testing.T) {
	t.Parallel()
	image := filepath.Join(t.TempDir(), "chip.img")
	flashfs(t, "format", image, "--part", "SST26WF040B")
	newer := run(t, "head", "-c", "8192", sharedCase(t, "lfs-2.0-to-edit.bin"))
	flashfs(t, "chip", "write", image, scratchFile(t, []byte(newer)), "--offset", "0x41000")
	for _, command := range []string{"ls", "check"} {
		flashfsFails(t, "nothing shows which the device uses", command, image)
	}
	if got := flashfs(t, "ls", image, "--kind", "littlefs"); got != "wifi\n" {
		t.Errorf("it lists %q", got)
	}
}

func TestTheOnlyFileSystemInUBIIsChosenAndARawVolumeIsExplained(t *testing.T) {
	t.Parallel()
	dir, file := t.TempDir(), scratchFile(t, noise("file", 200*layout.KiB))
	root, image := filepath.Join(dir, "root"), filepath.Join(dir, "ubi.bin")
	run(t, needProgram(t, "mksquashfs"), filepath.Dir(file), root)
	volumes := fmt.Sprintf("[a]\nmode=ubi\nimage=%s\nvol_id=0\nvol_name=rootfs\n[b]\nmode=ubi\nimage=%s\nvol_id=1\nvol_name=kernel\n", root, file)
	run(t, needProgram(t, "ubinize"), "-o", image, "-p", "64KiB", "-m", "1", scratchFile(t, []byte(volumes)))
	if got := flashfs(t, "ls", image); got != filepath.Base(file)+"\n" {
		t.Errorf("it lists %q", got)
	}
	flashfsFails(t, "/kernel . --offset 0x0", "ls", image, "--partition", "kernel")
	if got := flashfs(t, "cat", image, "/kernel", "--offset", "0"); !strings.HasPrefix(got, string(noise("file", 200*layout.KiB))) {
		t.Error("the volume has other bytes")
	}
}

func TestAVolumeOutsideAllPartitionsYieldsToOneThatFillsItsOwn(t *testing.T) {
	t.Parallel()
	lastPartition := scratchFile(t, bytes.Repeat([]byte{0xFF}, 64*layout.KiB)) // The sample leaves it out.
	both := run(t, "cat", needShared(t, "images/esp32-fluiddial-lfs.bin"), lastPartition, sharedCase(t, "lfs-2.0-to-edit.bin"))
	got := attempt(t, command(t, binary, "ls", scratchFile(t, []byte(both))))
	if got.code != 0 || strings.Contains(got.stdout, "wifi") || !strings.Contains(got.stderr, "--offset 0x400000 ") {
		t.Errorf("%+v", got)
	}
}
