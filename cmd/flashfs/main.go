// Flashfs mounts, inspects and programs SPI NOR flash chips and images of them.
//
// Each command has a file of its own. Commands return errors; only this file prints them and exits.
package main

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/console"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/daemon"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/mount"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/target"
)

const (
	exitFailure    = 1
	exitUsage      = 2
	exitClosedPipe = 128 + int(syscall.SIGPIPE) // as a shell shows a program that the signal ended
)

// An exitError ends the program with a code of the command's choosing.
type exitError struct {
	code int
	err  error // nil if the command has already said all there is to say
}

func (e exitError) Error() string {
	if e.err == nil {
		return fmt.Sprintf("exit status %d", e.code)
	}
	return e.err.Error()
}

func (e exitError) Unwrap() error { return e.err }

func main() {
	os.Exit(run(os.Args[1:]))
}

func run(args []string) int {
	root := newRootCommand()
	root.SetArgs(args)

	// Cobra does not mark its own errors, so whatever fails before a command starts is usage.
	started := false
	root.PersistentPreRunE = func(cmd *cobra.Command, args []string) error {
		if err := checkFlags(cmd); err != nil {
			return err
		}
		started = true
		if name, ok := targetArgument(cmd, args); ok {
			daemon.AwaitTarget(consoleOf(cmd), name)
		}
		for _, name := range targetArguments(cmd, args) {
			target.PutBack(consoleOf(cmd), name, target.FlagsOf(cmd.Flags()))
		}
		return nil
	}
	cmd, err := root.ExecuteC()
	if err == nil {
		return 0
	}

	if failure, ok := errors.AsType[*fs.PathError](err); ok && failure.Path == os.Stdout.Name() && errors.Is(failure, syscall.EPIPE) {
		return exitClosedPipe
	}
	exit := exitError{exitFailure, err}
	_, misused := errors.AsType[console.UsageError](err)
	if !errors.As(err, &exit) && (misused || !started) {
		exit.code = exitUsage
	}
	if exit.err == nil {
		return exit.code
	}
	message := err.Error()
	if name, ok := targetArgument(cmd, cmd.Flags().Args()); ok {
		message = mount.Explain(name, err).Error()
	}
	if !started {
		message += fmt.Sprintf(" (see '%s --help')", cmd.CommandPath())
	}
	notef(cmd, "%s", message)
	return exit.code
}

func consoleOf(cmd *cobra.Command) console.Console { return console.Console{Stderr: cmd.ErrOrStderr()} }

// notef tells the user something that is not the command's data.
func notef(cmd *cobra.Command, format string, args ...any) { consoleOf(cmd).Notef(format, args...) }
