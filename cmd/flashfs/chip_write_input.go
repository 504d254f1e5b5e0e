package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/target"
	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/container"
)

// load returns the bytes that the file at path gives, each at its address on the chip.
func (w *chipWrite) load(cmd *cobra.Command, t *target.Target, path string) ([]container.Piece, error) {
	// HEX in UTF-16 with one byte a line is 30 times its contents.
	const expansion, largest = 32, 1024 * layout.MiB
	data, err := readInput(cmd, path, min(max(expansion*t.Device.Geometry().Size, 64*layout.MiB), largest))
	if err != nil {
		return nil, err
	}
	file := container.File{Format: container.Raw}
	if !w.raw {
		if file, err = container.Decode(data); err != nil {
			return nil, fmt.Errorf("%s: %w; use --raw to write the file as it is", path, err)
		}
	}
	if file.Format == container.Raw {
		return []container.Piece{{Address: t.Window.Start, Data: data}}, w.checkSize(t, path, int64(len(data)))
	}
	if err := w.place(t, file); err != nil {
		return nil, fmt.Errorf("%s (%s) %w", path, file.Format, err)
	}
	notef(cmd, "%s (%s) goes to %v", path, file.Format, file.Range())
	return file.Pieces, nil
}

// checkSize takes a short file only with --offset, for it is more often a dump that was cut off.
func (w *chipWrite) checkSize(t *target.Target, path string, size int64) error {
	room, place := t.Window.Size(), "the chip"
	if w.flags.HasWindow() {
		place = "the window " + t.Window.String()
	}
	mismatch := fmt.Errorf("%s has %d bytes, but %s has %d (%s)", path, size, place, room, layout.FormatSize(room))
	switch {
	case size > room, size < room && w.flags.Size != 0:
		return mismatch
	case size < room && !w.flags.HasOffset():
		return fmt.Errorf("%w; to write it to a part of the chip, give --offset", mismatch)
	}
	return nil
}

// place moves the pieces of file to where --offset says, and checks that they fit the window.
func (w *chipWrite) place(t *target.Target, file container.File) error {
	own := file.Range()
	switch {
	case own.Empty():
		return errors.New("holds no data")
	case own.Size() > t.Window.Size():
		return fmt.Errorf("spans %v, which is more than the %s of %v", own, layout.FormatSize(t.Window.Size()), t.Window)
	case w.flags.HasOffset():
		for i := range file.Pieces {
			file.Pieces[i].Address += t.Window.Start - own.Start
		}
	case !t.Window.Contains(own):
		return fmt.Errorf("is for %v, beyond %v; say with --offset where its first byte goes", own, t.Window)
	}
	return nil
}
