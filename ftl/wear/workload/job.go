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
	Workload Workload
	Seed     uint64 // of all contents and choices
	Static   int64  // bytes of cold, incompressible files that Setup writes
	Tree     fs.FS  // what the tree workload copies
	// Room is what the volume has free beside the static data. If it is set, files shrink to fit it.
	Room int64
	// Endless repeats the workload until its context ends, with random bytes that are cheaper to draw.
	Endless bool
}

// Standard returns the job that the benchmark runs. Only the tree workload needs a tree.
func (w Workload) Standard(tree fs.FS) Job {
	return Job{Workload: w, Seed: 1, Static: w.Static, Tree: tree}
}

// A Total counts what a job has written and synced.
type Total struct {
	Bytes, Syncs int64
}

// Setup writes the static files, and then ages the volume so that little of it is still blank.
func (j Job) Setup(ctx context.Context, files FileSystem) error {
	p := newPlayer(ctx, j, files, 0)
	for n, left := 0, j.Static; left > 0 && p.err == nil; n, left = n+1, left-staticFileSize {
		p.create(numbered("static", n), p.noise(int(min(left, staticFileSize))))
	}
	size := agingFileSize / j.divisorFor(agingFileSize)
	for left := j.Static; left >= int64(size) && p.err == nil; left -= int64(size) {
		p.create("age", p.noise(size))
		p.remove("age")
	}
	return p.err
}

// Run does the work that is measured. If ctx ends, it stops after the next sync and returns the cause.
func (j Job) Run(ctx context.Context, files FileSystem) (Total, error) {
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

// Divisor returns by how much the workload's files shrink to fit the job's Room: 1 if not at all.
func (j Job) Divisor() int { return j.divisorFor(j.Workload.footprint) }

// divisorFor leaves a third of the room free, so that the job is not just a test of a full volume.
func (j Job) divisorFor(footprint int64) int {
	divisor := 1
	for j.Room > 0 && divisor < maxDivisor && footprint/int64(divisor) > j.Room*2/3 {
		divisor *= 2
	}
	return divisor
}

// staticFiles counts those of full size, or else the only one.
func (j Job) staticFiles() int { return max(1, int(j.Static/staticFileSize)) }
