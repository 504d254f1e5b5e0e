package workload

import (
	"context"
	"encoding/binary"
	"iter"
	"math/rand/v2"
)

const largestWrite = 64 * kib

// A player applies one phase of a job to a file system. After the first failure it does nothing
// but close files, so a workload reads as its operations alone.
type player struct {
	ctx     context.Context
	job     Job
	files   FileSystem
	divisor int
	source  *rand.PCG
	random  *rand.Rand // draws from source
	buffer  []byte
	total   Total
	err     error
}

func newPlayer(ctx context.Context, job Job, files FileSystem, stream uint64) *player {
	source := rand.NewPCG(job.Seed, stream)
	return &player{ctx: ctx, job: job, files: files, divisor: job.Divisor(), source: source, random: rand.New(source)}
}

func (p *player) fail(err error) {
	if p.err == nil {
		p.err = err
	}
}

// rounds counts up to the workload's standard length, or without end.
func (p *player) rounds(standard int) iter.Seq[int] {
	return func(yield func(int) bool) {
		for n := 0; p.err == nil && (n < standard || p.job.Endless); n++ {
			if !yield(n) {
				return
			}
		}
	}
}

// noise returns random bytes, which last until the next call. A standard job spends a whole draw on
// each, as it did for the peers. An endless one cannot afford that, and uses all of each draw.
func (p *player) noise(size int) []byte {
	p.buffer = p.buffer[:0]
	for len(p.buffer) < size {
		if p.job.Endless {
			p.buffer = binary.LittleEndian.AppendUint64(p.buffer, p.source.Uint64())
		} else {
			p.buffer = append(p.buffer, byte(p.random.Uint32()))
		}
	}
	return p.buffer[:size]
}

func (p *player) create(name string, data []byte) {
	f := p.open(name)
	p.writeSynced(f, 0, data)
	p.close(f)
}

func (p *player) mkdir(name string) {
	if p.err == nil {
		p.err = p.files.Mkdir(name)
	}
}

func (p *player) remove(name string) {
	if p.err == nil {
		p.err = p.files.Remove(name)
	}
}

func (p *player) rename(from, to string) {
	if p.err == nil {
		p.err = p.files.Rename(from, to)
	}
}

func (p *player) open(name string) (f File) {
	if p.err == nil {
		f, p.err = p.files.OpenFile(name)
	}
	return f
}

func (p *player) writeSynced(f File, at int64, data []byte) {
	for done := 0; done < len(data) && p.err == nil; done += largestWrite {
		_, p.err = f.WriteAt(data[done:min(len(data), done+largestWrite)], at+int64(done))
	}
	if p.err != nil {
		return
	}
	if p.err = f.Sync(); p.err == nil {
		p.total.Bytes += int64(len(data))
		p.total.Syncs++
		if p.ctx.Err() != nil {
			p.err = context.Cause(p.ctx)
		}
	}
}

func (p *player) close(f File) {
	if f != nil {
		p.fail(f.Close())
	}
}
