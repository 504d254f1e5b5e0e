package firmware

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/flashfs/flashfs/ftl"
	"github.com/flashfs/flashfs/layout"
)

// A specimen is a small, well-used volume to do harm to.
type specimen struct {
	image   []byte
	truth   view
	records []ftl.Record
}

var specimenShape = shape{"VEN25QE32A", 0, 64, false}

const specimenSegment = 4 * layout.KiB

// newSpecimen makes a volume that was closed, or that lost power after some commits.
func newSpecimen(t testing.TB, random *rand.Rand, closed bool) specimen {
	b := newBoard(t, specimenShape, random)
	if b.churn(120); closed {
		return specimenOf(t, b.finish())
	}
	for ; ; b.churn(1) {
		if s := specimenOf(t, b.imageOf(b.chip)); len(s.tail()) >= 5 {
			return s
		}
	}
}

func specimenOf(t testing.TB, image []byte) specimen {
	log, err := ftl.OpenDump(image, ftl.LocateInDump(image)[0], ftl.Options{})
	must(t, err)
	records, err := log.Records()
	must(t, err)
	truth, err := viewOf(t, image)
	must(t, err)
	return specimen{image, truth, records}
}

// tail returns the records after the last summary.
func (s specimen) tail() []ftl.Record {
	last := len(s.records)
	for last > 0 && s.records[last-1].Kind != ftl.RecordSummary {
		last--
	}
	return s.records[last:]
}

func (s specimen) ofKind(kind ftl.RecordKind) []ftl.Record {
	return slices.DeleteFunc(slices.Clone(s.records), func(r ftl.Record) bool { return r.Kind != kind })
}

// anyPlace returns an address that matters: as often one in a header or a mark as in a body.
func (s specimen) anyPlace(random *rand.Rand) int64 {
	records := s.records
	if tail := s.tail(); len(tail) > 0 && random.IntN(2) == 0 {
		records = tail
	} else if random.IntN(2) == 0 {
		records = s.ofKind(ftl.RecordSummary)
	}
	switch r := records[random.IntN(len(records))].Range; random.IntN(6) {
	case 0:
		return r.Start/specimenSegment*specimenSegment + random.Int64N(61)
	case 1:
		return (r.Start/specimenSegment+1)*specimenSegment - 1 - random.Int64N(60)
	case 2:
		return r.Start + random.Int64N(2)
	default:
		return r.Start + random.Int64N(r.Size())
	}
}

func flipped(image []byte, address int64, bit int) []byte {
	image = slices.Clone(image)
	image[address] ^= 1 << bit
	return image
}
