package scan

import (
	"fmt"
	"slices"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/console"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/rewrite"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/target"
	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump"
	"github.com/flashfs/flashfs/layout/dump/edit"
)

// A Survey maps a chip of which it has read only some ranges, since all of one takes minutes on a slow
// link. It takes the rest for blank.
type Survey struct {
	user   console.Console
	target *target.Target
	data   []byte // up to the end of what was read
	read   layout.Ranges
}

// NewSurvey has read nothing yet.
func NewSurvey(user console.Console, t *target.Target) *Survey { return &Survey{user: user, target: t} }

// Has reports whether all that the chip has of r was read.
func (s *Survey) Has(r layout.Range) bool {
	return s.read.Contains(r.Intersect(s.target.Device.Geometry().Whole()))
}

// Read fetches what it still lacks of the ranges.
func (s *Survey) Read(ranges ...layout.Range) error {
	missing := s.missing(ranges...)
	if len(missing) == 0 {
		return nil
	}
	return s.user.WithProgress("reading", missing.Size(), func(progress func(int64)) error { return s.fetch(missing, progress) })
}

func (s *Survey) missing(ranges ...layout.Range) layout.Ranges {
	return layout.Merge(ranges...).Intersect(layout.Merge(s.target.Device.Geometry().Whole())).Without(s.read)
}

func (s *Survey) fetch(missing layout.Ranges, progress func(int64)) error {
	if s.target.Device.Geometry().Size > dump.MaxSize {
		return fmt.Errorf("%s is %w", s.target.Name, dump.ErrTooLarge)
	}
	ctx, stop := console.UntilSignal()
	defer stop()
	for _, r := range missing {
		data, err := rewrite.Read(ctx, s.target.Device, r, progress)
		if err != nil {
			return err
		}
		if s.read = s.read.Union(layout.Merge(r)); s.data == nil && r.Start == 0 {
			s.data = data
			continue
		}
		s.extend(r.End)
		copy(s.data[r.Start:], data)
	}
	return nil
}

func (s *Survey) extend(size int64) {
	s.data = append(s.data, edit.Blank(max(size-int64(len(s.data)), 0))...)
}

// An ESP-IDF table is at 0x8000, unless a large boot loader has pushed it on.
var placesOfTables = []layout.Range{{Start: 0x8000, End: 0x9000}, {Start: 0x9000, End: 0x11000}}

// Partitions returns those of an ESP-IDF table in a usual place, or nil. Other tables are believed only
// if the rest of the chip bears them out.
func (s *Survey) Partitions() ([]dump.Partition, error) {
	for _, place := range placesOfTables {
		if err := s.fetch(s.missing(place), func(int64) {}); err != nil || int64(len(s.data)) < place.End {
			return nil, err
		}
		head, err := dump.Scan(s.data[:place.End], dump.Options{Raw: true})
		if err != nil {
			return nil, err
		}
		if slices.ContainsFunc(head.Regions, func(r dump.Region) bool { return r.Kind == espTable && r.Err == nil }) {
			return head.Partitions, nil
		}
	}
	return nil, nil
}

// Map maps what has been read. It is valid until the next Read.
func (s *Survey) Map() (_ *Map, err error) {
	m := &Map{Name: s.target.Name, Part: PartOf(s.target), Verbatim: true}
	if m.ReadLocked, err = s.target.ReadLocked(); err != nil {
		return nil, err
	}
	s.extend(s.target.Size())
	m.Dump, err = dump.Scan(s.data[:s.target.Size()], dump.Options{Finders: []dump.Finder{findVolumes}, Raw: true})
	return m, err
}
