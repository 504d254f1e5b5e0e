package replay_test

import (
	"bytes"
	"errors"
	"slices"
	"testing"

	"github.com/flashfs/flashfs/ftl/internal/chiptest"
	"github.com/flashfs/flashfs/ftl/internal/fault"
	"github.com/flashfs/flashfs/ftl/internal/head"
	"github.com/flashfs/flashfs/ftl/internal/replay"
	"github.com/flashfs/flashfs/ftl/internal/wire"
	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/media/model"
)

// A written log has a head in segment 0, in which each commit creates one object.
type written struct {
	*testing.T
	*chiptest.Volume
	writer *head.Head
}

func newLog(t *testing.T) *written {
	v := chiptest.New(t, "64KiB")
	writer, err := head.Start(v.Chip, v.Index, v.Chip.All()[0], head.Handover{}, 0)
	chiptest.Check(t, err)
	return &written{t, v, writer}
}

// commit returns where its record is.
func (w *written) commit() layout.Range { return w.commitWith([]byte("some metadata")) }

func (w *written) commitWith(meta []byte) layout.Range {
	entry, start := wire.Entry{ID: w.Index.NextID(), HasStat: true, Meta: meta}, w.writer.Address()
	chiptest.Check(w, w.writer.AppendCommit([]wire.Entry{entry}, entry.Bound()))
	return layout.Range{Start: start, End: w.writer.Address()}
}

func (w *written) ruin(r layout.Range) {
	chiptest.Check(w, w.Model.Poke(r.End-8, make([]byte, 8)))
}

// load returns what a replay finds, how many objects, and whether it says that commits are lost.
func (w *written) load() (found replay.Result, objects int, lost bool) {
	v := w.Afresh()
	w.Model.BeforeWrite(func(write model.Write) { w.Errorf("a replay wrote to %v", write.Range) })
	defer w.Model.BeforeWrite(nil)
	found, err := replay.Load(v.Chip.Reader, nil, v.Index)
	chiptest.Check(w, err)
	return found, len(slices.Collect(v.Index.Objects())), v.Chip.Has(wire.CommitsLost)
}

func TestClosedLogIsReadFromItsSummariesAlone(t *testing.T) {
	w := newLog(t)
	w.ruin(w.commit())
	w.commit()
	chiptest.Check(t, w.writer.Close())
	w.Model.ResetStats()
	if found, objects, lost := w.load(); !found.Clean || found.Head.Torn || objects != 2 || lost || w.Model.Stats().Read.Bytes >= w.Chip.SegmentSize {
		t.Errorf("%d objects from %d bytes; lost: %v; %+v", objects, w.Model.Stats().Read.Bytes, lost, found)
	}
}

func TestBadRecordIsATornWriteOnlyIfNothingFollowsIt(t *testing.T) {
	w := newLog(t)
	w.commit()
	w.ruin(w.commit())
	if found, objects, lost := w.load(); !found.Head.Torn || objects != 1 || lost {
		t.Errorf("at the end: %d objects; lost: %v", objects, lost)
	}
	w.commit()
	if _, objects, lost := w.load(); objects != 2 || !lost {
		t.Errorf("in the middle: %d objects; lost: %v", objects, lost)
	}
}

func TestSegmentWithNoRosterIsNotTheHead(t *testing.T) {
	w := newLog(t)
	w.commit()
	chiptest.Check(t, w.writer.Close())
	w.Join(t, 1)
	if found, objects, lost := w.load(); found.Head.Segment.Index != 0 || found.Clean || objects != 1 || lost {
		t.Errorf("%d objects; lost: %v; %+v", objects, lost, found)
	}
}

func TestLabelsWithNoLogAreNoVolume(t *testing.T) {
	v := chiptest.New(t, "64KiB").Afresh()
	if _, err := replay.Load(v.Chip.Reader, nil, v.Index); !errors.Is(err, fault.ErrNoVolume) {
		t.Errorf("got %v", err)
	}
}

// The slots end at a blank one. With that gone, blank bytes in a record can pass for it.
func TestDamageBetweenRecordsAndSlotsHidesNoCommit(t *testing.T) {
	for name, junk := range map[string][]byte{"zeros": make([]byte, wire.Unit), "noise": chiptest.Noise(wire.Unit), "rot": bytes.Repeat([]byte{0xFF, 0xFF, 0xFF, 0xFE}, wire.Unit)} {
		for _, sealed := range []bool{false, true} {
			w := newLog(t)
			w.commit()
			chiptest.Check(t, w.writer.Close())
			at := w.writer.Position()
			at.Closed = true
			w.writer = head.Resume(w.Chip, w.Index, at)
			w.commitWith(bytes.Repeat([]byte{0xFF}, 2*wire.SlotSize))
			w.commit()
			if sealed {
				chiptest.Check(t, w.writer.Summarise())
				next, err := head.Start(w.Chip, w.Index, w.Chip.All()[1], head.Handover{}, 0)
				chiptest.Check(t, err)
				chiptest.Check(t, errors.Join(w.writer.Seal(), next.Close()))
			}
			blank := w.Chip.SlotAt(w.writer.Position().Slots-1) - w.writer.Segment().End()
			chiptest.Check(t, w.Model.Poke(w.writer.Address(), junk[:blank]))
			if _, objects, lost := w.load(); objects != 3 || lost {
				t.Errorf("%s, sealed: %v: %d of 3 objects; a loss is announced: %v", name, sealed, objects, lost)
			}
		}
	}
}
