package move

import (
	"errors"

	"github.com/flashfs/flashfs/ftl/internal/fault"
	"github.com/flashfs/flashfs/ftl/internal/index"
	"github.com/flashfs/flashfs/ftl/internal/shape"
	"github.com/flashfs/flashfs/ftl/internal/squeeze"
	"github.com/flashfs/flashfs/ftl/internal/wire"
)

// Join rewrites the start of a run of whole extents, from any segments, as one extent with at most
// that much footprint. It returns how many of them it has dealt with, which is at least one. There is
// no batch if those are damaged, or joining them would not lessen the footprint of the log.
func (s *Source) Join(run []index.Piece, room int) (batches []*Batch, passed int, err error) {
	o := run[0].Extent.Object()
	limit := min(wire.MaxBody, room-shape.ExtentOverhead-2*o.Stat().Bound())
	n, stored, compressed, err := s.packRun(run, limit)
	if err != nil || n < 2 {
		return nil, 1, err
	}
	e, gain := joined(run[:n])
	e.Stored, e.Compressed = len(stored), compressed
	saved := -(wire.RecordSize(e.Stored) + 2*e.Bound() + 2*wire.IDBound(o.ID()))
	for _, p := range run[:n] {
		saved += min(p.Extent.WholeFootprint(), p.Extent.PiecewiseFootprint())
	}
	if saved <= 0 {
		return nil, 1, nil
	}
	m := mover{Source: s, weight: o.Stat().Weight}
	m.addJoined(o, e, stored, gain)
	return m.batches, n, nil
}

// packRun returns how many of the pieces fit limit bytes, and those bytes. It stops before damage.
// It first reads what fits as it is stored now, and more only if that shrinks.
func (s *Source) packRun(run []index.Piece, limit int) (n int, stored []byte, compressed bool, err error) {
	const rounds = 3
	start, next := run[0].Start, 0
	for size := 0; next < len(run) && size+run[next].Extent.Stored <= min(limit, shape.MaxRaw); next++ {
		size += run[next].Extent.Stored
	}
	var data []byte
	for round := 0; round < rounds && next > n; round++ {
		data = append(data, make([]byte, run[next-1].End-run[n].Start)...)
		read, err := s.reader.ReadPieces(run[n:next], data, start)
		if err != nil && !errors.Is(err, fault.ErrDamaged) {
			return 0, nil, false, err
		}
		if err != nil {
			run, next, data = run[:n+read], n+read, data[:run[n+read].Start-start]
		}
		packed, pays := squeeze.Compress(data, s.volume.Reach())
		if !pays && len(data) <= min(limit, shape.MaxRaw) {
			return next, data, false, nil
		}
		if !pays || len(packed) > limit {
			break
		}
		n, stored, compressed = next, packed, true
		for reach := int64(len(data) * limit / len(packed) * 7 / 8); next < len(run) && run[next].End-start <= reach; {
			next++
		}
	}
	return n, stored, compressed, nil
}
