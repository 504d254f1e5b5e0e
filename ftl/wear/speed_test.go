package wear

import (
	"syscall"
	"testing"
	"time"
)

// BenchmarkInProcess shows how many times faster than the chip an experiment runs.
func BenchmarkInProcess(b *testing.B) {
	for _, c := range []struct {
		part, workload string
		turns          int64
	}{
		{"SST26WF040B", "wear", 128}, {"SST26VF032BEUI", "wear", 32}, {"SST26VF032BEUI", "bulk", 32},
		{"SST26VF032BEUI", "crowded", 16}, {"SST26VF032BEUI", "update", 8}, {"SST25WF512", "wear", 64},
		{"SST26WF040B", "log", 16}, {"SST26WF040B", "config", 16},
	} {
		b.Run(c.workload+"/"+c.part, func(b *testing.B) {
			e, start := halfCold(b, c.part, c.workload, c.turns), processorTime(b)
			var chip time.Duration
			for b.Loop() {
				chip += mustRun(b, e).Stats.ChipTime()
			}
			b.ReportMetric(chip.Seconds()/b.Elapsed().Seconds(), "chip/wall")
			b.ReportMetric(chip.Seconds()/(processorTime(b)-start).Seconds(), "chip/cpu")
		})
	}
}

func processorTime(b *testing.B) time.Duration {
	var usage syscall.Rusage
	if err := syscall.Getrusage(syscall.RUSAGE_SELF, &usage); err != nil {
		b.Fatal(err)
	}
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}
