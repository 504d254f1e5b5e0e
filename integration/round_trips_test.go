package integration

import (
	"bytes"
	"io"
	"net"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/media/model"
)

// traffic is what has passed between a client and a programmer.
type traffic struct {
	roundTrips, bytes int
}

// A meter counts the traffic of one connection.
type meter struct {
	mutex   sync.Mutex
	total   traffic
	waiting bool // the client has spoken, and the programmer has not yet
}

// A meteredWriter is one direction through a meter.
type meteredWriter struct {
	*meter
	to       io.Writer
	requests bool
}

func (w meteredWriter) Write(p []byte) (int, error) {
	w.mutex.Lock()
	w.total.bytes += len(p)
	if w.waiting && !w.requests {
		w.total.roundTrips++
	}
	w.waiting = w.requests
	w.mutex.Unlock()
	return w.to.Write(p)
}

// measure runs client on a proxy to the programmer at target.
func measure(t *testing.T, target string, client func(target string)) traffic {
	t.Helper()
	programmer, err := net.Dial("tcp", strings.TrimPrefix(target, "serprog:"))
	if err != nil {
		t.Fatal(err)
	}
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = listener.Close() })
	var m meter
	var proxy sync.WaitGroup
	proxy.Go(func() {
		defer func() { _ = programmer.Close() }()
		conn, err := listener.Accept()
		if err != nil {
			return
		}
		defer func() { _ = conn.Close() }()
		proxy.Go(func() { _, _ = io.Copy(meteredWriter{&m, conn, false}, programmer) })
		_, _ = io.Copy(meteredWriter{&m, programmer, true}, conn)
	})
	client("serprog:" + listener.Addr().String())
	proxy.Wait()
	return m.total
}

func TestChipWriteCostsNoMoreThanFlashroms(t *testing.T) {
	t.Parallel()
	const size = 2 * layout.MiB
	for name, old := range map[string][]byte{"blank": bytes.Repeat([]byte{0xFF}, size), "full": noise("old", size)} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			needProgram(t, "flashrom")
			image := noise("new", size)
			path := scratchFile(t, image)
			costOf := func(client func(target string)) traffic {
				r := newRig(t, "SST26VF016B")
				r.with(func(chip *model.Chip) { _ = chip.Poke(0, old) })
				// Each write is over by the first poll, as on a real programmer's slow round trips.
				r.inject(func(_, _ []byte) error {
					r.with(func(chip *model.Chip) { chip.Wait(commandTimeout) })
					return nil
				})
				cost := measure(t, r.overTCP(), client)
				if !bytes.Equal(r.contents(), image) {
					t.Fatal("the chip holds other bytes")
				}
				return cost
			}
			ours := costOf(func(target string) { flashfs(t, "chip", "write", target, path) })
			theirs := costOf(func(target string) { flashrom(t, target, "-w", path) })
			t.Logf("flashfs %+v, flashrom %+v", ours, theirs)
			if ours.roundTrips > theirs.roundTrips || ours.bytes > theirs.bytes {
				t.Error("flashfs costs more")
			}
		})
	}
}

func TestPutReadsAVolumeOnlyOnce(t *testing.T) {
	t.Parallel()
	r := newRig(t, "SST26VF016B")
	target, image := r.overTCP(), filepath.Join(t.TempDir(), "chip.img")
	flashfs(t, "format", image, "--part", "SST26VF016B")
	flashfs(t, "put", image, scratchFile(t, noise("old", layout.MiB)), "/old")
	contents, err := os.ReadFile(image)
	must(t, err)
	r.poke(0, contents)

	// The header of a segment in use is read to find the volume, and to open it.
	headerReads := func(args ...string) (count int) {
		const segment = 5 * 64 * layout.KiB
		r.inject(func(out, in []byte) error {
			const read, fastRead = 0x03, 0x0B
			if len(out) >= 4 && (out[0] == read || out[0] == fastRead) &&
				layout.Span(int64(out[1])<<16|int64(out[2])<<8|int64(out[3]), int64(len(in))).Contains(layout.Span(segment, 1)) {
				r.with(func(*model.Chip) { count++ })
			}
			return nil
		})
		flashfs(t, args...)
		r.inject(nil)
		return count
	}
	ls, put := headerReads("ls", target), headerReads("put", target, scratchFile(t, []byte("new")), "/new")
	if ls == 0 || put > ls {
		t.Errorf("put reads a segment's header %d times, and ls %d times", put, ls)
	}
	if got := flashfs(t, "cat", target, "/new"); got != "new" {
		t.Errorf("got %q", got)
	}
	r.checkNoComplaints()
}
