package integration

import (
	"bufio"
	"encoding/json"
	"image/color"
	"image/png"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
)

type wearReport struct {
	Ending      string
	Written     int64   `json:"written_bytes"`
	Writes      int64   `json:"writes"`
	ChipSeconds float64 `json:"chip_seconds"`
	WorstStall  float64 `json:"worst_stall_seconds"`
	Verified    int     `json:"verified_files"`
	Read        struct{ Bytes int64 }
	Program     struct{ Bytes int64 }
	Erases      struct{ Most int }
}

// scratchCommand prepares a flashfs that must leave nothing among the temporary files, mounted or not.
func scratchCommand(t *testing.T, args ...string) *exec.Cmd {
	t.Helper()
	needFUSE(t)
	scratch := t.TempDir()
	t.Cleanup(func() {
		if left, err := os.ReadDir(scratch); err != nil || len(left) > 0 {
			t.Errorf("left behind: %v, %v", left, err)
		}
	})
	cmd := command(t, binary, args...)
	cmd.Env = append(os.Environ(), "TMPDIR="+scratch)
	return cmd
}

func wearCommand(t *testing.T, args ...string) *exec.Cmd {
	t.Helper()
	return scratchCommand(t, append([]string{"wear", "--part", "SST26WF040B", "--json"}, args...)...)
}

func parseWear(t testing.TB, text string) (report wearReport) {
	t.Helper()
	must(t, json.Unmarshal([]byte(text), &report))
	return report
}

func TestWearThroughAMountCostsTheSame(t *testing.T) {
	t.Parallel()
	for _, name := range []string{"log", "config", "wear"} {
		args := []string{"--workload", name, "--write", "256K", "--remount-every", "500"}
		direct := parseWear(t, succeed(t, wearCommand(t, args...)))
		through := parseWear(t, succeed(t, wearCommand(t, append(args, "--mount")...)))
		if through.Written != direct.Written || through.Verified != direct.Verified || math.Abs(through.ChipSeconds/direct.ChipSeconds-1) > 0.02 {
			t.Errorf("%s: %+v in process, and %+v through a mount", name, direct, through)
		}
	}
}

func TestBenchmarkMeetsTargetsThroughAMount(t *testing.T) {
	t.Parallel()
	table := succeed(t, scratchCommand(t, "benchmark", "bulk", "tree", "mount", "fill"))
	if !strings.Contains(table, "through a mount") || strings.Count(table, " met\n") != 4 {
		t.Error(table)
	}
}

func TestWearCountsAndVerifiesAProgram(t *testing.T) {
	t.Parallel()
	got := attempt(t, wearCommand(t, "--static", "128K", "--", "sh", "-ec", `cd {}; echo chatter
		for i in $(seq 32); do dd if=/dev/urandom of=data bs=32K count=1 conv=fsync 2>/dev/null; done
		truncate -s 500G sparse; mkfifo fifo; : >secret; chmod 0 secret
		sleep 600 >held &`))
	if got.code != 0 || got.stderr != "chatter\n" {
		t.Fatalf("%+v", got)
	}
	r := parseWear(t, got.stdout)
	// To program 32 KiB takes 0.14 s. Verifying would read the static files, and must not count.
	if r.Written != 1<<20 || r.Verified < 5 || r.Erases.Most < 2 || r.WorstStall < 0.13 || r.WorstStall > r.ChipSeconds/8 || r.Read.Bytes > r.Program.Bytes+64<<10 {
		t.Errorf("%+v", r)
	}
}

func TestWearRepeatsAProgramUntilFailure(t *testing.T) {
	t.Parallel()
	for _, script := range []string{"head -c 100000 /dev/urandom >{}/data", "while :; do head -c 100000 /dev/urandom >{}/data; done"} {
		r := parseWear(t, succeed(t, wearCommand(t, "--until-failure", "--endurance", "4", "--", "sh", "-c", script)))
		if r.Ending != "worn out" || r.Written < 1<<20 {
			t.Errorf("%s: %+v", script, r)
		}
	}
}

func TestFailedWearLeavesNoMount(t *testing.T) {
	t.Parallel()
	for want, args := range map[string][]string{
		"exit status 3":  {"--", "sh", "-c", "cd {}; sleep 600 >held & exit 3"},
		"does not fit":   {"--mount", "--workload", "tree", "--static", "70%"},
		"writes nothing": {"--until-failure", "--", "ls", "{}"},
	} {
		if got := attempt(t, wearCommand(t, args...)); got.code != 1 || got.stdout != "" || !strings.Contains(got.stderr, want) {
			t.Errorf("%q: %+v", args, got)
		}
	}
}

func TestInterruptedWearReportsWhatWasDone(t *testing.T) {
	t.Parallel()
	for _, script := range []string{"", "trap '' INT;"} {
		cmd := wearCommand(t, "--", "sh", "-c", script+"exec 3>{}/log; echo line >&3; echo ready; sleep 600")
		var stdout strings.Builder
		cmd.Stdout = &stdout
		stderr, err := cmd.StderrPipe()
		must(t, err, cmd.Start())
		_, err = bufio.NewReader(stderr).ReadString('\n')
		must(t, err, cmd.Process.Signal(syscall.SIGINT), cmd.Process.Signal(syscall.SIGTERM), cmd.Wait())
		if r := parseWear(t, stdout.String()); r.Ending != "interrupted" || r.Written != 5 || r.Verified != 1 {
			t.Errorf("%q: %+v", script, r)
		}
	}
}

func TestKilledWearEnds(t *testing.T) {
	t.Parallel()
	cmd := wearCommand(t, "--mount", "--until-failure")
	must(t, cmd.Start())
	var dir string
	eventually(t, "the work", func() bool {
		found, _ := filepath.Glob(strings.TrimPrefix(cmd.Env[len(cmd.Env)-1], "TMPDIR=") + "/*/log*")
		if len(found) > 0 {
			dir = filepath.Dir(found[0])
		}
		return dir != ""
	})
	ended := make(chan error, 1)
	must(t, cmd.Process.Kill())
	go func() { ended <- cmd.Wait() }()
	eventually(t, "the end", func() bool { return len(ended) > 0 })
	attempt(t, command(t, binary, "unmount", "--force", dir))
	must(t, os.Remove(dir))
}

func TestWearPageShowsColdAndWornBlocks(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	page, screenshot := filepath.Join(dir, "wear.html"), filepath.Join(dir, "wear.png")
	flashfs(t, "wear", "--part", "SST26WF040B", "--workload", "wear", "--write", "8M", "--leveling", "dynamic", "--html", page)
	source, err := os.ReadFile(page)
	must(t, err)
	for _, outside := range []string{"<script", "<link", "src=", "url(", "http:", "https:"} {
		if strings.Contains(string(source), outside) {
			t.Errorf("the page has %q", outside)
		}
	}

	browse(t, page, "--screenshot="+screenshot, "--window-size=1000,1000")
	file, err := os.Open(screenshot)
	must(t, err)
	picture, err := png.Decode(file)
	must(t, err, file.Close())
	var cold, hot, spreadLine float64
	for y := range picture.Bounds().Dy() {
		for x := range picture.Bounds().Dx() {
			switch c := color.RGBAModel.Convert(picture.At(x, y)).(color.RGBA); {
			case c == color.RGBA{255, 247, 214, 255}:
				cold++
			case c.R >= 140 && c.R < 200 && c.G < 45 && c.B == 38:
				hot++
			case c == color.RGBA{0x91, 0x63, 0xD6, 255}:
				spreadLine++
			}
		}
	}
	// Half of the chip is static.
	if share := cold / (cold + hot); cold < 20_000 || share < 0.4 || share > 0.6 || spreadLine < 100 {
		t.Errorf("pixels: %g cold, %g hot, %g of the spread", cold, hot, spreadLine)
	}
}
