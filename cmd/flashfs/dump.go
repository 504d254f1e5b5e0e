package main

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"strconv"

	"github.com/spf13/cobra"
	"golang.org/x/sys/unix"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/rewrite"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/target"
	"github.com/flashfs/flashfs/ftl"
	"github.com/flashfs/flashfs/ftl/volume"
	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump"
	"github.com/flashfs/flashfs/protect"
)

const volumeKind = "flashfs"

// A scan is the map of a whole target, which is held in memory.
type scan struct {
	*dump.Dump
	name string
	// Known only of a chip:
	part       string
	readLocked protect.Ranges
}

// scanTarget reads a file or a chip and maps it. Nothing stays open.
func scanTarget(cmd *cobra.Command, name string, flags target.Flags) (s *scan, err error) {
	if target.IsFile(name) {
		return scanFile(name)
	}
	err = onChip(cmd, name, flags.WholeChip(), target.ReadOnly, func(t *target.Target) (err error) {
		s, err = scanChip(cmd, t)
		return err
	})
	return s, err
}

func scanFile(name string) (*scan, error) {
	data, err := readDumpFile(name)
	if err != nil {
		return nil, err
	}
	s := &scan{name: name}
	if s.Dump, err = dump.Scan(data, dump.Options{Finders: []dump.Finder{findVolumes}}); err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	if s.Size == 0 && len(s.Losses) == 0 {
		return nil, fmt.Errorf("%s is empty", name)
	}
	return s, nil
}

func scanChip(cmd *cobra.Command, t *target.Target) (*scan, error) {
	whole := t.Device.Geometry().Whole()
	if whole.Size() > dump.MaxSize {
		return nil, fmt.Errorf("%s is %w", t.Name, dump.ErrTooLarge)
	}
	ctx, stop := untilSignal(cmd)
	defer stop()
	var data []byte
	err := withProgress(cmd, "reading", whole.Size(), func(progress func(int64)) (err error) {
		data, err = rewrite.Read(ctx, t.Device, whole, progress)
		return err
	})
	if err != nil {
		return nil, err
	}
	s := &scan{name: t.Name, part: partOf(t)}
	if s.readLocked, err = t.ReadLocked(); err != nil {
		return nil, err
	}
	s.Dump, err = dump.Scan(data, dump.Options{Finders: []dump.Finder{findVolumes}, Raw: true})
	return s, err
}

// partOf returns "" behind MTD.
func partOf(t *target.Target) string {
	if t.Chip == nil {
		return ""
	}
	return t.Chip.Part().Name
}

// findVolumes is the finder of flashfs volumes, which package dump may not know.
func findVolumes(data []byte) []dump.Region {
	var regions []dump.Region
	for _, found := range ftl.Find(data) {
		v, err := volume.OpenDump(data, found, volume.Options{ReadOnly: true})
		if err == nil {
			regions = append(regions, volumeRegion(v))
			continue
		}
		if !errors.Is(err, ftl.ErrNewerFormat) && !errors.Is(err, ftl.ErrNoVolume) {
			err = fmt.Errorf("%w: %w", dump.ErrDamaged, err)
		}
		regions = append(regions, dump.Region{Range: found.Window, Kind: volumeKind, Err: err})
	}
	return regions
}

func volumeRegion(v *volume.Volume) dump.Region {
	state := v.Report()
	return dump.Region{Range: v.Window(), Kind: volumeKind, FS: v, NeverEndsBlank: true, Params: []dump.Param{
		{Name: "format", Value: strconv.Itoa(state.Version)},
		{Name: "segment size", Value: layout.FormatSize(state.SegmentSize)},
		{Name: "segments", Value: strconv.Itoa(len(state.Segments))},
	}}
}

func readDumpFile(name string) ([]byte, error) {
	file, err := os.Open(name)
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
