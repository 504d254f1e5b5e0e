// Package benchmark holds the table by which flashfs is compared with other flash file systems:
// what each row measures, the peers' figures, and the targets.
package benchmark

import (
	"context"
	"fmt"
	"io/fs"
	"slices"
	"strings"
	"time"

	"github.com/flashfs/flashfs/ftl/wear"
	"github.com/flashfs/flashfs/ftl/wear/workload"
	"github.com/flashfs/flashfs/layout/parts"
)

const (
	standardPart = "SST26VF032BEUI"
	lifetimePart = "SST26WF040B"
	slowPart     = "VEN25QE32A" // whose erase takes half a second
	// FirstFile is the file of the tree that is read to end the mount row.
	FirstFile = "encoding.go"
)

// Peers names the file systems of [Row.Peers]. The first is littlefs as it is usually configured;
// each of the others is at its best in each row.
var Peers = [...]string{"littlefs, usual", "littlefs, best", "littlefs 3", "JFFS2", "UBIFS", "SPIFFS"}

// A Row is one figure of the table.
type Row struct {
	Name, Unit string
	Workload   string // empty for a row that has a run of its own
	Decimals   int
	MoreIsBest bool
	// Peers is 0 where a peer had no room or was not measured, and Floor where there is none.
	Peers         [len(Peers)]float64
	Floor, Target float64

	figure func(wear.Result) float64
	ownRun func(context.Context, Options) (float64, error)
}

// Rows returns the table.
func Rows() []Row {
	type peers = [len(Peers)]float64
	timed := func(name string, p peers, floor, target float64) Row {
		return Row{Name: name, Unit: "s", Workload: name, Decimals: 1, Peers: p, Floor: floor, Target: target,
			figure: func(r wear.Result) float64 { return r.Stats.ChipTime().Seconds() }}
	}
	appended := func(name string, target float64, share func(context.Context, Options) (float64, error)) Row {
		return Row{Name: name, Unit: "%", Decimals: 1, MoreIsBest: true, Target: target, ownRun: share}
	}
	return []Row{
		timed("bulk", peers{147.7, 78.2, 78.2, 80.1, 78.9, 101.6}, 73.4, 78),
		timed("tree", peers{108.3, 100.9, 108, 18.4, 19.7, 74.8}, 11.1, 13.5),
		timed("log", peers{1353, 1164, 62.9, 51.4, 189.9, 100.9}, 12.3, 18),
		timed("config", peers{491.8, 168.4, 80.8, 30.6, 73.4, 343.4}, 0, 13),
		timed("update", peers{2708, 2560, 161.8, 31.8, 180, 80}, 8.5, 13),
		timed("crowded", peers{668.8, 639.9, 81.8, 118.4, 0, 253.6}, 34.1, 95),
		{Name: "mount", Unit: "ms", Workload: "tree", Decimals: 1, Peers: peers{52.6, 32.7, 8.8, 20.5, 80.6, 8.4}, Target: 20,
			figure: func(r wear.Result) float64 { return milliseconds(r.MountTime) }},
		{Name: "stall", Unit: "ms", Workload: "log", Decimals: 1, Target: 5,
			figure: func(r wear.Result) float64 { return milliseconds(r.WorstStall) }},
		{Name: "slowstall", Unit: "ms", Decimals: 1, Target: 20, ownRun: stallOn(slowPart)},
		{Name: "lifetime", Workload: "wear", Decimals: 2, MoreIsBest: true, Peers: peers{0.20, 0.24, 0.36, 0.49, 0, 0.25}, Target: 0.85,
			figure: wear.Result.Lifetime},
		{Name: "fill", Unit: "%", Workload: "fill", Decimals: 1, MoreIsBest: true, Peers: peers{99.5, 99.5, 96.7, 93.8, 67.3, 90.1}, Target: 95,
			figure: func(r wear.Result) float64 { return 100 * float64(r.WrittenBytes) / float64(r.Part.Geometry.Size) }},
		{Name: "small", Unit: "files", Workload: "small", MoreIsBest: true, Peers: peers{5700, 8536, 4308, 15177, 3904, 15623}, Target: 20000,
			figure: func(r wear.Result) float64 { return float64(r.Writes) }},
		appended("append16", 95, shareOfLargeWrites(1, 16, noise)),
		appended("append64", 95, shareOfLargeWrites(1, 64, noise)),
		appended("scatter", 90, shareOfLargeWrites(200, 16, noise)),
		appended("text", 80, shareOfLargeWrites(1, 64, textLine)),
		{Name: "lines", Unit: "trips", Target: 300, ownRun: tripsToReadLines},
		{Name: "ls", Unit: "trips", Target: 250, ownRun: tripsToList},
		{Name: "update93", Unit: "s", Decimals: 1, Target: 45, ownRun: nearlyFull("update", 93)},
	}
}

// RowNames lists the rows in order.
func RowNames() (names []string) {
	for _, row := range Rows() {
		names = append(names, row.Name)
	}
	return names
}

// Choose returns the rows that are named, or all if none is.
func Choose(names []string) ([]Row, error) {
	for _, name := range names {
		if !slices.Contains(RowNames(), name) {
			return nil, fmt.Errorf("unknown row %q; choose among %s", name, strings.Join(RowNames(), ", "))
		}
	}
	return slices.DeleteFunc(Rows(), func(row Row) bool { return len(names) > 0 && !slices.Contains(names, row.Name) }), nil
}

func milliseconds(d time.Duration) float64 { return d.Seconds() * 1000 }

// Figure takes the row's figure from the result of its workload.
func (r Row) Figure(result wear.Result) float64 { return r.figure(result) }

// Run measures a row that has no workload. It returns the row with that figure, whatever the result.
func (r Row) Run(ctx context.Context, o Options) (Row, error) {
	figure, err := r.ownRun(ctx, o)
	r.figure = func(wear.Result) float64 { return figure }
	return r, err
}

// AtLeastAsGood reports whether figure a is no worse than b.
func (r Row) AtLeastAsGood(a, b float64) bool { return a == b || a > b == r.MoreIsBest }

// Options say how the workloads are run.
type Options struct {
	Seed     uint64
	Tree     fs.FS
	Mounter  wear.Mounter // nil runs them in process
	Progress func(bytes int64)
}

// Measure runs one workload by the standard procedure.
func Measure(ctx context.Context, name string, o Options) (wear.Result, error) {
	e, err := experiment(name, o)
	if err != nil {
		return wear.Result{}, err
	}
	return run(ctx, e)
}

func experiment(name string, o Options) (wear.Experiment, error) {
	w, err := workload.ByName(name)
	if err != nil {
		return wear.Experiment{}, err
	}
	e := wear.Experiment{Job: w.Standard(), Mounter: o.Mounter, Progress: o.Progress}
	e.Job.Seed, e.Job.Tree = o.Seed, o.Tree
	partName := standardPart
	switch w.Name {
	case "wear":
		partName = lifetimePart
	case "tree":
		e.FirstFile = "tree/" + FirstFile
	}
	e.Part, err = parts.ByName(partName)
	return e, err
}

func run(ctx context.Context, e wear.Experiment) (wear.Result, error) {
	result, err := e.Run(ctx)
	if err == nil && result.Ending == wear.Interrupted {
		err = context.Cause(ctx)
	}
	return result, err
}
