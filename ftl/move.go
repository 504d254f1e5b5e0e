package ftl

import (
	"cmp"
	"errors"
	"maps"
	"slices"

	"github.com/flashfs/flashfs/ftl/internal/squeeze"
	"github.com/flashfs/flashfs/ftl/internal/wire"
	"github.com/flashfs/flashfs/layout"
)

const (
	// mergeBelow is the size under which neighbouring extents are joined when they move.
	mergeBelow = maxRaw / 2
	// minSplit is the least that either part may have when an extent is split to fill a segment.
	minSplit = 512
	// minMixed is the fewest pieces of different versions that save enough, joined, to pay for a new stat.
	minMixed = 6
)

// A batch is data on its way out of a segment, and the entries of the commit that will follow it.
type batch struct {
	data    []byte
	entries []wire.Entry
	bound   int           // of the entries
	address int64         // of data, as the entries now have it
	moved   []extentIndex // the extents that point into data
}

type extentIndex struct{ entry, extent int }

func (b *batch) placeAt(address int64) {
	for _, i := range b.moved {
		b.entries[i.entry].Extents[i.extent].Address += address - b.address
	}
	b.address = address
}

// moveFrom moves about budget bytes from victim to the head, as far as they fit there.
func (l *Log) moveFrom(victim *segment, budget int) (moved bool, err error) {
	perBatch := commitRoom(wire.IDBound(wire.MaxID), 0)
	room := l.room()
	batches, err := l.gather(victim, budget, room-(room/summaryEvery/2+1)*perBatch)
	if err != nil {
		return false, err
	}
	for _, b := range batches {
		if l.room() < commitRoom(b.bound, len(b.data)) {
			break
		}
		b.placeAt(l.SegmentAt(l.head.index) + int64(l.head.end))
		if len(b.data) > 0 {
			if err := l.appendData(b.data, &l.traffic.Moved); err != nil {
				return moved, err
			}
		}
		if err := l.appendCommit(b.entries, b.bound); err != nil {
			return moved, err
		}
		moved = true
	}
	return moved, nil
}

// A mover gathers what is live in a segment into batches.
type mover struct {
	log          *Log
	victim       *segment
	batches      []*batch
	spent        int
	budget, room int
	weight       uint32 // of the object at hand, once the batches so far are applied
}

// gather reads live contents of victim, of a cost that is near budget and within room. It changes nothing.
func (l *Log) gather(victim *segment, budget, room int) ([]*batch, error) {
	extents := map[*object][]*extent{}
	for o, facts := range victim.objects {
		if facts > 0 {
			extents[o] = nil
		}
	}
	for _, e := range victim.extents {
		if e.live() {
			extents[e.object] = append(extents[e.object], e)
		}
	}
	objects := slices.SortedFunc(maps.Keys(extents), func(a, b *object) int { return cmp.Compare(a.id, b.id) })

	m := mover{log: l, victim: victim, budget: budget, room: room}
	for _, o := range objects {
		if err := m.moveObject(o, extents[o]); err != nil {
			return nil, err
		}
	}
	return m.batches, nil
}

func (m *mover) moveObject(o *object, extents []*extent) error {
	m.weight = o.stat.Weight
	m.moveFacts(o)
	loose, err := m.moveExtents(o, extents)
	if err != nil {
		return err
	}
	return m.movePieces(o, loose)
}

// moveFacts states again the removal, stat and metadata of o, as far as they are in the victim.
func (m *mover) moveFacts(o *object) {
	if o.removalNeeded && o.removalHome == m.victim && m.affords(o, 0) {
		m.entry(o, 0)
	}
	if bound := o.stat.Bound(); o.statHome == m.victim && m.affords(o, 2*bound) {
		entry := m.entry(o, bound)
		entry.HasStat, entry.Stat = true, o.stat
	}
	if bound := wire.MetaBound(o.meta); o.metaHome == m.victim && m.affords(o, 2*bound) {
		m.entry(o, bound).Meta = o.meta
	}
}

// moveExtents moves the extents that are best kept whole, and returns the pieces of the others.
func (m *mover) moveExtents(o *object, extents []*extent) (loose []piece, err error) {
	for _, e := range extents {
		small := !e.Compressed && e.Length < mergeBelow && e.liveBytes == e.Length
		switch {
		case e.dataHome != m.victim:
			if m.affords(o, 2*e.Bound()) {
				m.add(o, e.Extent, nil)
			}
		case small || e.piecewiseCost() < e.wholeCost():
			loose = append(loose, e.visible()...)
		case m.affords(o, e.wholeCost()):
			if err := m.moveWhole(e); err != nil {
				return nil, err
			}
		case !e.Compressed && e.pieceCount == 1:
			loose = append(loose, e.visible()...)
		}
	}
	return loose, nil
}

// movePieces joins pieces that touch into new extents.
func (m *mover) movePieces(o *object, loose []piece) error {
	slices.SortFunc(loose, func(a, b piece) int { return cmp.Compare(a.start, b.start) })
	for len(loose) > 0 {
		run := m.nextRun(loose)
		if err := m.moveRun(o, loose[:run]); err != nil {
			return err
		}
		loose = loose[run:]
	}
	return nil
}

// affords reports whether something of that cost can still be moved. The first thing may exceed the budget.
func (m *mover) affords(o *object, cost int) bool {
	total := m.spent + cost + 2*wire.IDBound(uint64(o.id))
	return total <= m.room && (total <= m.budget || m.spent == 0)
}

// entry returns the object's entry in the last batch, with room for a fact of that bound.
func (m *mover) entry(o *object, bound int) *wire.Entry {
	m.startBatchUnlessFits(bound)
	b := m.batches[len(m.batches)-1]
	if len(b.entries) == 0 || b.entries[len(b.entries)-1].ID != uint64(o.id) {
		b.entries = append(b.entries, wire.Entry{ID: uint64(o.id)})
		bound += wire.IDBound(uint64(o.id))
	}
	b.bound += bound
	m.spent += 2 * bound
	return &b.entries[len(b.entries)-1]
}

func (m *mover) startBatchUnlessFits(bound int) {
	if len(m.batches) == 0 || m.batches[len(m.batches)-1].bound+bound > summaryEvery {
		m.batches = append(m.batches, &batch{})
	}
}

// add states an extent, with its data record if that moves too.
func (m *mover) add(o *object, e wire.Extent, record []byte) {
	entry := m.entry(o, e.Bound())
	if b := m.batches[len(m.batches)-1]; record != nil {
		e.Place, e.Address = wire.Separate, int64(len(b.data))
		b.data = append(b.data, record...)
		b.moved = append(b.moved, extentIndex{entry: len(b.entries) - 1, extent: len(entry.Extents)})
		m.spent += len(record)
	}
	entry.Extents = append(entry.Extents, e)
}

func (m *mover) addData(o *object, e wire.Extent, stored []byte) {
	m.add(o, e, wire.AppendRecord(nil, wire.KindData, stored, m.log.DataSalt(uint64(o.id), e)))
}

func (m *mover) moveWhole(e *extent) error {
	record, err := m.log.readRecord(e)
	switch {
	case err != nil && !errors.Is(err, ErrDamaged):
		return err
	case e.Place == wire.Separate:
		// A damaged record moves as it is. It stays damaged, but its bytes are kept.
		m.add(e.object, e.Extent, record)
	case err != nil:
		m.add(e.object, lostExtent(e.Offset, e.End(), e.Version), nil)
	default:
		m.addData(e.object, e.Extent, e.storedIn(record))
	}
	return nil
}

// nextRun returns how many of the pieces, from the first on, make one extent.
func (m *mover) nextRun(pieces []piece) int {
	limit := int64(min(maxRaw, min(m.budget, m.room)-m.spent-extentCost))
	n := 1
	for n < len(pieces) && pieces[n].start == pieces[n-1].end && pieces[n].end-pieces[0].start <= limit {
		n++
	}
	if other := slices.IndexFunc(pieces[:n], func(p piece) bool { return p.extent.Version != pieces[0].extent.Version }); other > 0 && n < minMixed {
		return other
	}
	return n
}

// moveRun rewrites adjoining pieces as one extent. It has the highest of their versions, and so
// hides all that they hid.
func (m *mover) moveRun(o *object, run []piece) error {
	e := wire.Extent{Offset: run[0].start, Length: run[len(run)-1].end - run[0].start, Place: wire.Separate}
	for _, p := range run {
		e.Version = max(e.Version, p.extent.Version)
	}
	gain, statBound := weightOf(e.Length, e.Version), 0
	for _, p := range run {
		gain -= weightOf(p.end-p.start, p.extent.Version)
	}
	if gain != 0 {
		statBound = o.stat.Bound()
	}
	if !m.affords(o, wire.RecordSize(int(e.Length))+2*(e.Bound()+statBound)) {
		if e.Length = m.partThatFits(o, run); e.Length == 0 {
			return nil
		}
	}
	data := make([]byte, e.Length)
	for _, p := range run {
		err := m.log.readPiece(p, data, e.Offset)
		switch {
		case errors.Is(err, ErrDamaged) && len(run) == 1:
			m.add(o, lostExtent(p.start, p.end, p.extent.Version), nil)
			return nil
		case errors.Is(err, ErrDamaged):
			return m.moveApart(o, run)
		case err != nil:
			return err
		}
	}
	if packed, pays := squeeze.Compress(data); pays {
		data, e.Compressed = packed, true
	}
	e.Stored = len(data)
	if gain != 0 {
		// The stat must be in the extent's own commit, so room is made for both at once.
		m.weight += gain
		m.startBatchUnlessFits(statBound + e.Bound() + wire.IDBound(uint64(o.id)))
		entry := m.entry(o, statBound)
		entry.HasStat, entry.Stat = true, o.stat
		entry.Stat.Weight = m.weight
	}
	m.addData(o, e, data)
	return nil
}

func (m *mover) moveApart(o *object, run []piece) error {
	for i := range run {
		if err := m.moveRun(o, run[i:i+1]); err != nil {
			return err
		}
	}
	return nil
}

// partThatFits returns how much of a piece that is too large for the head should fill the head up.
// Splitting adds to the cost, so it is done only while the volume has room to spare.
func (m *mover) partThatFits(o *object, run []piece) int64 {
	l, p := m.log, run[0]
	part := min(int64(m.room-m.spent-extentCost), p.end-p.start-minSplit)
	if len(run) > 1 || p.extent.Compressed || part < minSplit || !m.affords(o, int(part)+extentCost/2) ||
		l.used()+l.stagedCost()+layout.KiB > l.capacity() {
		return 0
	}
	return part
}
