package shape

import (
	"fmt"

	"github.com/flashfs/flashfs/ftl/internal/fault"
	"github.com/flashfs/flashfs/ftl/internal/wire"
	"github.com/flashfs/flashfs/layout"
)

const (
	preferredSegment = 64 * layout.KiB
	fewSegments      = 16
	// Most summaries have a roster of all segments, so mounting grows with the square of their number.
	manySegments = 256
)

// CheckErasable returns a [fault.ErrWindow] unless the chip can erase each segment of a volume by itself.
// It may not, if the volume was made for a chip with smaller sectors.
func CheckErasable(geometry layout.Geometry, window layout.Range, volume wire.Volume) error {
	if sector := geometry.SectorSize(); volume.SegmentSize%sector != 0 {
		return fmt.Errorf("%w: the volume has segments of %s, and this chip erases no less than %s, so it can only be read here; "+
			"copy its files off, and format it on this chip", fault.ErrWindow, layout.FormatSize(volume.SegmentSize), layout.FormatSize(sector))
	}
	if _, err := geometry.PlanErase(layout.Span(window.Start+volume.Lead, volume.SegmentSize)); err != nil {
		return fmt.Errorf("%w: its first segment at %w, so the volume can only be read here", fault.ErrWindow, err)
	}
	_, err := Divide(geometry, window)
	return err
}

// Divide chooses the segments of a new volume.
func Divide(geometry layout.Geometry, window layout.Range) (wire.Volume, error) {
	unit := max(geometry.SectorSize(), wire.Unit)
	switch {
	case window.Empty() || !geometry.Whole().Contains(window):
		return wire.Volume{}, fmt.Errorf("%w: %v is not on the chip, which has %s", fault.ErrWindow, window, layout.FormatSize(geometry.Size))
	case window.Start%unit != 0 || window.End%unit != 0:
		return wire.Volume{}, fmt.Errorf("%w: the offset and size of %v must be multiples of %s", fault.ErrWindow, window, layout.FormatSize(unit))
	case window.Size() < wire.MinSegments*unit:
		return wire.Volume{}, fmt.Errorf("%w: %s is too small, a volume needs at least %s, which is %d sectors of %s", fault.ErrWindow,
			layout.FormatSize(window.Size()), layout.FormatSize(wire.MinSegments*unit), wire.MinSegments, layout.FormatSize(unit))
	case window.Size() > wire.MaxWindowSize || unit > wire.MaxSegmentSize:
		return wire.Volume{}, fmt.Errorf("%w: a volume has at most %s, in sectors of at most %s", fault.ErrWindow,
			layout.FormatSize(wire.MaxWindowSize), layout.FormatSize(wire.MaxSegmentSize))
	}

	with := func(size int64) wire.Volume {
		return wire.Volume{Version: wire.Version, Start: window.Start, Size: window.Size(), Lead: -window.Start & (size - 1), SegmentSize: size}
	}
	// Best is the largest block that leaves enough segments, since a block erases about as fast as a sector.
	block := geometry.BlockAt(window.Start + window.Size()/2)
	size := max(unit, min(block.Size(), preferredSegment))
	for size > unit && (with(size).Segments() < fewSegments || !erasesAtOnce(geometry, block.Start, size) && with(size).Segments() < 2*fewSegments) {
		size /= 2
	}
	for with(size).Segments() > manySegments && size < wire.MaxSegmentSize {
		size *= 2
	}
	return with(size), nil
}

func erasesAtOnce(geometry layout.Geometry, start, size int64) bool {
	plan, _ := geometry.PlanErase(layout.Span(start, size))
	return len(plan) == 1
}
