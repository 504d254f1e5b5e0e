package scratch

import (
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"slices"
	"strings"
	"syscall"
	"time"

	"golang.org/x/term"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/console"
)

const (
	directoryMark = "{}"
	// programPatience is how long an interrupted program has to save its work before it is killed.
	programPatience = 2 * time.Second
	// killPatience is how long what it has left running may take to die.
	killPatience = 200 * time.Millisecond
)

// Program checks a command line, and returns a function that runs it on a directory. All that it
// prints goes to output.
func Program(words []string, output io.Writer) (func(ctx context.Context, dir string) error, error) {
	if !slices.ContainsFunc(words[1:], func(word string) bool { return strings.Contains(word, directoryMark) }) {
		return nil, console.UsageErrorf("%s would not learn where to write: put %s where it takes the directory", words[0], directoryMark)
	}
	if _, err := exec.LookPath(words[0]); err != nil {
		return nil, fmt.Errorf("cannot run the program: %w", err)
	}
	return func(ctx context.Context, dir string) error {
		args := slices.Clone(words[1:])
		for i := range args {
			args[i] = strings.ReplaceAll(args[i], directoryMark, dir)
		}
		program := exec.CommandContext(ctx, words[0], args...)
		program.Stdout, program.Stderr = output, output
		if err := runAsGroup(program); err != nil {
			return fmt.Errorf("the program %s failed: %w", words[0], err)
		}
		return nil
	}, nil
}

// runAsGroup runs a program in a process group of its own, so that its children end with it and
// cannot keep the mount busy.
func runAsGroup(program *exec.Cmd) error {
	if !term.IsTerminal(int(os.Stdin.Fd())) {
		program.Stdin = os.Stdin // Reading the terminal would stop a group in the background.
	}
	program.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	program.Cancel = func() error { return syscall.Kill(-program.Process.Pid, syscall.SIGINT) }
	program.WaitDelay = programPatience
	if err := program.Start(); err != nil {
		return err
	}
	err := program.Wait()
	// A child that is still dying could write after the files have been looked at.
	for deadline := time.Now().Add(killPatience); time.Now().Before(deadline); time.Sleep(5 * time.Millisecond) {
		if syscall.Kill(-program.Process.Pid, syscall.SIGKILL) != nil {
			break
		}
	}
	return err
}
