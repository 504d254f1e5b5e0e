package shape

import (
	"testing"

	"github.com/flashfs/flashfs/ftl/internal/wire"
	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/parts"
)

func TestSegmentsSuitThePart(t *testing.T) {
	for name, want := range map[string]int64{
		"SST25WF512": 4, "SST25WF020": 8, "SST25WF040": 32, "SST26WF040B": 16, "SST26WF080B": 64, "VEN25QE32A": 64, "16MiB": 64, "128MiB": 512,
	} {
		part, err := parts.ByName(name)
		if err != nil {
			t.Fatal(err)
		}
		if volume, err := Divide(part.Geometry, part.Geometry.Whole()); err != nil || volume.SegmentSize != want*layout.KiB {
			t.Errorf("%s has segments of %d bytes, want %d KiB; %v", name, volume.SegmentSize, want, err)
		}
	}
}

func TestRecordBelongsToASegmentOnlyIfAllOfItIsThere(t *testing.T) {
	s := Of(wire.Volume{Size: 9 * wire.Unit, Lead: wire.Unit, SegmentSize: 2 * wire.Unit}, layout.Span(0, 9*wire.Unit))
	const stored, none = 10, -1
	size := int64(wire.RecordSize(stored))
	for address, want := range map[int64]int{
		wire.Unit - 1: none, wire.Unit: 0, 3*wire.Unit - size: 0, 3*wire.Unit - size + 1: none, 9*wire.Unit - size: 3, 9 * wire.Unit: none,
	} {
		if got, found := s.SegmentHolding(wire.Extent{Address: address, Stored: stored}); found != (want != none) || found && got != want {
			t.Errorf("a record at %d: got segment %d, %v; want %d", address, got, found, want)
		}
	}
}
