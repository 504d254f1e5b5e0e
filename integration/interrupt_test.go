package integration

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/flashfs/flashfs/layout"
)

// interruptedAt runs flashfs on the rig, and sends it Ctrl-C while the chip takes its nth program.
func (r *rig) interruptedAt(n int, args ...string) outcome {
	r.t.Helper()
	cmd := command(r.t, binary, args...)
	var stderr strings.Builder
	cmd.Stderr = &stderr
	reached, signalled := make(chan struct{}), make(chan struct{})
	wait := sync.OnceFunc(func() { close(reached); <-signalled })
	r.inject(fromProgram(n, func(_, _ []byte) error { wait(); return nil }))
	defer r.inject(nil)
	must(r.t, cmd.Start())
	ended := make(chan struct{})
	go func() { _ = cmd.Wait(); close(ended) }() // The exit code tells.
	select {
	case <-reached:
		must(r.t, cmd.Process.Signal(os.Interrupt))
		close(signalled)
		<-ended
	case <-ended:
		r.t.Fatalf("it ended too soon: %s", &stderr)
	}
	return outcome{stderr: stderr.String(), code: cmd.ProcessState.ExitCode()}
}

func TestAnInterruptedPutLeavesTheOldFileOrTheNew(t *testing.T) {
	t.Parallel()
	const size = 300 * layout.KiB
	for _, test := range []struct {
		part, left, saying string
	}{
		{"SST26VF016B", "old", "unfinished"},
		{"SST26WF040B", "new", "is finished first"}, // Both do not fit.
	} {
		r := newRig(t, test.part)
		target := r.overTCP()
		flashfs(t, "format", target)
		flashfs(t, "put", target, scratchFile(t, noise("old", size)), "/file")
		got := r.interruptedAt(20, "put", target, scratchFile(t, noise("new", size)), "/file")
		if (got.code == 0) != (test.left == "new") || !strings.Contains(got.stderr, test.saying) {
			t.Errorf("%s: %+v", test.part, got)
		}
		if flashfs(t, "ls", target) != "file\n" || flashfs(t, "cat", target, "/file") != string(noise(test.left, size)) {
			t.Errorf("%s: the %s file is not all that is left", test.part, test.left)
		}
	}
}

func TestAnInterruptedFormatSaysThatItIsUnfinished(t *testing.T) {
	t.Parallel()
	r, tree := newRig(t, "SST26WF040B"), filepath.Dir(scratchFile(t, noise("tree", 300*layout.KiB)))
	if got := r.interruptedAt(100, "format", r.overTCP(), "--from", tree); got.code != 1 || !strings.Contains(got.stderr, "interrupted; the work is unfinished") {
		t.Errorf("%+v", got)
	}
}

func TestACommandUnderNohupGoesOnIgnoringAHangup(t *testing.T) {
	t.Parallel()
	// The program runs once wear has begun to listen for signals, and is its child.
	script := `trap '' HUP; exec "$0" wear --part SST26WF040B -- sh -c 'grep SigIgn /proc/$PPID/status' {}`
	needFUSE(t)
	var ignored uint64
	got := attempt(t, command(t, "sh", "-c", script, binary))
	if _, err := fmt.Sscanf(got.stderr, "SigIgn: %x", &ignored); err != nil || ignored&(1<<(syscall.SIGHUP-1)) == 0 {
		t.Errorf("%+v", got)
	}
}
