package main

import (
	"bytes"
	"errors"
	"fmt"
	"io"

	"github.com/klauspost/compress/gzip"
	"github.com/spf13/cobra"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/target"
	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/container"
)

// A chipInput holds the flags that say how a FILE is read, and where on a chip it belongs.
type chipInput struct {
	flags target.Flags
	raw   bool
}

func (in *chipInput) register(cmd *cobra.Command) {
	in.flags.RegisterVolume(cmd.Flags())
	cmd.Flags().BoolVar(&in.raw, "raw", false, "take the file as it is, even if it is HEX, S-records, UF2 or compressed")
}

// placed reports whether the user has said where the file's first byte goes.
func (in *chipInput) placed() bool { return in.flags.HasOffset() || in.flags.Partition != "" }

// load returns the bytes that the file at path gives, each at its address on the chip.
func (in *chipInput) load(cmd *cobra.Command, t *target.Target, path string) ([]container.Piece, error) {
	// HEX in UTF-16 with one byte a line is 30 times its contents.
	const expansion, largest = 32, 1024 * layout.MiB
	limit := min(max(expansion*t.Device.Geometry().Size, 64*layout.MiB), largest)
	data, err := readInput(cmd, path, limit)
	if err != nil {
		return nil, err
	}
	file := container.File{Format: container.Raw, Pieces: []container.Piece{{Data: data}}}
	if !in.raw {
		if file, err = decodeInput(data, t, limit); err != nil {
			return nil, fmt.Errorf("%s: %w; use --raw to take the file as it is", path, err)
		}
	}
	if file.Format == container.Raw {
		file.Pieces[0].Address = t.Window.Start
		return file.Pieces, in.checkSize(t, path, file.Range().Size())
	}
	if err := in.place(t, file); err != nil {
		return nil, fmt.Errorf("%s (%s) %w", path, file.Format, err)
	}
	notef(cmd, "%s (%s) goes to %v", path, file.Format, file.Range())
	return file.Pieces, nil
}

// compressions lists how compressed files begin.
var compressions = map[string]string{
	"gzip": "\x1f\x8b\x08", "xz": "\xfd7zXZ\x00", "bzip2": "BZh", "zstd": "\x28\xb5\x2f\xfd", "zip": "PK\x03\x04",
}

func compressionOf(data []byte) string {
	for name, magic := range compressions {
		if bytes.HasPrefix(data, []byte(magic)) {
			return name
		}
	}
	return ""
}

// decodeInput unpacks only what is plainly a dump or a container. Any other compressed file may be
// meant for the chip as it is, as a kernel is, or not: the user must say.
func decodeInput(data []byte, t *target.Target, limit int64) (container.File, error) {
	compression := compressionOf(data)
	if compression == "" || int64(len(data)) == t.Device.Geometry().Size {
		return container.Decode(data)
	}
	if compression != "gzip" {
		return container.File{}, fmt.Errorf("it is compressed with %s: unpack it first", compression)
	}
	reader, err := gzip.NewReader(bytes.NewReader(data))
	if err == nil {
		data, err = io.ReadAll(io.LimitReader(reader, limit+1))
	}
	switch {
	case err != nil:
		return container.File{}, fmt.Errorf("it begins as gzip, but cannot be unpacked (%w)", err)
	case int64(len(data)) > limit:
		return container.File{}, fmt.Errorf("it is compressed with gzip, and unpacks to over %s", layout.FormatSize(limit))
	}
	file, err := container.Decode(data)
	if err == nil && file.Format == container.Raw && int64(len(data)) != t.Window.Size() {
		err = fmt.Errorf("it is compressed with gzip, and unpacks to %d bytes, not the %d of %v: unpack it first", len(data), t.Window.Size(), t.Window)
	}
	return file, err
}

// checkSize takes a short file only with --offset, for it is more often a dump that was cut off.
func (in *chipInput) checkSize(t *target.Target, path string, size int64) error {
	room, place := t.Window.Size(), "the chip"
	if in.flags.HasWindow() || in.placed() {
		place = "the window " + t.Window.String()
	}
	mismatch := fmt.Errorf("%s has %d bytes, but %s has %d (%s)", path, size, place, room, layout.FormatSize(room))
	switch {
	case size > room, size < room && in.flags.Size != 0:
		return mismatch
	case size < room && !in.placed():
		return fmt.Errorf("%w; if it is for a part of the chip, give --offset", mismatch)
	}
	return nil
}

// place moves the pieces of file to where --offset says, and checks that they fit the window.
func (in *chipInput) place(t *target.Target, file container.File) error {
	own := file.Range()
	switch {
	case own.Empty():
		return errors.New("holds no data")
	case own.Size() > t.Window.Size():
		return fmt.Errorf("spans %v, which is more than the %s of %v", own, layout.FormatSize(t.Window.Size()), t.Window)
	case in.placed():
		for i := range file.Pieces {
			file.Pieces[i].Address += t.Window.Start - own.Start
		}
	case !t.Window.Contains(own):
		return fmt.Errorf("is for %v, beyond %v; say with --offset where its first byte goes", own, t.Window)
	}
	return nil
}
