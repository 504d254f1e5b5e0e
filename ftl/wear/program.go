package wear

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"sync"

	"golang.org/x/sys/unix"

	"github.com/flashfs/flashfs/ftl/volume"
)

// A guest is what is known of a user's program. No ledger can follow its calls, so its files are
// compared with what the mount, and so the kernel's cache, showed when it ended.
type guest struct {
	mutex   sync.Mutex // guards running, and while that is true the trial
	running bool

	ran     bool
	digests map[string]digest // nil if the chip wore out, and took unsaved changes with it
}

type digest [sha256.Size]byte

func (t *trial) runProgram(ctx context.Context) error {
	t.guest.ran = true
	err := t.runProgramOnce(ctx)
	for before := int64(0); err == nil && t.Job.Endless; err = t.runProgramOnce(ctx) {
		if t.meter.result.WrittenBytes == before {
			return errors.New("the program writes nothing, so it would never wear the chip out")
		}
		before = t.meter.result.WrittenBytes
	}
	if errors.Is(err, errWornOut) || t.rig.volume.ReadOnly() || err != nil && ctx.Err() == nil {
		return err
	}
	var readErr error
	t.meter.withoutReads(func() {
		if t.guest.digests, readErr = digestAll(t.rig.view); errors.Is(readErr, fs.ErrPermission) {
			t.guest.digests, readErr = digestAll(t.rig.volume)
		}
	})
	return cmp.Or(readErr, err)
}

func (t *trial) runProgramOnce(ctx context.Context) error {
	t.guest.setRunning(true)
	err := t.Program(ctx, t.rig.dir)
	t.guest.setRunning(false)
	return cmp.Or(context.Cause(ctx), err)
}

func (g *guest) setRunning(running bool) {
	g.mutex.Lock()
	defer g.mutex.Unlock()
	g.running = running
}

func (t *trial) watchProgram(call Call) {
	t.guest.mutex.Lock()
	defer t.guest.mutex.Unlock()
	if !t.guest.running {
		return
	}
	t.lap()
	if call.WrittenBytes > 0 {
		t.meter.result.Writes++
		t.wrote(call.WrittenBytes)
	}
	if call.Refused && t.Endurance > 0 {
		if t.meter.watchRetirement(); len(t.meter.result.Retired) > 0 {
			t.stop(errWornOut)
		}
	}
}

// verify reads every file of fsys, and returns their number.
func (g *guest) verify(fsys fs.FS) (int, error) {
	found, err := digestAll(fsys)
	if err != nil {
		return 0, fmt.Errorf("%w: %w", ErrMismatch, err)
	}
	for name, want := range g.digests {
		if found[name] != want {
			return 0, fmt.Errorf("%w: %q is missing or has changed", ErrMismatch, name)
		}
	}
	if g.digests != nil && len(found) > len(g.digests) {
		return 0, fmt.Errorf("%w: it has %d files, not %d", ErrMismatch, len(found), len(g.digests))
	}
	return len(found), nil
}

func digestAll(fsys fs.FS) (map[string]digest, error) {
	digests := map[string]digest{}
	return digests, fs.WalkDir(fsys, ".", func(name string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Type().IsRegular() {
			digests[name], err = digestFile(fsys, name)
		}
		return err
	})
}

// digestFile passes over holes, which may be far larger than the chip.
func digestFile(fsys fs.FS, name string) (digest, error) {
	opened, err := fsys.Open(name)
	if err != nil {
		return digest{}, err
	}
	defer func() { _ = opened.Close() }() // It was only read.
	file, seekable := opened.(interface {
		io.Seeker
		io.ReaderAt
	})
	if !seekable {
		return digest{}, fmt.Errorf("%s: %w", name, errors.ErrUnsupported)
	}
	size, err := file.Seek(0, io.SeekEnd)
	hash := sha256.New()
	fmt.Fprintln(hash, size)
	for end := int64(0); end < size && err == nil; {
		start, seekErr := file.Seek(end, unix.SEEK_DATA)
		if errors.Is(seekErr, unix.ENXIO) || errors.Is(seekErr, volume.ErrPastEnd) {
			break
		}
		end, err = file.Seek(start, unix.SEEK_HOLE)
		if err = cmp.Or(seekErr, err); err == nil {
			fmt.Fprintln(hash, start)
			_, err = io.Copy(hash, io.NewSectionReader(file, start, end-start))
		}
	}
	return digest(hash.Sum(nil)), err
}
