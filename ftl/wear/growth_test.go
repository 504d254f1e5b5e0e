package wear

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/flashfs/flashfs/ftl/wear/workload"
	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/protect"
)

// BenchmarkGrowth shows by what factor each cost grows from a volume of 4 MiB to one of 64 MiB,
// both half full. Times are the best of the processor's.
func BenchmarkGrowth(b *testing.B) {
	small, large := agedRig(b, "4MiB"), agedRig(b, "64MiB")
	costs := map[*rig]map[string][]float64{small: {}, large: {}}
	for b.Loop() {
		for r, samples := range costs {
			for name, cost := range measureCosts(b, r) {
				samples[name] = append(samples[name], cost)
			}
		}
	}
	b.ReportMetric(0, "ns/op")
	for name := range costs[small] {
		b.ReportMetric(slices.Min(costs[large][name])/slices.Min(costs[small][name]), name+"-factor")
	}
}

// agedRig returns a volume that has been written all over. It has 64 KiB files, as the workloads
// need, and one of 100 bytes for each 4 KiB of the chip.
func agedRig(b *testing.B, partName string) *rig {
	t := newTrial(halfCold(b, partName, "crowded", 1))
	check(b, t.prepare(b.Context()), t.work(b.Context()), t.rig.mount(protect.ReadWrite))
	random, data := rand.NewChaCha8([32]byte{}), make([]byte, 100)
	for n := range t.Part.Geometry.Size / (4 * layout.KiB) {
		_, err := random.Read(data)
		dir := fmt.Sprint("d", n/100)
		check(b, err, t.rig.volume.MkdirAll(dir, 0o755), t.rig.volume.WriteFile(fmt.Sprint(dir, "/f", n), data, 0o644))
	}
	check(b, t.rig.unmount())
	return t.rig
}

func measureCosts(b *testing.B, aged *rig) map[string]float64 {
	costs := map[string]float64{"mount": math.Inf(1)}
	for range 10 { // One mount is too short to time well.
		r := &rig{chip: aged.chip.Clone(), options: aged.options}
		costs["mount"] = min(costs["mount"], timeOf(b, func() { check(b, r.mount(protect.ReadWrite)) }).Seconds())
	}
	r := &rig{chip: aged.chip.Clone(), options: aged.options}
	heapBefore := heapInUse()
	r.chip.ResetStats()
	check(b, r.mount(protect.ReadWrite))
	costs["mount-chip"] = r.chip.Stats().ChipTime().Seconds()
	costs["memory"] = heapInUse() - heapBefore
	for _, name := range []string{"log", "config", "update", "crowded"} {
		w, _ := workload.ByName(name)
		job := workload.Job{Workload: w, Seed: 2, StaticBytes: r.chip.Part().Geometry.Size / 2}
		costs[name] = timeOf(b, func() { _, err := job.Run(b.Context(), r.files); check(b, err) }).Seconds()
	}
	check(b, r.unmount())
	return costs
}

func timeOf(b *testing.B, work func()) time.Duration {
	start := processorTime(b)
	work()
	return processorTime(b) - start
}

func heapInUse() float64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.GC() // Pools take two.
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapAlloc)
}

func check(b *testing.B, errs ...error) {
	b.Helper()
	if err := errors.Join(errs...); err != nil {
		b.Fatal(err)
	}
}

func processorTime(b *testing.B) time.Duration {
	var usage syscall.Rusage
	if err := syscall.Getrusage(syscall.RUSAGE_SELF, &usage); err != nil {
		b.Fatal(err)
	}
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}
