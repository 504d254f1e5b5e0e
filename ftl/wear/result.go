package wear

import (
	"slices"
	"time"

	"github.com/flashfs/flashfs/ftl"
	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/parts"
	"github.com/flashfs/flashfs/media/model"
)

// An Ending says why an experiment stopped.
type Ending string

// The endings. More may be added.
const (
	Finished    Ending = "finished"    // the work ended, or reached its limit
	Interrupted Ending = "interrupted" // its context ended
	WornOut     Ending = "worn out"    // the chip could no longer take the work
)

// A Result is what an experiment did to its chip, from the mount after the setup to the end of the
// last unmount. All counts but Traffic and Retired are the model's.
type Result struct {
	Part   parts.Part
	Ending Ending
	// Divisor is by how much the workload's files were shrunk to fit the volume.
	Divisor int

	WrittenBytes int64 // by the user
	Writes       int64 // a workload's synced writes, or a program's calls of write
	Stats        model.Stats
	WorstStall   time.Duration // how long the slowest call waited for the chip
	Erases       []uint32      // by sector
	History      []Spread      // oldest first; the last is the end
	Traffic      ftl.Traffic   // what the volume says that it programmed, by purpose
	Retired      []Retirement  // in order

	// VerifiedFiles is the number of files that were right after a power cycle.
	VerifiedFiles int
	// MountTime is the chip time from that power cycle until the experiment's FirstFile had been read.
	MountTime time.Duration
}

// A Spread sums up the sectors' erases at one moment.
type Spread struct {
	WrittenBytes int64
	Least, Most  uint32
	Mean         float64
}

// A Retirement is a segment that the volume gave up, and how much had been written by then.
type Retirement struct {
	Range        layout.Range
	WrittenBytes int64
}

// Spread sums up the erases at the end.
func (r Result) Spread() Spread {
	if len(r.Erases) == 0 {
		return Spread{WrittenBytes: r.WrittenBytes}
	}
	var sum float64
	for _, count := range r.Erases {
		sum += float64(count)
	}
	return Spread{r.WrittenBytes, slices.Min(r.Erases), slices.Max(r.Erases), sum / float64(len(r.Erases))}
}

// Amplification is the bytes programmed for each byte written, or 0 if none was.
func (r Result) Amplification() float64 {
	return ratio(float64(r.Stats.Program.Bytes), float64(r.WrittenBytes))
}

// Lifetime is the share of the chip's life that reaches the user: the bytes written, over the most
// worn sector's erases times the chip's size. At 1, every erase of every sector carried new data;
// compression can take it higher. It is 0 if nothing was erased.
func (r Result) Lifetime() float64 {
	return ratio(float64(r.WrittenBytes), float64(r.Spread().Most)*float64(r.Part.Geometry.Size))
}

// ProjectedLife is how many bytes can be written in this way until the most worn sector has been
// erased endurance times. It is 0 if nothing was erased.
func (r Result) ProjectedLife(endurance int) float64 {
	return r.Lifetime() * float64(r.Part.Geometry.Size) * float64(endurance)
}

func ratio(a, b float64) float64 {
	if b == 0 {
		return 0
	}
	return a / b
}
