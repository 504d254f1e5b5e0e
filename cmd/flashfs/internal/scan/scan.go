// Package scan maps a whole target, be it a dump or a chip, and finds in the map the file system that
// a command's flags mean.
package scan

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"strconv"

	"golang.org/x/sys/unix"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/console"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/target"
	"github.com/flashfs/flashfs/ftl"
	"github.com/flashfs/flashfs/ftl/volume"
	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump"
)

// VolumeKind is the kind of a region that holds a flashfs volume.
const VolumeKind = "flashfs"

// A Map says what lies where on a whole target, which is held in memory.
type Map struct {
	*dump.Dump
	Name string
	// Verbatim is true if the map is of the target's own bytes, and not of what was unpacked from them.
	Verbatim bool
	// Packed is true if not even its offsets are the file's, as they are where only repeats were dropped.
	Packed bool
	// Known only of a chip:
	Part       string
	ReadLocked layout.Ranges
}

// Target reads a file or a chip and maps it. Nothing stays open.
func Target(user console.Console, name string, flags target.Flags) (*Map, error) {
	if target.IsFile(name) {
		return File(name)
	}
	t, err := target.Connect(name, flags.WholeChip(), target.ReadOnly)
	if err != nil {
		return nil, err
	}
	s, err := Chip(user, t)
	user.Warn(t.Warnings())
	return s, t.Finish(err)
}

// File maps a file.
func File(name string) (*Map, error) {
	data, err := readDumpFile(name)
	if err != nil {
		return nil, err
	}
	s := &Map{Name: name}
	if s.Dump, err = dump.Scan(data, dump.Options{Finders: []dump.Finder{findVolumes}}); err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	if s.Size == 0 && len(s.Losses) == 0 {
		return nil, fmt.Errorf("%s is empty", name)
	}
	mapped := s.Bytes(layout.Span(0, s.Size))
	s.Verbatim, s.Packed = bytes.Equal(mapped, data), int64(len(mapped)) != s.Size || !bytes.HasPrefix(data, mapped)
	return s, nil
}

// WithoutOwn maps the bytes of a file as they are, and spares the time and memory of opening the
// flashfs volumes there.
func WithoutOwn(name string) (*dump.Dump, error) {
	data, err := readDumpFile(name)
	if err != nil {
		return nil, err
	}
	return dump.Scan(data, dump.Options{Raw: true})
}

// Chip reads and maps all of an open target.
func Chip(user console.Console, t *target.Target) (*Map, error) {
	survey := NewSurvey(user, t)
	if err := survey.Read(t.Device.Geometry().Whole()); err != nil {
		return nil, err
	}
	return survey.Map()
}

// PartOf returns the name of the target's part, or "" behind MTD and where it is only a guess.
func PartOf(t *target.Target) string {
	if t.Chip == nil || t.Guessed {
		return ""
	}
	return t.Chip.Part().Name
}

// findVolumes is the finder of flashfs volumes, which package dump may not know.
func findVolumes(data []byte) []dump.Region {
	var regions []dump.Region
	for _, found := range ftl.LocateInDump(data) {
		v, err := volume.OpenDump(data, found, volume.Options{ReadOnly: true})
		if err == nil {
			regions = append(regions, VolumeRegion(v))
			continue
		}
		if !errors.Is(err, ftl.ErrNewerFormat) && !errors.Is(err, ftl.ErrNoVolume) {
			err = fmt.Errorf("%w: %w", dump.ErrDamaged, err)
		}
		regions = append(regions, dump.Region{Range: found.Window, Kind: VolumeKind, Err: err})
	}
	return regions
}

// MCUPreset is among the parameters of a volume that was made for small firmware to read.
var MCUPreset = dump.Param{Name: "preset", Value: "mcu"}

// VolumeRegion describes an open volume.
func VolumeRegion(v *volume.Volume) dump.Region {
	state := v.Report()
	region := dump.Region{Range: v.Window(), Kind: VolumeKind, FS: v, NeverEndsBlank: true, Params: []dump.Param{
		{Name: "format", Value: strconv.Itoa(state.Version), Number: int64(state.Version), Numeric: true},
		{Name: "segment size", Value: layout.FormatSize(state.SegmentSize), Number: state.SegmentSize, Numeric: true},
		{Name: "segments", Value: strconv.Itoa(len(state.Segments)), Number: int64(len(state.Segments)), Numeric: true},
	}}
	if state.MCUPreset {
		region.Params = append(region.Params, MCUPreset)
	}
	return region
}

// pathOf gives standard input a name that every command takes.
func pathOf(name string) string {
	if name == "-" {
		return "/dev/stdin"
	}
	return name
}

func readDumpFile(name string) ([]byte, error) {
	file, err := os.Open(pathOf(name))
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }() // It was only read.
	info, err := file.Stat()
	if err != nil {
		return nil, err
	}
	if info.Size() > dump.MaxSize {
		return nil, fmt.Errorf("%s is %w", name, dump.ErrTooLarge)
	}
	// A pipe has no size. One byte past the limit is enough for the scan to refuse it.
	data := bytes.NewBuffer(inHugePages(make([]byte, info.Size()+bytes.MinRead))[:0])
	_, err = data.ReadFrom(io.LimitReader(file, dump.MaxSize+1))
	return data.Bytes(), err
}

// inHugePages asks the kernel to back a fresh buffer with huge pages. Otherwise the faults of first
// touching it take longer than the whole scan.
func inHugePages(buffer []byte) []byte {
	_ = unix.Madvise(buffer, unix.MADV_HUGEPAGE) // It is only advice.
	return buffer
}
