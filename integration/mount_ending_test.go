package integration

import (
	"bufio"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"os/signal"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

func TestEveryWayOfEndingAMountSavesEverything(t *testing.T) {
	t.Parallel()
	for name, script := range map[string]string{
		"unmount":     "flashfs unmount mnt",
		"umount":      "umount mnt",
		"fusermount3": "fusermount3 -u mnt",
		"SIGINT":      "kill -INT $daemon",
		"SIGTERM":     "kill -TERM $daemon",
		"SIGHUP":      "kill -HUP $daemon",
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := newSite(t)
			if name == "fusermount3" {
				needProgram(t, name)
			}
			if name == "SIGHUP" && signal.Ignored(syscall.SIGHUP) {
				t.Skip("under nohup, a mount ignores it too")
			}
			daemon := s.foreground(binary, s.image, "--create", "SST26VF016B")
			// Nothing but the end commits a rename within its second.
			s.sh(fmt.Sprintf("daemon=%d; echo saved >mnt/old; mv mnt/old mnt/new; %s", daemon.Process.Pid, script))
			if err := daemon.Wait(); err != nil || s.isMounted() {
				t.Fatalf("the daemon ended with %v, and left %q\n%s", err, s.mountLine(), daemon.Stderr)
			}
			if got := flashfs(t, "cat", s.image, "/new"); got != "saved\n" {
				t.Errorf("got %q", got)
			}
		})
	}
}

// The kernel lets a plain unmount return before the daemon has heard of it. A stopped daemon stands
// for one whose last commit takes long.
func TestACommandAfterAPlainUnmountWaitsAndSeesEverything(t *testing.T) {
	t.Parallel()
	for script, want := range map[string]string{
		"flashfs mount chip.img mnt --log again.log; ls mnt": "new",
		"flashfs get ./chip.img / out; ls out":               "new",
		"flashfs ls chip.img":                                "new",
		"flashfs check chip.img":                             "no damage",
		"flashfs inspect --json chip.img":                    `"clean": true`,
	} {
		t.Run(strings.Fields(script)[1], func(t *testing.T) {
			t.Parallel()
			s := newSite(t)
			daemon := s.foreground(binary, s.image, "--create", "SST26VF016B")
			t.Cleanup(func() { _ = daemon.Process.Signal(syscall.SIGCONT) }) // if the test ends early
			s.sh("mkdir mnt/old; mv mnt/old mnt/new")
			must(t, daemon.Process.Signal(syscall.SIGSTOP), unix.Waitid(unix.P_PID, daemon.Process.Pid, new(unix.Siginfo), unix.WSTOPPED|unix.WNOWAIT, nil))
			s.unmountPlainly()

			var stdout strings.Builder
			next := s.shell(script)
			next.Stdout = &stdout
			stderr, err := next.StderrPipe()
			must(t, err, next.Start())
			if said, _ := bufio.NewReader(stderr).ReadString('\n'); !strings.Contains(said, "waiting") {
				t.Errorf("it does not wait, and says %q", said)
			}
			must(t, daemon.Process.Signal(syscall.SIGCONT), daemon.Wait(), next.Wait())
			if !strings.Contains(stdout.String(), want) {
				t.Errorf("got %q", &stdout)
			}
		})
	}
}

// unmountPlainly goes around the package's helper for umount, which may be installed.
func (s site) unmountPlainly() {
	s.t.Helper()
	if os.Geteuid() == 0 {
		must(s.t, unix.Unmount(s.dir, 0))
	} else {
		run(s.t, "fusermount3", "-u", s.dir)
	}
}

func TestTheDaemonKeepsNoDescriptorOfItsCaller(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.sh("flashfs mount --create SST26VF016B chip.img mnt --log mount.log 9>held")
	if got := s.sh(`ls -l /proc/[0-9]*/fd/ 2>/dev/null | grep -F "$(pwd -P)/held" || true`); got != "" {
		t.Errorf("it is still open: %s", got)
	}
}

func TestUnmountReturnsOnlyOnceTheDaemonHasExited(t *testing.T) {
	s := newSite(t)
	daemon := s.foreground(binary, s.image, "--create", "SST26VF016B")
	s.unmount()
	var state unix.Siginfo
	must(t, unix.Waitid(unix.P_PID, daemon.Process.Pid, &state, unix.WEXITED|unix.WNOHANG|unix.WNOWAIT, nil))
	if state.Signo == 0 {
		t.Error("the daemon still runs")
	}
	must(t, daemon.Wait())
	flashfsFails(t, "not a flashfs mount point", "unmount", s.dir)
}

func TestABusyMountEndsOnlyByForceOrSignalAndLosesNothing(t *testing.T) {
	for _, script := range []string{"flashfs unmount --force mnt", "kill -TERM $daemon"} {
		s := newSite(t)
		daemon := s.foreground(binary, s.image, "--create", "SST26VF016B")
		file := openFile(t, s.path("written"), os.O_WRONLY|os.O_CREATE)
		flashfsFails(t, fmt.Sprintf("(pid %d)", os.Getpid()), "unmount", s.dir)

		// Prepared first: a child of ours closes our descriptors as it starts, and so commits.
		end := s.shell(fmt.Sprintf("daemon=%d; read go; %s", daemon.Process.Pid, script))
		start, err := end.StdinPipe()
		must(t, err, end.Start())
		copy(mapFile(t, openFile(t, s.path("mapped"), os.O_RDWR|os.O_CREATE), 6), "mapped")
		_, err = file.WriteString("written")
		must(t, err)
		_, err = fmt.Fprintln(start)
		must(t, err, end.Wait(), daemon.Wait())

		if _, err := file.WriteString("late"); err == nil || s.isMounted() {
			t.Errorf("%s: the mount lives on", script)
		}
		if got := flashfs(t, "cat", s.image, "written", "mapped"); got != "writtenmapped" {
			t.Errorf("%s: got %q", script, got)
		}
	}
}

func TestUnmountReportsALastCommitThatFails(t *testing.T) {
	s := newSite(t)
	chip := newRig(t, "SST26VF016B")
	s.image = chip.overTCP()
	s.mount("--create", "SST26VF016B")
	chip.inject(vanish)
	_ = os.Mkdir(s.path("unsaved"), 0o755) // The chip may be missed at once, or only by the commit.
	flashfsFails(t, "not saved", "unmount", s.dir)
	if s.isMounted() || !strings.Contains(s.logged(), "level=ERROR") {
		t.Errorf("it left %q, and the log %q", s.mountLine(), s.logged())
	}
}

var kills = flag.Int("kills", 25, "how many times to kill a daemon under load")

// workUntilKilled appends lines to one file, and replaces two others in the two atomic ways.
func workUntilKilled(s site, from int) (acknowledged int) {
	for n := from; ; n++ {
		line := fmt.Appendf(nil, "%07d\n", n)
		log, err := os.OpenFile(s.path("log"), os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o644)
		if err != nil {
			return n
		}
		_, err = log.Write(line)
		if closeErr := log.Close(); err != nil || closeErr != nil {
			return n
		}
		if os.WriteFile(s.path("rewritten"), version(n), 0o644) != nil ||
			os.WriteFile(s.path("draft"), version(n), 0o644) != nil || os.Rename(s.path("draft"), s.path("renamed")) != nil {
			return n + 1
		}
	}
}

func version(n int) []byte {
	number := fmt.Sprintf("%07d", n)
	return append([]byte(number), noise(number, n*7919%20_000)...)
}

func TestKillingTheDaemonUnderLoadLosesNothingThatWasAcknowledged(t *testing.T) {
	s := newSite(t)
	s.mount("--create", "SST26WF040B")
	must(t, os.WriteFile(s.path("log"), nil, 0o644), os.WriteFile(s.path("rewritten"), version(0), 0o644),
		os.WriteFile(s.path("renamed"), version(0), 0o644))
	s.unmount()

	lines := 0
	for round := range *kills {
		daemon := s.foreground(binary, s.image)
		time.AfterFunc(rand.N(100*time.Millisecond), func() { _ = daemon.Process.Kill() })
		acknowledged := workUntilKilled(s, lines)
		if _ = daemon.Wait(); daemon.ProcessState.Sys().(syscall.WaitStatus).Signal() != syscall.SIGKILL {
			t.Fatalf("the daemon ended by itself: %s", daemon.Stderr)
		}
		if round == 0 {
			flashfsFails(t, "daemon has died; run 'flashfs unmount", "mount", s.image, s.dir, "--log", s.log)
		}
		if got := attempt(t, command(t, binary, "unmount", s.dir)); got.code != 0 || !strings.Contains(got.stderr, "had died") {
			t.Fatalf("unmount: %+v", got)
		}

		flashfs(t, "check", s.image)
		log := strings.Fields(flashfs(t, "cat", s.image, "log"))
		if lines = len(log); lines != acknowledged && lines != acknowledged+1 {
			t.Fatalf("round %d: %d lines were acknowledged, and %d are there", round, acknowledged, lines)
		}
		for n, line := range log {
			if line != fmt.Sprintf("%07d", n) {
				t.Fatalf("round %d: line %d is %q", round, n, line)
			}
		}
		for _, name := range []string{"rewritten", "renamed"} {
			got, n := flashfs(t, "cat", s.image, name), 0
			if _, err := fmt.Sscanf(got, "%7d", &n); err != nil || got != string(version(n)) {
				t.Fatalf("round %d: %s is no whole version: %d bytes, %.7q", round, name, len(got), got)
			}
		}
		if lines > 10_000 { // a long run must not fill the volume
			flashfs(t, "rm", s.image, "log")
			flashfs(t, "put", s.image, os.DevNull, "log")
			lines = 0
		}
	}
}

func TestUnmountFailsIfTheImageWasRemovedOrReplacedMeanwhile(t *testing.T) {
	t.Parallel()
	for script, code := range map[string]int{"rm chip.img": 1, "cp chip.img new; mv new chip.img": 1, "mv chip.img moved": 0} {
		s := mounted(t)
		got := attempt(t, s.shell(script+"; echo important >mnt/f; flashfs unmount mnt"))
		if got.code != code || strings.Contains(got.stderr, "removed or replaced") != (code == 1) {
			t.Errorf("%s: %+v", script, got)
		}
	}
}

func TestAMountedImageSaysWhereIsNeverReplacedAndUnmountsByItsName(t *testing.T) {
	t.Parallel()
	s := mounted(t)
	flashfsFails(t, "it is mounted on "+s.dir, "ls", s.image)
	flashfsFails(t, "is where "+s.image+" is mounted", "ls", s.dir)
	s.sh("flashfs format other.img --part SST26WF040B; echo text | flashfs put other.img - /chip.img")
	for _, script := range []string{"flashfs get other.img /chip.img chip.img", "flashfs get other.img / .", "flashfs wear --part SST25WF512 --csv=chip.img"} {
		if got := attempt(t, s.shell(script)); got.code != 1 || !strings.Contains(got.stderr, "in use") {
			t.Errorf("%s: %+v", script, got)
		}
	}
	if s.sh("flashfs unmount chip.img; flashfs check chip.img"); s.isMounted() {
		t.Error("it is still mounted")
	}
}
