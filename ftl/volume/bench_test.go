package volume_test

import (
	"fmt"
	"runtime"
	"testing"

	"github.com/flashfs/flashfs/ftl/volume"
)

func crowdedRoot(b *testing.B, files int) *rig {
	r := newRig(b, largeSST26)
	for i := range files {
		must(b, second(r.Root().Make(fmt.Sprint(i), volume.Spec{})))
	}
	return r
}

// BenchmarkSafeSave replaces a file by renaming, in directories of several sizes.
func BenchmarkSafeSave(b *testing.B) {
	for _, files := range []int{10, 1000, 20000} {
		b.Run(fmt.Sprint(files, " files"), func(b *testing.B) {
			r, data := crowdedRoot(b, files), noise(newRandom(0), 100)
			for b.Loop() {
				r.put("next", data)
				must(b, r.Rename("next", "config"))
			}
		})
	}
}

// BenchmarkMount also reports the memory that each file takes, in the volume and its log together.
func BenchmarkMount(b *testing.B) {
	const files = 20000
	r := crowdedRoot(b, files)
	for b.Loop() {
		r.remount()
	}
	mounted := liveHeap()
	r.Volume, r.guard, r.clock = nil, nil, nil
	b.ReportMetric(float64(mounted-liveHeap())/files, "B/file")
}

func liveHeap() uint64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return stats.HeapAlloc
}
