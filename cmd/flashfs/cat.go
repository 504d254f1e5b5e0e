package main

import (
	"bufio"
	"errors"
	"io"
	"io/fs"
	"os"
	"slices"
	"unicode/utf8"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/report"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/target"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/transfer"
)

func newCatCommand() *cobra.Command {
	var flags target.Flags
	cmd := &cobra.Command{
		Use:   "cat TARGET PATH...",
		Short: "Write files of a target to standard output",
		Long: `Write files of a target to standard output.

A pipe or a file gets the bytes as they are. On a terminal, control characters
are spelt out.`,
		Example: `  flashfs cat chip.img /etc/config.json`,
		Args:    argsFromUse,
		RunE: func(cmd *cobra.Command, args []string) error {
			return onFiles(cmd, args[0], flags, func(fsys fs.FS) error {
				for _, argument := range args[1:] {
					if err := cat(cmd, fsys, volumePath(argument)); err != nil {
						return err
					}
				}
				return nil
			})
		},
	}
	flags.RegisterVolume(cmd.Flags())
	return cmd
}

func cat(cmd *cobra.Command, fsys fs.FS, name string) error {
	// The file's own damage is the error of reading it.
	tellRemarks(cmd, slices.DeleteFunc(damageAround(fsys, name), func(damage transfer.Remark) bool { return within(damage.Path, name) }))
	info, err := fs.Stat(fsys, name)
	switch {
	case err != nil:
	case info.IsDir():
		err = errors.New("is a directory; list it with 'flashfs ls'")
	case !info.Mode().IsRegular():
		err = errors.New("is not a regular file")
	default:
		err = copyOut(cmd.OutOrStdout(), fsys, name)
	}
	return transfer.Named(name, err)
}

func copyOut(w io.Writer, fsys fs.FS, name string) error {
	file, err := fsys.Open(name)
	if err != nil {
		return err
	}
	if out, ok := w.(*os.File); ok && term.IsTerminal(int(out.Fd())) {
		err = copyAsText(w, file)
	} else {
		_, err = io.Copy(w, file)
	}
	return errors.Join(err, file.Close())
}

// copyAsText passes on nothing that a terminal would act on, but for tabs and the ends of lines.
func copyAsText(w io.Writer, r io.Reader) error {
	in, out := bufio.NewReader(r), bufio.NewWriter(w)
	for {
		ahead, err := in.Peek(utf8.UTFMax)
		if len(ahead) == 0 || err != nil && !errors.Is(err, io.EOF) {
			if errors.Is(err, io.EOF) {
				err = nil
			}
			return errors.Join(err, out.Flush())
		}
		_, size := utf8.DecodeRune(ahead)
		text := string(ahead[:size])
		if lineEnd := text == "\n" || text == "\r" && len(ahead) > 1 && ahead[1] == '\n'; !lineEnd && text != "\t" {
			text = report.Printable(text)
		}
		if _, err := out.WriteString(text); err != nil {
			return err
		}
		_, _ = in.Discard(size) // they are in the buffer
	}
}
