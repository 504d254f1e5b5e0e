// Package move prepares the copy of a segment's live contents, for cleaning, levelling and recovery.
// It reads the data, joins small extents that touch, and returns batches of records and entries for the
// head to write. It writes nothing itself and changes no state, so a batch that is not written costs nothing.
//
// [Source.Join] does the same for one run of small extents, in whichever segments they lie.
//
// The copy never has more footprint than the original, unless [Limits.MaySplit] allows it.
package move

import (
	"errors"
	"math"

	"github.com/flashfs/flashfs/ftl/internal/fault"
	"github.com/flashfs/flashfs/ftl/internal/index"
	"github.com/flashfs/flashfs/ftl/internal/segments"
	"github.com/flashfs/flashfs/ftl/internal/shape"
	"github.com/flashfs/flashfs/ftl/internal/stream"
	"github.com/flashfs/flashfs/ftl/internal/wire"
)

// mergeBelow is the size under which neighbouring extents are joined when they move.
const mergeBelow = shape.MaxRaw / 2

// A Batch is data on its way out of a segment, and the entries of the commit that will follow it.
type Batch struct {
	Data    []byte
	Entries []wire.Entry
	Bound   int // of the entries

	address int64         // of Data, as the entries now have it
	moved   []extentIndex // the extents that point into Data
}

type extentIndex struct{ entry, extent int }

// PlaceAt makes the entries point at Data, for when that is written at an address in the window.
func (b *Batch) PlaceAt(address int64) {
	for _, i := range b.moved {
		b.Entries[i.entry].Extents[i.extent].Address += address - b.address
	}
	b.address = address
}

// Limits say how much footprint to gather.
type Limits struct {
	Budget int // the first thing may exceed it
	Room   int // nothing may exceed it
	// MaySplit allows an extent to be split so that it fills Room, which adds to its footprint.
	MaySplit bool
}

// All is no limit.
var All = Limits{Budget: math.MaxInt, Room: math.MaxInt}

// A Source is where the contents of segments come from.
type Source struct {
	volume *segments.Table
	index  *index.Index
	reader *stream.Reader
}

// NewSource returns the source for a volume.
func NewSource(volume *segments.Table, committed *index.Index, reader *stream.Reader) *Source {
	return &Source{volume, committed, reader}
}

// Gather reads live contents of a segment, as far as the limits allow.
func (s *Source) Gather(victim int, limits Limits) ([]*Batch, error) {
	m := mover{Source: s, Limits: limits, victim: victim}
	for _, facts := range s.index.FactsIn(victim) {
		if err := m.moveObject(facts); err != nil {
			return nil, err
		}
	}
	return m.batches, nil
}

// A mover is one call of Gather or Join.
type mover struct {
	*Source
	Limits
	victim  int
	batches []*Batch
	spent   int
	weight  uint32 // of the object at hand, once the batches so far are applied
}

func (m *mover) moveObject(facts index.Facts) error {
	m.weight = facts.Object.Stat().Weight
	m.moveFacts(facts)
	loose, err := m.moveExtents(facts.Object, facts.Extents)
	if err != nil {
		return err
	}
	return m.movePieces(facts.Object, loose)
}

// moveFacts states again an object's removal, stat and metadata, as far as they are in the victim.
func (m *mover) moveFacts(facts index.Facts) {
	o := facts.Object
	if facts.Removal && m.affords(o, 0) {
		m.entry(o, 0)
	}
	if bound := o.Stat().Bound(); facts.Stat && m.affords(o, 2*bound) {
		entry := m.entry(o, bound)
		entry.HasStat, entry.Stat = true, o.Stat()
	}
	if bound := wire.MetaBound(o.Meta()); facts.Meta && m.affords(o, 2*bound) {
		m.entry(o, bound).Meta = o.Meta()
	}
}

// moveExtents moves the extents that are best kept whole, and returns the pieces of the others.
func (m *mover) moveExtents(o *index.Object, extents []*index.Extent) (loose []index.Piece, err error) {
	for _, e := range extents {
		small := !e.Compressed && e.Length < mergeBelow && e.LiveBytes() == e.Length
		switch {
		case e.DataHome() != m.victim:
			if m.affords(o, 2*e.Bound()) {
				m.add(o, e.Extent, nil)
			}
		case small || e.PiecewiseFootprint() < e.WholeFootprint():
			loose = append(loose, e.Visible()...)
		case m.affords(o, e.WholeFootprint()):
			if err := m.moveWhole(e); err != nil {
				return nil, err
			}
		case !e.Compressed && e.PieceCount() == 1:
			loose = append(loose, e.Visible()...)
		}
	}
	return loose, nil
}

// affords reports whether something of that footprint can still be moved. The first thing may exceed the budget.
func (m *mover) affords(o *index.Object, footprint int) bool {
	total := m.spent + footprint + 2*wire.IDBound(o.ID())
	return total <= m.Room && (total <= m.Budget || m.spent == 0)
}

// entry returns the object's entry in the last batch, with room for a fact of that bound.
func (m *mover) entry(o *index.Object, bound int) *wire.Entry {
	m.startBatchUnlessFits(bound)
	b := m.batches[len(m.batches)-1]
	if len(b.Entries) == 0 || b.Entries[len(b.Entries)-1].ID != o.ID() {
		b.Entries = append(b.Entries, wire.Entry{ID: o.ID()})
		bound += wire.IDBound(o.ID())
	}
	b.Bound += bound
	m.spent += 2 * bound
	return &b.Entries[len(b.Entries)-1]
}

func (m *mover) startBatchUnlessFits(bound int) {
	if len(m.batches) == 0 || m.batches[len(m.batches)-1].Bound+bound > shape.SummaryEvery {
		m.batches = append(m.batches, &Batch{})
	}
}

// add states an extent, with its data record if that moves too.
func (m *mover) add(o *index.Object, e wire.Extent, record []byte) {
	entry := m.entry(o, e.Bound())
	if b := m.batches[len(m.batches)-1]; record != nil {
		e.Place, e.Address = wire.Separate, int64(len(b.Data))
		b.Data = append(b.Data, record...)
		b.moved = append(b.moved, extentIndex{entry: len(b.Entries) - 1, extent: len(entry.Extents)})
		m.spent += len(record)
	}
	entry.Extents = append(entry.Extents, e)
}

func (m *mover) addData(o *index.Object, e wire.Extent, stored []byte) {
	m.add(o, e, wire.AppendRecord(nil, wire.KindData, stored, m.volume.DataSalt(o.ID(), e)))
}

func (m *mover) moveWhole(e *index.Extent) error {
	record, err := m.reader.ReadRecord(e)
	switch {
	case err != nil && !errors.Is(err, fault.ErrDamaged):
		return err
	case e.Place == wire.Separate:
		// A damaged record moves as it is. It stays damaged, but its bytes are kept.
		m.add(e.Object(), e.Extent, record)
	case err != nil:
		m.add(e.Object(), wire.LostExtent(e.Offset, e.End(), e.Version), nil)
	default:
		m.addData(e.Object(), e.Extent, stream.StoredIn(record, e))
	}
	return nil
}
