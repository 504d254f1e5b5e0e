package main

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"
	"golang.org/x/sys/unix"
	"golang.org/x/term"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/console"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/hostfile"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/target"
	"github.com/flashfs/flashfs/layout"
)

// standardStream stands for standard input or output where a command takes a FILE.
const standardStream = "-"

// readInput returns the contents of a FILE argument, which may be neither empty nor over limit.
func readInput(cmd *cobra.Command, path string, limit int64) ([]byte, error) {
	if target.IsChip(path) {
		return nil, console.UsageErrorf("%s is a chip; the TARGET comes first, and then the FILE", path)
	}
	source := cmd.InOrStdin()
	if path != standardStream {
		file, err := os.Open(path)
		if err != nil {
			return nil, err
		}
		defer func() { _ = file.Close() }() // It was only read.
		source = file
	}
	data, err := io.ReadAll(io.LimitReader(source, limit+1))
	switch {
	case err != nil:
		return nil, err
	case len(data) == 0:
		return nil, fmt.Errorf("%s is empty", path)
	case int64(len(data)) > limit:
		return nil, fmt.Errorf("%s has over %s, and cannot fit", path, layout.FormatSize(limit))
	}
	return data, nil
}

// checkOutput finds out before a long read what would keep its result from being saved.
func checkOutput(path, targetName string) error {
	if path == standardStream {
		if term.IsTerminal(int(os.Stdout.Fd())) {
			return console.UsageErrorf("raw bytes would garble the terminal: name a file, or use a pipe")
		}
		return nil
	}
	if target.IsChip(path) {
		return console.UsageErrorf("%s is a chip; the TARGET comes first, and then the FILE", path)
	}
	info, err := os.Stat(path)
	if errors.Is(err, fs.ErrNotExist) {
		err = unix.Access(filepath.Dir(path), unix.W_OK)
	} else if err == nil {
		if err := target.CheckOverwrite(path, targetName); err != nil {
			return err
		}
		if err = unix.Access(path, unix.W_OK); info.IsDir() {
			err = unix.EISDIR
		}
	}
	if err != nil {
		return fmt.Errorf("cannot write %s: %w", path, err)
	}
	return nil
}

// writeOutput saves data in a FILE argument.
func writeOutput(cmd *cobra.Command, path string, data []byte) error {
	if path == standardStream {
		_, err := cmd.OutOrStdout().Write(data)
		return err
	}
	// Once more, since it may have been mounted while the data was being gathered.
	if err := target.CheckOverwrite(path, ""); err != nil {
		return err
	}
	return hostfile.Replace(path, data)
}
