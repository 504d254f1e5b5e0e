package ftl

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"

	"github.com/flashfs/flashfs/ftl/internal/segments"
	"github.com/flashfs/flashfs/ftl/internal/wire"
	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/media"
)

// Found is a volume that a search has found by its segments' labels.
type Found struct {
	Window layout.Range // it runs past the end of an image that was cut short
	// FormattedAt is where the window began when it was formatted. A copy may lie elsewhere.
	FormattedAt int64
	Version     int // of the format
	SegmentSize int64

	volume wire.Volume
	labels int
}

// A survey counts the labels seen of each volume. A label gives its own place in the window, so a
// volume is found wherever it has been copied to.
type survey struct {
	within layout.Range
	labels map[sighting]int
	erases map[int64]uint32 // by the address of the label
}

type sighting struct {
	volume wire.Volume
	start  int64
}

func newSurvey(within layout.Range) *survey {
	return &survey{within, map[sighting]int{}, map[int64]uint32{}}
}

func (s *survey) add(address int64, label wire.Label) {
	s.labels[sighting{label.Volume, address - label.SegmentAt(label.Index)}]++
	s.erases[address] = label.Erases
}

// volumes returns, in address order, the volumes that do not lie under another. What is left of an
// older volume, or an image stored in a file, has fewer of its labels than the volume on top.
func (s *survey) volumes() []Found {
	var all, kept []Found
	newest := map[layout.Range]uint32{}
	for seen, labels := range s.labels {
		if v, window := seen.volume, layout.Span(seen.start, seen.volume.Size); seen.start >= s.within.Start {
			all = append(all, Found{
				Window: window, FormattedAt: v.Start, Version: int(v.Version), SegmentSize: v.SegmentSize,
				volume: v, labels: labels,
			})
			newest[window] = max(newest[window], newness(v))
		}
	}
	share := func(f Found) float64 {
		// A volume that is cut short lacks one label at least, or a stray label near the end would count as whole.
		present := (s.within.End - f.Window.Start - f.volume.Lead + f.SegmentSize - 1) / f.SegmentSize
		segments := min(int64(f.volume.Segments()), present+1)
		return min(1, float64(f.labels)/float64(max(1, segments)))
	}
	slices.SortFunc(all, func(a, b Found) int {
		return cmp.Or(cmp.Compare(share(b), share(a)), cmp.Compare(a.Window.Start, b.Window.Start),
			cmp.Compare(b.labels, a.labels), cmp.Compare(a.volume.Serial, b.volume.Serial))
	})
	for _, f := range all {
		at, _ := slices.BinarySearchFunc(kept, f, func(a, b Found) int { return cmp.Compare(a.Window.Start, b.Window.Start) })
		covered := slices.ContainsFunc(kept[max(0, at-1):min(len(kept), at+1)], func(other Found) bool { return other.Window.Overlaps(f.Window) })
		// Locked blocks keep their old labels through a format, however many they are.
		if !covered && newness(f.volume) == newest[f.Window] {
			kept = slices.Insert(kept, at, f)
		}
	}
	return kept
}

// newness orders the volumes of one window. A later flashfs may relabel a volume a segment at a
// time, and the first such label must keep this one out.
func newness(v wire.Volume) uint32 {
	return uint32(v.Generation)<<16 | uint32(v.Version)<<8 | uint32(v.Features)
}

// surveyDevice reads the labels in a range. The end of a segment and the start of the next take one
// command. If there are edges, it reads as much of both as opening the volume needs, and keeps that there.
func surveyDevice(device media.Device, within layout.Range, edges segments.Edges) (*survey, error) {
	headerSize, tailSize := int64(wire.LabelSize), int64(len(wire.EndMark))
	if edges != nil {
		headerSize, tailSize = segments.HeadSize, int64(segments.TailSize)
	}
	// around returns that many bytes before an address, and the header after it, as far as that is within.
	around := func(address, before int64) (tail, header []byte, err error) {
		b := make([]byte, before+min(headerSize, within.End-address))
		if err := device.Read(address-before, b); err != nil {
			return nil, nil, fmt.Errorf("looking for a volume at %#x: %w", address-before, err)
		}
		return b[:before:before], b[before:], nil
	}
	s := newSurvey(within)
	var header []byte // at address, if it has been read
	for address := within.Start; address+wire.LabelSize <= within.End; {
		var tail, next []byte
		var err error
		if header == nil {
			_, header, err = around(address, 0)
		}
		label, labelled := wire.DecodeLabel(header)
		end := address + label.SegmentSize
		if labelled && end <= within.End {
			tail, next, err = around(end, tailSize)
		}
		if err != nil {
			return nil, err
		}
		if labelled {
			s.add(address, label)
		}
		if tail != nil && edges != nil {
			edges.Keep(layout.Range{Start: address, End: end}, header, tail)
		}
		if bytes.HasSuffix(tail, []byte(wire.EndMark)) {
			address, header = end, next
		} else {
			address, header = address+wire.Unit, nil
		}
	}
	return s, nil
}

// Locate returns the volumes that start at a multiple of 4 KiB from the start of within. It reads a
// few bytes of each segment, and of each 4 KiB elsewhere.
func Locate(device media.Device, within layout.Range) ([]Found, error) {
	return locate(device, within, nil)
}

func locate(device media.Device, within layout.Range, edges segments.Edges) ([]Found, error) {
	s, err := surveyDevice(device, within.Intersect(device.Geometry().Whole()), edges)
	if err != nil {
		return nil, err
	}
	return s.volumes(), nil
}

// identify returns the volume that fills window, and keeps in edges what it has read.
func identify(device media.Device, window layout.Range, unreadable []layout.Range, edges segments.Edges) (wire.Volume, error) {
	found, err := locate(device, window, edges)
	switch chip := device.Geometry().Size; {
	case err != nil:
		return wire.Volume{}, err
	case len(found) == 0 && slices.ContainsFunc(unreadable, window.Overlaps):
		return wire.Volume{}, fmt.Errorf("%w in the readable part of %v", ErrNoVolume, window)
	case len(found) == 0:
		return wire.Volume{}, fmt.Errorf("%w in %v", ErrNoVolume, window)
	case found[0].Window.End > chip:
		return wire.Volume{}, fmt.Errorf("%w: it ends at %s, but only %s are there", ErrTruncated,
			layout.FormatSize(found[0].Window.End), layout.FormatSize(chip))
	case found[0].Window != window:
		return wire.Volume{}, fmt.Errorf("%w: the volume lies at %v, not at %v", ErrWindow, found[0].Window, window)
	}
	return found[0].volume, found[0].understood()
}

func (f Found) understood() error {
	switch {
	case f.Version != wire.Version:
		return fmt.Errorf("the volume has format %d, and so was %w: this one knows format %d", f.Version, ErrNewerFormat, wire.Version)
	case f.volume.Features != 0:
		return fmt.Errorf("the volume has features %#02x, and so was %w: upgrade to open it", f.volume.Features, ErrNewerFormat)
	}
	return nil
}
