package integration

import (
	"bytes"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/media/model"
)

// The data partition of the ESP32 dumps.
var dataPartition = layout.Span(0x290000, 0x160000)

// esp32Rig returns a chip that holds one of the shared dumps.
func esp32Rig(t *testing.T, name string) *rig {
	dump, err := os.ReadFile(needShared(t, "images/"+name))
	if err != nil {
		t.Fatal(err)
	}
	r := newRig(t, "SST26VF032BEUI")
	r.poke(0, dump)
	return r
}

func (r *rig) poke(address int64, data []byte) {
	r.with(func(chip *model.Chip) {
		if err := chip.Poke(address, data); err != nil {
			r.t.Fatal(err)
		}
	})
}

// bytesRead returns how much of the array work reads.
func (r *rig) bytesRead(work func()) (count int64) {
	r.with(func(chip *model.Chip) { chip.ResetStats() })
	work()
	r.with(func(chip *model.Chip) { count = chip.Stats().Read.Bytes })
	return count
}

func TestOnlyWhatIsNeededIsReadFromAChip(t *testing.T) {
	t.Parallel()
	const table = 4 * layout.KiB
	for _, test := range []struct {
		dump, flags string
		most        int64
	}{
		{"esp32-fluiddial-lfs.bin", "--partition spiffs", 128 * layout.KiB},
		{"esp32-fluiddial-lfs.bin", "--offset 0x290000", 128 * layout.KiB},
		{"esp32-fluiddial-lfs.bin", "--offset 0x290000 --size 0x160000", 128 * layout.KiB},
		{"esp32-fluiddial-lfs.bin", "", 256 * layout.KiB},
		{"esp32-pianolux-spiffs.bin", "--partition spiffs", dataPartition.Size() + 32*layout.KiB},
		{"esp32-pianolux-spiffs.bin", "", dataPartition.Size() + 256*layout.KiB},
	} {
		r, ls := esp32Rig(t, test.dump), append([]string{"ls", "-R"}, strings.Fields(test.flags)...)
		var got string
		count := r.bytesRead(func() { got = flashfs(t, append(ls, r.overTCP())...) })
		t.Logf("%s %s: %s", test.dump, test.flags, layout.FormatSize(count))
		if want := flashfs(t, append(ls, needShared(t, "images/"+test.dump))...); got != want || count > test.most {
			t.Errorf("%s %s: read %d bytes, and listed\n%s", test.dump, test.flags, count, got)
		}
	}

	r, out := esp32Rig(t, "esp32-fluiddial-lfs.bin"), filepath.Join(t.TempDir(), "data.bin")
	count := r.bytesRead(func() { flashfs(t, "chip", "read", r.overTCP(), out, "--partition", "spiffs", "--no-verify") })
	if checkFileHolds(t, out, r.contents()[dataPartition.Start:dataPartition.End]); count > dataPartition.Size()+2*table {
		t.Errorf("chip read --partition read %d bytes", count)
	}
}

func TestAChipGivesTheFilesOfItsDump(t *testing.T) {
	t.Parallel()
	for _, name := range []string{"wlfat-over-littlefs.bin", "lfs-grown-under-table.bin", "lfs-ruined-middle-pair.bin", "lfs-root-moved-then-lost.bin"} {
		dump, err := os.ReadFile(needShared(t, "cases/"+name))
		if err != nil {
			t.Fatal(err)
		}
		r := newRig(t, "SST26VF016B")
		r.poke(0, dump)
		image := scratchFile(t, r.contents())
		for _, flags := range [][]string{nil, {"--offset", "0"}} {
			ls := func(target string) outcome {
				return attempt(t, command(t, binary, append([]string{"ls", "-R", target}, flags...)...))
			}
			if got, want := ls(r.overTCP()), ls(image); got.stdout != want.stdout || got.code != want.code {
				t.Errorf("%s %v: the chip gives %+v, and its dump %+v", name, flags, got, want)
			}
		}
	}
}

func TestAFileIsChangedOnAChip(t *testing.T) {
	t.Parallel()
	for _, dump := range []string{"esp32-fluiddial-lfs.bin", "esp32-pianolux-spiffs.bin"} {
		r, page := esp32Rig(t, dump), noise(dump, 5000)
		before, target := r.contents(), r.overTCP()
		succeed(t, withState(command(t, binary, "put", target, scratchFile(t, page), "/index.html"), t.TempDir()))
		after := r.contents()
		if got := flashfs(t, "cat", scratchFile(t, after), "/index.html"); got != string(page) {
			t.Errorf("%s: the file has %d other bytes", dump, len(got))
		}
		var changed []layout.Range
		for sector := int64(0); sector < int64(len(after)); sector += 4 * layout.KiB {
			if !bytes.Equal(before[sector:][:4*layout.KiB], after[sector:][:4*layout.KiB]) {
				changed = append(changed, layout.Span(sector, 4*layout.KiB))
			}
		}
		if all := layout.Merge(changed...); len(changed) > 6 || !dataPartition.Contains(all.Span()) {
			t.Errorf("%s: %v changed", dump, all)
		}
		r.checkNoComplaints()
	}
}

func withState(cmd *exec.Cmd, dir string) *exec.Cmd {
	cmd.Env = append(os.Environ(), "XDG_STATE_HOME="+dir)
	return cmd
}

// smallVolume returns the image of a volume that holds /keep and /config.
func smallVolume(t *testing.T, format ...string) []byte {
	tree, image := t.TempDir(), filepath.Join(t.TempDir(), "volume.bin")
	if err := errors.Join(os.WriteFile(tree+"/keep", noise("keep", 700), 0o644), os.WriteFile(tree+"/config", []byte("old"), 0o644)); err != nil {
		t.Fatal(err)
	}
	flashfs(t, append([]string{"format", image, "--size", "64K", "--from", tree, "--type"}, format...)...)
	contents, err := os.ReadFile(image)
	if err != nil {
		t.Fatal(err)
	}
	return contents
}

// An interruption is a put in which the chip lost its power.
type interruption struct {
	*rig
	target, state string
	before        []byte
}

// interruptPut reports false if the put takes fewer writes.
func interruptPut(t *testing.T, volume []byte, write int) (interruption, bool) {
	r := newRig(t, "SST26WF040B")
	r.poke(0, volume)
	i := interruption{r, r.overTCP(), t.TempDir(), r.contents()}
	r.with(func(chip *model.Chip) { chip.CutAt(write, model.AnyDamage) })
	put := i.run("put", i.target, scratchFile(t, noise("config", 300)), "/config")
	r.with((*model.Chip).PowerCycle)
	if put.code != 0 { // The programmer has gone down with the chip.
		r.listenAt(strings.TrimPrefix(i.target, "serprog:"))
	}
	return i, put.code != 0
}

func (i interruption) run(args ...string) outcome {
	return attempt(i.t, withState(command(i.t, binary, append(args, "--size", "64K")...), i.state))
}

func TestTheNextCommandUndoesAnInterruptedChange(t *testing.T) {
	t.Parallel()
	for _, format := range [][]string{{"fat"}, {"spiffs", "--preset", "esp-idf"}} {
		volume := smallVolume(t, format...)
		for write := 1; ; write++ {
			i, cut := interruptPut(t, volume, write)
			if !cut {
				if write < 3 {
					t.Errorf("%v: the change took only %d writes", format, write-1)
				}
				break
			}
			got := i.run("cat", i.target, "/config")
			if got.stdout != "old" || !strings.Contains(got.stderr, "put back") || !bytes.Equal(i.contents(), i.before) {
				t.Fatalf("%v, write %d: %+v", format, write, got)
			}
			i.checkNoComplaints()
		}
	}
}

func TestAHalfChangedChipIsKnownOnAnotherPort(t *testing.T) {
	t.Parallel()
	i, _ := interruptPut(t, smallVolume(t, "fat"), 10)
	other := newRig(t, "SST26WF040B")
	other.poke(0, smallVolume(t, "littlefs"))
	if got := i.run("cat", other.overTCP(), "/config"); got != (outcome{stdout: "old"}) {
		t.Errorf("another chip gives %+v", got)
	}
	if got := i.run("ls", i.overTCP()); !strings.Contains(got.stderr, "put back") || !bytes.Equal(i.contents(), i.before) {
		t.Errorf("the same chip gives %+v", got)
	}
}

func TestAFailureToPutBackIsToldOnAnotherPort(t *testing.T) {
	t.Parallel()
	i, _ := interruptPut(t, smallVolume(t, "fat"), 10)
	i.with(func(chip *model.Chip) { chip.CutAt(1, model.NotStarted) })
	if got := i.run("ls", i.overTCP()); !strings.Contains(got.stderr, "cannot be put back") {
		t.Errorf("got %+v", got)
	}
}

func TestNothingIsPutBackAfterTheDeviceHasWritten(t *testing.T) {
	t.Parallel()
	i, _ := interruptPut(t, smallVolume(t, "fat"), 10)
	i.poke(int64(bytes.Index(i.before, []byte("KEEP "))), []byte("RENAMED"))
	want := i.contents()
	got := i.run("ls", i.target)
	if !strings.Contains(got.stderr, "the device has written there since") || !bytes.Equal(i.contents(), want) {
		t.Errorf("got %+v", got)
	}
	if again := i.run("ls", i.target); strings.Contains(again.stderr, "interrupted") {
		t.Errorf("it is said again: %+v", again)
	}
}

func TestLittlefsOnAChipNeedsNoUndoing(t *testing.T) {
	t.Parallel()
	volume := smallVolume(t, "littlefs")
	for write, cut := 1, true; cut; write++ {
		var i interruption
		i, cut = interruptPut(t, volume, write)
		got := flashfs(t, "cat", scratchFile(t, i.contents()), "/config", "/keep")
		if config, kept := strings.CutSuffix(got, string(noise("keep", 700))); !kept || config != string(noise("config", 300)) && (config != "old" || !cut) {
			t.Fatalf("write %d: the files have %d bytes", write, len(got))
		}
	}
}

func TestABlankNVSPartitionTakesItsFirstKey(t *testing.T) {
	t.Parallel()
	r := esp32Rig(t, "esp32-fluiddial-lfs.bin")
	r.poke(0x9000, bytes.Repeat([]byte{0xFF}, 0x5000))
	for _, target := range []string{scratchFile(t, r.contents()), r.overTCP()} {
		succeed(t, withState(command(t, binary, "put", target, "--partition", "nvs", scratchFile(t, []byte("home\n")), "/wifi/"), t.TempDir()))
		if got := flashfs(t, "cat", target, "--partition", "nvs", "/wifi/file.bin"); got != "home" {
			t.Errorf("%s: got %q", target, got)
		}
	}
}
