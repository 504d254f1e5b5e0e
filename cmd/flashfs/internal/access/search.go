package access

import (
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/scan"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/target"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/window"
	"github.com/flashfs/flashfs/ftl"
	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump"
	"github.com/flashfs/flashfs/layout/dump/edit"
)

// A search looks for what a request means on an open target. Of a chip it reads as little as it can.
type search struct {
	Request
	t      *target.Target
	survey *scan.Survey
	labels func() ([]ftl.Found, error) // the flashfs volumes of all the target
	others func() (*dump.Dump, error)  // all else that a file holds
}

func (r Request) searchOn(t *target.Target) search {
	labels := sync.OnceValues(func() ([]ftl.Found, error) { return locate(t.Device, t.Device.Geometry().Whole()) })
	others := sync.OnceValues(func() (*dump.Dump, error) { return scan.WithoutOwn(r.Name) })
	return search{r, t, scan.NewSurvey(r.Console, t), labels, others}
}

func (s search) isNarrowed() bool { return s.Flags.HasWindow() || s.Flags.Partition != "" }

func (s search) windowAt(bounds layout.Range) *window.Window {
	return window.New(s.t.Device, bounds, target.UndoPlace(s.Name))
}

// A suspect is a range of a chip in which the volume that is meant should lie.
type suspect struct {
	layout.Range
	partition string
	bordered  bool
	flash     *window.Window
}

func (s search) suspect(r layout.Range, partition string, bordered bool) suspect {
	r = r.Intersect(s.t.Device.Geometry().Whole())
	return suspect{r, partition, bordered, s.windowAt(r)}
}

// suspects returns what the flags name, or else the partitions that show a sign of a file system. It
// returns none for a file, which is quick to read, and where only a whole scan can tell.
func (s search) suspects() ([]suspect, error) {
	if target.IsFile(s.Name) {
		return nil, nil
	}
	asked, err := s.Flags.Window(s.t.Size())
	if err != nil || s.Flags.Size != 0 {
		return []suspect{s.suspect(asked, "", true)}, err
	}
	partitions, err := s.survey.Partitions()
	if err != nil {
		return nil, err
	}
	var suspects []suspect
	for _, p := range partitions {
		candidate := s.suspect(p.Range, p.Name, true)
		isMeant := p.Name == s.Flags.Partition || s.Flags.HasOffset() && p.Start == asked.Start
		if !s.isNarrowed() {
			marked, err := markedAs(candidate.flash, func(format edit.Format) bool { return format.Create != nil })
			if isMeant = len(marked) > 0; err != nil {
				return nil, err
			}
		}
		if isMeant && !candidate.Empty() {
			suspects = append(suspects, candidate)
		}
	}
	if len(suspects) == 0 && s.Flags.HasOffset() {
		suspects = append(suspects, s.suspect(asked, "", false))
	}
	return suspects, nil
}

// markedAs returns those of the wanted formats of which flash bears a sign.
func markedAs(flash edit.Flash, wanted func(edit.Format) bool) (marked []edit.Format, err error) {
	for _, format := range dump.Formats() {
		if !wanted(format) || flash.Size() == 0 {
			continue
		}
		if isMarked, err := format.Marked(flash); err != nil {
			return nil, err
		} else if isMarked {
			marked = append(marked, format)
		}
	}
	return marked, nil
}

// withoutScan returns the suspects, and their volume if that can be opened on demand.
func (s search) withoutScan() ([]suspect, *foreign, error) {
	suspects, err := s.suspects()
	if err != nil {
		return nil, nil, err
	}
	other, err := s.onDemand(suspects)
	return suspects, other, err
}

// onDemand returns the volume of the only suspect, if it can be trusted without a scan, or else nil.
func (s search) onDemand(suspects []suspect) (*foreign, error) {
	if len(suspects) != 1 || s.Flags.Kind != "" || s.Flags.Salvage || s.Thorough || s.Flags.Partition != "" && s.Flags.HasWindow() {
		return nil, nil
	}
	place := suspects[0]
	if locked, err := s.t.ReadLocked(); err != nil || locked.Overlaps(place.Range) {
		return nil, err
	}
	marked, err := markedAs(place.flash, func(format edit.Format) bool { return format.ReadsOnDemand })
	if err != nil || len(marked) != 1 {
		return nil, err
	}
	f := &foreign{format: marked[0], flash: place.flash}
	if f.options, err = s.Flags.OptionsFor(f.format); err != nil {
		return nil, nil //nolint:nilerr // The flags may be meant for a volume that a scan will find.
	}
	f.options.Bordered = place.bordered
	store, err := f.format.Open(f.flash, f.options)
	if errors.Is(err, edit.ErrUnsound) || errors.Is(err, edit.ErrUndecided) || errors.Is(err, edit.ErrSetting) {
		return nil, nil
	} else if err != nil {
		return nil, fmt.Errorf("%s: %w", s.Name, err)
	}
	extent := layout.Span(place.Start, store.Traits().Size)
	if !place.bordered {
		f.flash.Narrow(extent)
	}
	rivals, err := markedAs(f.flash, func(format edit.Format) bool { return format.Overlays && format.Name != f.format.Name })
	if err != nil || len(rivals) > 0 {
		return nil, err
	}
	f.region = dump.Region{Range: extent, Kind: dump.Kind(f.format.Kinds[0]), Partition: place.partition, Params: paramsOf(f.format, store.Settings())}
	return f, nil
}

// scanned maps the target, and returns what the flags choose. The map is there even if they choose nothing.
func (s search) scanned(suspects []suspect) (*scan.Map, dump.Region, error) {
	if len(suspects) > 0 {
		var ranges []layout.Range
		for _, place := range suspects {
			ranges = append(ranges, place.Range)
		}
		m, err := s.mapOf(ranges...)
		if err != nil {
			return nil, dump.Region{}, err
		}
		if chosen, err := m.Choose(s.Flags); s.isFinal(m, chosen, err) {
			return m, chosen, err
		}
	}
	m, err := s.mapOf(s.t.Device.Geometry().Whole())
	if err != nil {
		return nil, dump.Region{}, err
	}
	chosen, err := m.Choose(s.Flags)
	return m, chosen, err
}

// isFinal reports whether the outcome of a choice would be the same if all of the chip were read.
func (s search) isFinal(m *scan.Map, chosen dump.Region, err error) bool {
	// What seems to be damaged or to go on may only lack what was not read.
	mayLack := func(r dump.Region) bool { return !s.survey.Has(r.Range) || r.Damaged() || len(r.Doubts) > 0 }
	if err != nil {
		several := m.FileSystems()
		return len(several) > 1 && !s.isNarrowed() && !slices.ContainsFunc(several, mayLack)
	}
	// A key store is meant only if the window holds nothing else.
	return !mayLack(chosen) && (!chosen.KeyStore || s.Flags.Partition != "" || s.Flags.Size != 0)
}

// mapOf maps at least the ranges.
func (s search) mapOf(ranges ...layout.Range) (*scan.Map, error) {
	if target.IsFile(s.Name) {
		return scan.File(s.Name)
	}
	if err := s.survey.Read(ranges...); err != nil {
		return nil, err
	}
	return s.survey.Map()
}

// othersIn names the volumes of other formats that may lie in r. In a chip it looks only at the start
// of r and of each partition there.
func (s search) othersIn(r layout.Range, partitions []dump.Partition) (names []string, err error) {
	if target.IsFile(s.Name) {
		d, err := s.others()
		if err != nil {
			return nil, err
		}
		for _, volume := range d.FileSystems() {
			if isRival(volume, r) {
				names = append(names, string(volume.Kind))
			}
		}
		return names, nil
	}
	places := []layout.Range{r}
	for _, p := range partitions {
		if p.Overlaps(r) && p.Range != r {
			places = append(places, p.Range)
		}
	}
	for _, place := range places {
		marked, err := markedAs(s.suspect(place, "", true).flash, func(format edit.Format) bool { return format.Create != nil })
		if err != nil {
			return nil, err
		}
		for _, format := range marked {
			names = append(names, format.Kinds[0])
		}
	}
	return names, nil
}

// isRival reports whether firmware may use other in place of a volume in r. It would have started that
// at a sector, as the pieces of an image that is a file in a flashfs volume do not.
func isRival(other dump.Region, r layout.Range) bool {
	const sectorSize = 4 * layout.KiB
	return other.Kind != scan.VolumeKind && other.Overlaps(r) && (other.Start < r.Start || (other.Start-r.Start)%sectorSize == 0)
}
