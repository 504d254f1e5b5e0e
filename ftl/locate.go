package ftl

import (
	"cmp"
	"fmt"
	"slices"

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

func surveyDevice(device media.Device, within layout.Range) (*survey, error) {
	s := newSurvey(within)
	header, end := make([]byte, wire.LabelSize), make([]byte, len(wire.EndMark))
	for address := within.Start; address+wire.LabelSize <= within.End; {
		if err := device.Read(address, header); err != nil {
			return nil, fmt.Errorf("looking for a volume at %#x: %w", address, err)
		}
		step := int64(wire.Unit)
		if label, ok := wire.DecodeLabel(header); ok {
			s.add(address, label)
			if markAt := address + label.SegmentSize - int64(len(end)); address+label.SegmentSize <= within.End {
				if err := device.Read(markAt, end); err != nil {
					return nil, fmt.Errorf("looking for a volume at %#x: %w", markAt, err)
				}
				if string(end) == wire.EndMark {
					step = label.SegmentSize
				}
			}
		}
		address += step
	}
	return s, nil
}

// Locate returns the volumes that start at a multiple of 4 KiB from the start of within. It reads a
// few bytes of each segment, and of each 4 KiB elsewhere.
func Locate(device media.Device, within layout.Range) ([]Found, error) {
	s, err := surveyDevice(device, within.Intersect(device.Geometry().Whole()))
	if err != nil {
		return nil, err
	}
	return s.volumes(), nil
}

// identify returns the volume that fills window.
func identify(device media.Device, window layout.Range, unreadable []layout.Range) (wire.Volume, error) {
	found, err := Locate(device, window)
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
