package main

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/term"
)

const (
	directoryMark = "{}"
	// programPatience is how long an interrupted program has to save its work before it is killed.
	programPatience = 2 * time.Second
)

// userProgram checks a command line, and returns a function that runs it on a directory.
func userProgram(cmd *cobra.Command, words []string) (func(ctx context.Context, dir string) error, error) {
	if !slices.ContainsFunc(words[1:], func(word string) bool { return strings.Contains(word, directoryMark) }) {
		return nil, usageErrorf("%s would not learn where to write: put %s where it takes the directory", words[0], directoryMark)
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
		// Standard output is the report's.
		program.Stdout, program.Stderr = cmd.ErrOrStderr(), cmd.ErrOrStderr()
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
	for deadline := time.Now().Add(lastRequests); time.Now().Before(deadline); time.Sleep(5 * time.Millisecond) {
		if syscall.Kill(-program.Process.Pid, syscall.SIGKILL) != nil {
			break
		}
	}
	return err
}
