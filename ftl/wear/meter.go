package wear

import (
	"slices"
	"time"

	"github.com/flashfs/flashfs/ftl"
	"github.com/flashfs/flashfs/media/model"
)

// maxHistory bounds the samples of a run. When it is reached, every other one is dropped.
const maxHistory = 400

// A meter builds a result from what the model counts.
type meter struct {
	rig    *rig
	result Result

	erasesBefore []uint32
	trafficSeen  ftl.Traffic // of the present mount
	ownReads     model.Tally
	elapsed      time.Duration // on the chip's clock, at the last reading
	nextSample   int64         // in erase commands
	sampleStride int64
}

// start sets all counts to zero.
func (m *meter) start() {
	m.result = Result{Part: m.rig.chip.Part()}
	m.trafficSeen, m.nextSample, m.sampleStride = m.rig.volume.Report().Traffic, 1, 1
	m.rig.onChip(func() {
		m.rig.chip.ResetStats()
		m.erasesBefore, m.elapsed = m.rig.chip.EraseCounts(), m.rig.chip.Elapsed()
	})
	m.result.History = []Spread{{}}
}

// read brings the counts up to date, and returns the chip time since it last did.
func (m *meter) read() time.Duration {
	var now model.Stats
	m.rig.onChip(func() { now, m.elapsed = m.rig.chip.Stats(), m.rig.chip.Elapsed() })
	now.Read = difference(now.Read, m.ownReads)
	before := m.result.Stats
	m.result.Stats = now
	if now.Erase.Commands >= m.nextSample {
		m.sample()
	}
	return now.ChipTime() - before.ChipTime()
}

// withoutReads keeps the reads of look, which are not the user's, out of the counts.
func (m *meter) withoutReads(look func()) {
	m.lap()
	look()
	m.rig.onChip(func() {
		m.ownReads, m.elapsed = difference(m.rig.chip.Stats().Read, m.result.Stats.Read), m.rig.chip.Elapsed()
	})
}

func difference(a, b model.Tally) model.Tally {
	return model.Tally{Commands: a.Commands - b.Commands, Bytes: a.Bytes - b.Bytes, Time: a.Time - b.Time}
}

// lap is read after one call, for which the caller has had to wait. The stall goes by the chip's
// clock, so that it has every wait and poll, and only that part of an erase which the call waited for.
func (m *meter) lap() time.Duration {
	began := m.elapsed
	spent := m.read()
	m.result.WorstStall = max(m.result.WorstStall, m.elapsed-began)
	return spent
}

func (m *meter) sample() {
	r := &m.result
	m.rig.onChip(func() { r.Erases = m.rig.chip.EraseCounts() })
	for sector, before := range m.erasesBefore {
		r.Erases[sector] -= before
	}
	if len(r.History) == maxHistory {
		for i := range maxHistory / 2 {
			r.History[i] = r.History[2*i]
		}
		r.History, m.sampleStride = r.History[:maxHistory/2], m.sampleStride*2
	}
	r.History = append(r.History, r.Spread())
	m.nextSample = r.Stats.Erase.Commands + m.sampleStride
}

// watchRetirement notes the segments that the volume has given up.
func (m *meter) watchRetirement() {
	r := &m.result
	for _, segment := range m.rig.volume.Report().Segments {
		if segment.State == ftl.SegmentRetired && !slices.ContainsFunc(r.Retired, func(known Retirement) bool { return known.Range == segment.Range }) {
			r.Retired = append(r.Retired, Retirement{segment.Range, r.WrittenBytes})
		}
	}
}

// endMount adds what the volume, which has just been closed, says that it programmed.
func (m *meter) endMount() {
	m.read()
	m.watchRetirement()
	sum, now, seen := &m.result.Traffic, m.rig.volume.Report().Traffic, m.trafficSeen
	sum.Data += now.Data - seen.Data
	sum.Commits += now.Commits - seen.Commits
	sum.Summaries += now.Summaries - seen.Summaries
	sum.Moved += now.Moved - seen.Moved
	sum.Marks += now.Marks - seen.Marks
	m.trafficSeen = ftl.Traffic{}
}
