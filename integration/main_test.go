package integration

import (
	"bytes"
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"testing"
	"time"
)

// commandTimeout turns a hang into a failure that names the command.
const commandTimeout = 5 * time.Minute

// binary is the path of the flashfs under test. Every user may run it.
var binary string

func TestMain(m *testing.M) {
	// Many tests spend their time waiting, for a time-out or a disk. The command line overrides this.
	_ = flag.Set("test.parallel", strconv.Itoa(2*runtime.GOMAXPROCS(0))) // The flag exists.
	code, err := buildAndTest(m)
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		code = 1
	}
	os.Exit(code)
}

func buildAndTest(m *testing.M) (code int, err error) {
	dir, err := os.MkdirTemp("", "flashfs-binary-")
	if err != nil {
		return 0, err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()
	binary = filepath.Join(dir, "flashfs")
	if err := errors.Join(os.Chmod(dir, 0o755), build(binary), os.Setenv("FLASHFS_STRICT", "1")); err != nil {
		return 0, err
	}
	return m.Run(), nil
}

// build compiles flashfs to path, with settings such as GOARCH=arm.
func build(path string, settings ...string) error {
	cmd := exec.Command("go", "build", "-o", path, "../cmd/flashfs")
	cmd.Env = append(append(os.Environ(), "CGO_ENABLED=0"), settings...)
	if output, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("building flashfs: %w\n%s", err, output)
	}
	return nil
}

// An outcome is all that a program left behind.
type outcome struct {
	stdout, stderr string
	code           int
}

// command prepares a program that is killed if it hangs or outlives the test.
func command(t testing.TB, program string, args ...string) *exec.Cmd {
	// Not t.Context, which is over by the time that a cleanup wants to unmount.
	ctx, cancel := context.WithTimeout(context.Background(), commandTimeout)
	t.Cleanup(cancel)
	cmd := exec.CommandContext(ctx, program, args...)
	cmd.WaitDelay = 5 * time.Second
	return cmd
}

// attempt runs cmd to its end, whatever its exit code.
func attempt(t testing.TB, cmd *exec.Cmd) outcome {
	t.Helper()
	var stdout, stderr bytes.Buffer
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	if err := cmd.Run(); err != nil {
		if exit, ok := errors.AsType[*exec.ExitError](err); !ok || !exit.Exited() {
			t.Fatalf("%v: %v\n%s%s", cmd, err, &stdout, &stderr)
		}
	}
	return outcome{stdout.String(), stderr.String(), cmd.ProcessState.ExitCode()}
}

// succeed runs cmd, which must exit with 0, and returns its standard output.
func succeed(t testing.TB, cmd *exec.Cmd) string {
	t.Helper()
	got := attempt(t, cmd)
	if got.code != 0 {
		t.Fatalf("%v: exit code %d\n%s%s", cmd, got.code, got.stdout, got.stderr)
	}
	return got.stdout
}

// run runs a program that must succeed, and returns its standard output.
func run(t testing.TB, program string, args ...string) string {
	t.Helper()
	return succeed(t, command(t, program, args...))
}

// flashfs runs the binary, which must succeed, and returns its standard output.
func flashfs(t testing.TB, args ...string) string {
	t.Helper()
	return run(t, binary, args...)
}

// flashfsFails runs the binary, which must fail with a message that contains want.
func flashfsFails(t testing.TB, want string, args ...string) outcome {
	t.Helper()
	got := attempt(t, command(t, binary, args...))
	if got.code == 0 || !strings.HasPrefix(got.stderr, "flashfs: ") || !strings.Contains(got.stderr, want) {
		t.Fatalf("flashfs %q: exit code %d, want a failure that says %q\n%s", args, got.code, want, got.stderr)
	}
	return got
}
