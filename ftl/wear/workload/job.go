package workload

import (
	"context"
	"errors"
	"io/fs"
	"syscall"

	"github.com/flashfs/flashfs/ftl/volume"
)

const (
	staticFileSize = 64 * kib
	agingFileSize  = 32 * kib
	maxDivisor     = 1024
)

// A Job is a workload with all that decides its operations.
type Job struct {
	Workload    Workload
	Seed        uint64 // of all contents and choices
	StaticBytes int64  // bytes of cold, incompressible files that Setup writes
	Tree        fs.FS  // what the tree workload copies
	// RoomBytes is what the volume has free beside the static data. If it is set, files shrink to fit it.
	RoomBytes int64
	// Endless repeats the workload until its context ends, with random bytes that are cheaper to draw.
	Endless bool
}

// Standard returns the job that the benchmark runs. The tree workload must still be given its Tree.
func (w Workload) Standard() Job {
	return Job{Workload: w, Seed: 1, StaticBytes: w.StaticBytes}
}

// A Total counts what a job has written and synced.
type Total struct {
	Bytes, Syncs int64
}

// Setup writes the static files, and then ages the volume so that little of it is still blank.
func (j Job) Setup(ctx context.Context, files FileSystem) error {
	p := newPlayer(ctx, j, files, 0)
	for n, left := 0, j.StaticBytes; left > 0 && p.err == nil; n, left = n+1, left-staticFileSize {
		p.create(numbered("static", n), p.noise(int(min(left, staticFileSize))))
	}
	size := agingFileSize / j.divisorFor(agingFileSize)
	for left := j.StaticBytes; left >= int64(size) && p.err == nil; left -= int64(size) {
		p.create("age", p.noise(size))
		p.remove("age")
	}
	return p.err
}

// Run does the work that is measured, on what [Job.Setup] has left. If ctx ends, it stops after the
// next sync and returns the cause. With an error too, the total is what was done.
func (j Job) Run(ctx context.Context, files FileSystem) (Total, error) {
	if j.Workload.run == nil {
		return Total{}, errors.New("the job has no workload; take one from workload.ByName")
	}
	p := newPlayer(ctx, j, files, 1)
	j.Workload.run(p)
	if j.Workload.Fills && IsFull(p.err) {
		return p.total, nil
	}
	return p.total, p.err
}

// IsFull reports whether err is a [FileSystem]'s way to say that there is no room.
func IsFull(err error) bool {
	return errors.Is(err, syscall.ENOSPC) || errors.Is(err, volume.ErrNoSpace)
}

// Divisor returns by how much the workload's files shrink to fit the job's RoomBytes: 1 if not at all.
func (j Job) Divisor() int { return j.divisorFor(j.Workload.footprint) }

// divisorFor leaves a third of the room free, so that the job is not just a test of a full volume.
func (j Job) divisorFor(footprint int64) int {
	divisor := 1
	for j.RoomBytes > 0 && divisor < maxDivisor && footprint/int64(divisor) > j.RoomBytes*2/3 {
		divisor *= 2
	}
	return divisor
}

// staticFiles counts those of full size, or else the only one.
func (j Job) staticFiles() int { return max(1, int(j.StaticBytes/staticFileSize)) }
