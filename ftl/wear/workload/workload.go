// Package workload holds the standard flash workloads. They use only calls that every file system
// has, so that any of them can be measured on the same work: mounted on a [Directory], or as a
// [Volume] in this process.
//
// The published figures of other file systems rest on these very operations and random streams.
// Add a workload rather than change one.
//
// A job runs on the goroutine that calls it, and any number may run at once in different directories.
package workload

import (
	"errors"
	"fmt"
	"io/fs"
	"path"
	"strconv"
	"strings"

	"github.com/flashfs/flashfs/layout"
)

const kib, mib = layout.KiB, layout.MiB

// A Workload is a pattern of writes. Only [All] and [ByName] give one that can be run.
type Workload struct {
	Name    string
	Summary string // one line, for a list of choices
	// StaticBytes is how much cold data lies beside it in the benchmark.
	StaticBytes int64
	// WriteSize is about how many bytes it writes between two syncs.
	WriteSize int64
	// Fills is true if it ends when the volume is full, and so cannot be repeated.
	Fills bool

	footprint int64 // the room that its own files take at their fullest; 0 if they cannot shrink
	run       func(*player)
}

// All returns the standard workloads.
func All() []Workload {
	return []Workload{
		{
			Name: "bulk", WriteSize: mib, footprint: 2 * mib, run: bulk,
			Summary: "incompressible files of 1 MiB, each replacing the one before",
		},
		{
			Name: "tree", WriteSize: 16 * kib, run: tree,
			Summary: "copies of a source tree, each replacing the one before",
		},
		{
			Name: "log", WriteSize: 64, StaticBytes: 2 * mib, footprint: 384 * kib, run: logging,
			Summary: "synced lines of 64 bytes, in files of 1,000 lines, keeping four",
		},
		{
			Name: "config", WriteSize: 430, StaticBytes: 2 * mib, run: config,
			Summary: "16 small JSON files, replaced by write, sync and rename",
		},
		{
			Name: "update", WriteSize: 256, StaticBytes: 2*mib + 256*kib, run: update,
			Summary: "synced overwrites of 256 bytes, inside four of the static files",
		},
		{
			Name: "crowded", WriteSize: 4 * kib, StaticBytes: 3 * mib, run: crowded,
			Summary: "synced overwrites of 4 KiB, anywhere in the static files",
		},
		{
			Name: "wear", WriteSize: 8 * kib, StaticBytes: 256 * kib, footprint: 40 * kib, run: wear,
			Summary: "four incompressible files of 8 KiB, replaced by write, sync and rename",
		},
		{
			Name: "fill", WriteSize: 4 * kib, Fills: true, run: fill,
			Summary: "one incompressible file, grown by 4 KiB until there is no room",
		},
		{
			Name: "small", WriteSize: 100, Fills: true, run: small,
			Summary: "incompressible files of 100 bytes, until there is no room",
		},
	}
}

// ByName returns the workload of that name, in any letter case.
func ByName(name string) (Workload, error) {
	for _, w := range All() {
		if strings.EqualFold(w.Name, name) {
			return w, nil
		}
	}
	return Workload{}, fmt.Errorf("unknown workload %q", name)
}

func numbered(prefix string, n int) string { return prefix + strconv.Itoa(n) }

func bulk(p *player) {
	for n := range p.rounds(16) {
		p.create(numbered("bulk", n), p.noise(mib/p.divisor))
		if n > 0 {
			p.remove(numbered("bulk", n-1))
		}
	}
}

func tree(p *player) {
	if p.job.Tree == nil {
		p.fail(errors.New("the tree workload was given no tree to copy"))
	}
	var made []string
	for range p.rounds(4) {
		for ; len(made) > 0; made = made[:len(made)-1] {
			p.remove(made[len(made)-1])
		}
		before := p.total.Bytes
		if made = copyTree(p); p.total.Bytes == before {
			p.fail(errors.New("the tree to copy holds no data"))
		}
	}
}

func copyTree(p *player) (made []string) {
	p.fail(fs.WalkDir(p.job.Tree, ".", func(source string, entry fs.DirEntry, err error) error {
		name := path.Join("tree", source)
		switch {
		case err != nil:
			return err
		case entry.Name() == "testdata" && source != ".":
			return fs.SkipDir
		case entry.IsDir():
			p.mkdir(name)
		case entry.Type().IsRegular():
			data, err := fs.ReadFile(p.job.Tree, source)
			p.fail(err)
			p.create(name, data)
		default:
			return nil
		}
		made = append(made, name)
		return p.err
	}))
	return made
}

func logging(p *player) {
	const lineSize, firstSecond = 64, 1766275200
	lines := max(1, 1000/p.divisor)
	var line []byte
	for n := range p.rounds(40) {
		f := p.open(numbered("log", n))
		for i := range lines {
			line = fmt.Appendf(line[:0], "%010d t=%06.2f rh=%05.2f p=%07.2f v=%5.3f id=%08x", firstSecond+int64(n)*int64(lines)+int64(i),
				p.random.Float64()*60, p.random.Float64()*99, 950+p.random.Float64()*100, 3+p.random.Float64(), p.random.Uint32())
			for len(line) < lineSize-1 {
				line = append(line, ' ')
			}
			line = append(line, '\n')
			p.writeSynced(f, int64(i)*lineSize, line)
		}
		p.close(f)
		if n >= 4 {
			p.remove(numbered("log", n-4))
		}
	}
}

func config(p *player) {
	var text []byte
	for range p.rounds(8000) {
		text = append(text[:0], '{')
		for channel := range 16 {
			text = fmt.Appendf(text, "\n \"channel_%02d\": %d,", channel, p.random.Uint32())
		}
		text = append(text[:len(text)-1], "\n}"...)
		p.create("config.tmp", text)
		p.rename("config.tmp", numbered("config", p.random.IntN(16)))
	}
}

func update(p *player) { overwrite(p, min(4, p.job.staticFiles()), 8000, 256) }

func crowded(p *player) { overwrite(p, p.job.staticFiles(), 2000, 4*kib) }

func overwrite(p *player, files, times, size int) {
	pieces := int(min(p.job.StaticBytes, staticFileSize)) / size
	if pieces == 0 {
		p.fail(fmt.Errorf("the %s workload overwrites static data, and needs at least %s of it", p.job.Workload.Name, layout.FormatSize(int64(size))))
	}
	for range p.rounds(times) {
		f := p.open(numbered("static", p.random.IntN(files)))
		p.writeSynced(f, int64(p.random.IntN(pieces)*size), p.noise(size))
		p.close(f)
	}
}

func wear(p *player) {
	for range p.rounds(16384) {
		p.create("hot.tmp", p.noise(8*kib/p.divisor))
		p.rename("hot.tmp", numbered("hot", p.random.IntN(4)))
	}
}

func fill(p *player) {
	f := p.open("fill")
	for at := int64(0); p.err == nil; at += 4 * kib {
		p.writeSynced(f, at, p.noise(4*kib))
	}
	p.close(f)
}

func small(p *player) {
	for n := 0; p.err == nil; n++ {
		if n%100 == 0 {
			p.mkdir(fmt.Sprintf("d%03d", n/100))
		}
		p.create(fmt.Sprintf("d%03d/f%02d", n/100, n%100), p.noise(100))
	}
}
