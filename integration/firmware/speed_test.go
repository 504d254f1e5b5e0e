package firmware

import (
	"bytes"
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/flashfs/flashfs/ftl/wear/workload"
	"github.com/flashfs/flashfs/layout"
)

var largeVolumes = flag.Bool("large", false, "read files of 16 MiB on a chip of 32 MiB, in place of small ones")

// benchmarkBoard is the chip of docs/benchmarks.md.
func benchmarkBoard(t *testing.T, mcu bool) *board {
	return newBoard(t, shape{"SST26VF032BEUI", 0, 4096, mcu}, rand.New(rand.NewPCG(1, 0)))
}

// timeOf returns the chip time that some calls take.
func (p *probe) timeOf(calls func() error) time.Duration {
	p.t.Helper()
	p.chipTime()
	must(p.t, calls())
	return p.chipTime()
}

// timeToRead returns the chip time to open a file and read it, in calls of that size.
func (p *probe) timeToRead(path string, size int64, want []byte) time.Duration {
	p.t.Helper()
	return p.timeOf(func() error {
		got, err := p.readFile(path, size)
		if err == nil && !bytes.Equal(got, want) {
			err = errors.New("the contents are wrong")
		}
		return err
	})
}

func TestMountingAndReadingASmallFileIsNoSlowerThanLittlefs(t *testing.T) {
	const littlefs = 32700 * time.Microsecond
	tree, err := workload.ByName("tree")
	must(t, err)
	sources := filepath.Join(strings.TrimSpace(run(t, ".", "go", "env", "GOROOT")), "src", "encoding")
	want, err := os.ReadFile(filepath.Join(sources, "encoding.go"))
	must(t, err)

	for _, mcu := range []bool{false, true} {
		p, b := startProbe(t), benchmarkBoard(t, mcu)
		_, err = workload.Job{Workload: tree, Seed: 1, Tree: os.DirFS(sources)}.Run(t.Context(), workload.Volume(b.Volume))
		must(t, err)
		for _, state := range []struct {
			name  string
			image []byte
		}{{"after a power cut", b.imageOf(b.chip)}, {"closed", b.finish()}} {
			mounting := p.timeOf(func() error { return p.mount(state.image, 0, b.buffer()) })
			total := mounting + p.timeToRead("tree/encoding.go", 256, want)
			if t.Logf("mcu=%t, %s: %v to mount, and %v in all", mcu, state.name, mounting, total); total > littlefs {
				t.Errorf("littlefs takes %v", littlefs)
			}
		}
	}
}

func TestReadingALargeFileTakesLittleMoreThanItsStoredBytes(t *testing.T) {
	for _, mcu := range []bool{false, true} {
		p, b := startProbe(t), benchmarkBoard(t, mcu)
		size := layout.MiB
		if *largeVolumes {
			b, size = newBoard(t, shape{"W25Q256FV", 0, 32768, mcu}, b.random), 16*layout.MiB
		}
		files := map[string][]byte{"noise": noise(b.random, int64(size)), "prose": prose(b.random, int64(size))}
		stored := map[string]time.Duration{}
		for _, name := range []string{"noise", "prose"} {
			must(t, b.WriteFile(name, files[name], 0o644))
			node, err := b.Node(name)
			must(t, err)
			stored[name] = time.Duration(node.Attr().Stored) * byteTime
		}
		must(t, p.mount(b.finish(), 0, b.buffer()))
		for name, contents := range files {
			for _, call := range []int64{256, int64(size)} {
				limit := 1.2
				if mcu && call == 256 {
					limit = 2.1 // What does not fit the buffer is read once for its check, and again for use.
				}
				ratio := float64(p.timeToRead(name, call, contents)) / float64(stored[name])
				if t.Logf("mcu=%t, %s in calls of %d: %.2f×", mcu, name, call, ratio); ratio > limit {
					t.Errorf("the limit is %.1f×", limit)
				}
			}
		}
	}
}

func TestLookUpsAmong15000FilesTakeWhatTheManualSays(t *testing.T) {
	p, b := startProbe(t), benchmarkBoard(t, true)
	path := func(n int) string { return fmt.Sprintf("d%03d/f%02d", n/100, n%100) }
	contents := make([][]byte, 15000)
	for n := range contents {
		if n%100 == 0 {
			must(t, b.Mkdir(filepath.Dir(path(n)), 0o755))
		}
		contents[n] = noise(b.random, 100)
		b.clock.Advance(time.Duration(b.random.Int64N(int64(time.Millisecond))))
		must(t, b.WriteFile(path(n), contents[n], 0o644))
	}
	image := b.finish()
	mounting := p.timeOf(func() error { return p.mount(image, 0, bufferMCU) })
	var slowest time.Duration
	for _, n := range []int{0, 7777, 14999} {
		slowest = max(slowest, p.timeToRead(path(n), 256, contents[n]))
	}
	listing := p.timeOf(func() error {
		entries, err := p.list("d077")
		if err == nil && len(entries) != 100 {
			err = fmt.Errorf("the directory has %d names", len(entries))
		}
		return err
	})
	t.Logf("%v to mount, at most %v to open and read a file, %v to list 100", mounting, slowest, listing)
	if mounting > 45*time.Millisecond || slowest > 55*time.Millisecond || listing > 300*time.Millisecond {
		t.Error("that is well over what docs/firmware.md says")
	}
}
