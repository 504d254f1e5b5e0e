package volume_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"maps"
	"math/rand/v2"
	"os"
	"path"
	"slices"
	"time"

	"github.com/flashfs/flashfs/ftl/volume"
)

// A run does each operation on a volume and on the reference, compares their answers, and tells
// the oracle what a power cut may now leave.
type run struct {
	*rig
	random    *rand.Rand
	files     reference
	handles   []*handle
	holds     []*hold // oldest first
	fresh     map[*fileState]bool
	oracle    oracle
	cutter    *cutter // nil if the power never fails
	cutStream uint64  // of random numbers, kept apart so that cutting does not change the run
	onInstant func(instant)
	capacity  int
	steps     int
	refusals  int // for lack of room

	// What the operation in hand has done, beside changing the reference.
	lastWrite *write
	committed bool
}

type handle struct {
	*volume.File
	state   *fileState
	written bool
}

type hold struct {
	rewrite
	by      *handle
	since   time.Time
	written int
}

func newRun(r *rig, stream uint64) *run {
	r.t.Helper()
	found, err := takeSnapshot(r.Volume)
	must(r.t, err)
	started := &run{rig: r, random: newRandom(stream), cutStream: ^stream, capacity: int(r.Usage().Capacity)}
	started.restart(found)
	return started
}

// restart goes on from a volume that has just been mounted.
func (r *run) restart(found snapshot) {
	r.files, r.handles, r.holds, r.fresh = referenceOf(found), nil, nil, map[*fileState]bool{}
	r.oracle = oracle{{after: "the mount", since: r.clock.Now(), files: found}}
}

// step runs one operation. Its model is not run if the volume had no room, which is allowed only
// of an operation that needs some: room is the most that it could need.
func (r *run) step(what string, room int, operation func() error, model func(now int64) error) error {
	r.t.Helper()
	r.wait(time.Millisecond)
	r.steps++
	what = fmt.Sprintf("step %d, %s", r.steps, what)
	r.lastWrite, r.committed = nil, false
	r.loosenHolds(room)
	err := operation()
	if room > 0 && errors.Is(err, volume.ErrNoSpace) {
		r.refusals++
		r.wantLittleRoom(what, room)
	} else if want := model(r.clock.Now().UnixNano()); !errors.Is(err, want) {
		r.t.Fatalf("%s: got %v, want %v", what, err, want)
	}
	r.remember(what, r.clock.Now())
	r.cutter.judge(r, what)
	if r.committed {
		clear(r.fresh)
		r.oracle.forgetBefore(r.clock.Now())
		r.cutter.cutNow(r, what)
	}
	return err
}

// overhead is more than any operation needs beside its data, and a name.
const overhead = 2 * KiB

func (r *run) wantLittleRoom(what string, room int) {
	if free := r.Usage().Free; free > int64(room) && len(r.holds) == 0 {
		r.t.Fatalf("%s: no space, though df shows %d bytes free", what, free)
	}
}

func (r *run) remember(what string, since time.Time) {
	state := instant{after: what, since: since, files: r.files.snapshot(), write: r.lastWrite, rewrites: map[uint64]rewrite{}}
	for _, h := range r.holds {
		h.optional = h.optional || max(h.written, len(h.by.state.data)) > 64*KiB
		state.rewrites[h.by.state.inode] = h.rewrite
	}
	if r.onInstant != nil {
		r.onInstant(state)
	}
	r.oracle, r.lastWrite = append(r.oracle, state), nil
}

// used is no less than the room that the files need, were none to compress.
func (r *run) used() int {
	total := 0
	count := func(file *fileState) {
		total += len(file.data) + len(file.data)/8 + 256
		for name, value := range file.xattrs {
			total += len(value) + 2*len(name) + 128
		}
	}
	for name, file := range r.files {
		count(file)
		total += 2 * len(path.Base(name))
	}
	for _, h := range r.handles {
		count(h.state)
	}
	for _, h := range r.holds {
		total += len(h.old[0].data)
	}
	return total
}

// loosenHolds frees the volume of its holds if old and new might not both fit.
func (r *run) loosenHolds(room int) {
	if len(r.holds) > 0 && r.used()+room+overhead > r.capacity {
		for _, h := range r.holds {
			h.optional = true
		}
	}
}

func (r *run) holdOn(file *fileState) *hold {
	if i := slices.IndexFunc(r.holds, func(h *hold) bool { return h.by.state == file }); i >= 0 {
		return r.holds[i]
	}
	return nil
}

func (r *run) commit(h *handle) {
	r.holds = slices.DeleteFunc(r.holds, func(held *hold) bool { return held.by.state == h.state })
	h.written, r.committed = false, true
}

// wait lets time pass. All that is then a second old must be on the chip.
func (r *run) wait(d time.Duration) {
	r.clock.Advance(d)
	limit := r.clock.Now().Add(-time.Second)
	var mayNotHaveHeld []uint64
	for len(r.holds) > 0 && !r.holds[0].since.After(limit) {
		h := r.holds[0]
		r.holds = r.holds[1:]
		// Without a hold, the file's changes went with earlier commits, and its end calls for none.
		if h.optional {
			h.since, mayNotHaveHeld = r.clock.Now(), append(mayNotHaveHeld, h.by.state.inode)
		}
		r.remember("the end of a hold", h.since)
	}
	r.cutter.judge(r, "a timed commit")
	allowed := len(r.oracle)
	r.oracle.forgetRewrites(mayNotHaveHeld)
	if r.oracle.forgetBefore(limit); len(r.oracle) < allowed || len(mayNotHaveHeld) > 0 {
		r.cutter.cutNow(r, "a second's wait")
	}
}

func (r *run) parent(name string) (*volume.Node, string) {
	return r.node(path.Dir(name)), path.Base(name)
}

func (r *run) make(name string, spec volume.Spec) error {
	directory, base := r.parent(name)
	var inode uint64
	return r.step(fmt.Sprintf("make %.40q as %v", name, spec.Mode), overhead+len(spec.Target), func() error {
		n, err := directory.Make(base, spec)
		if err == nil {
			inode = n.Inode()
		}
		return err
	}, func(now int64) error {
		err := r.files.make(name, inode, spec, now)
		if err == nil {
			r.fresh[r.files[name]] = true
		}
		return err
	})
}

func (r *run) link(from, to string) {
	directory, base := r.parent(to)
	_ = r.step(fmt.Sprintf("link %.40q as %.40q", from, to), overhead,
		func() error { return directory.Link(base, r.node(from)) },
		func(now int64) error { return r.files.link(from, to, now) })
}

func (r *run) unlink(name string) { r.remove(name, false, (*volume.Node).Unlink) }
func (r *run) rmdir(name string)  { r.remove(name, true, (*volume.Node).Rmdir) }

func (r *run) remove(name string, isDirectory bool, remove func(*volume.Node, string) error) {
	directory, base := r.parent(name)
	_ = r.step(fmt.Sprintf("remove %.40q", name), 0,
		func() error { return remove(directory, base) },
		func(now int64) error { return r.files.remove(name, isDirectory, now) })
}

func (r *run) rename(from, to string, mode volume.RenameMode) {
	oldDirectory, oldBase := r.parent(from)
	newDirectory, newBase := r.parent(to)
	_ = r.step(fmt.Sprintf("rename %.40q to %.40q, mode %d", from, to, mode), overhead,
		func() error { return oldDirectory.Rename(oldBase, newDirectory, newBase, mode) },
		func(now int64) error { return r.files.rename(from, to, mode, now) })
}

func (r *run) update(name string, u volume.Update) {
	room := overhead
	if u == (volume.Update{Size: u.Size}) && u.Size != nil && int(*u.Size) <= len(r.files[name].data) {
		room = 0
	}
	_ = r.step(fmt.Sprintf("set attributes of %.40q", name), room, func() error {
		_, err := r.node(name).SetAttr(u)
		return err
	}, func(now int64) error { return r.files[name].update(u, now) })
}

func (r *run) truncate(name string, size int) { r.update(name, volume.Update{Size: new(int64(size))}) }

func (r *run) setXattr(name, key string, value []byte, mode volume.XattrMode) {
	_ = r.step(fmt.Sprintf("set %s of %.40q to %d bytes", key, name, len(value)), overhead+len(value),
		func() error { return r.node(name).SetXattr(key, value, mode) },
		func(now int64) error { return r.files[name].setXattr(key, value, mode, now) })
}

func (r *run) removeXattr(name, key string) {
	_ = r.step(fmt.Sprintf("remove %s of %.40q", key, name), 0,
		func() error { return r.node(name).RemoveXattr(key) },
		func(now int64) error { return r.files[name].removeXattr(key, now) })
}

func (r *run) open(name string, flag int) *handle {
	h := &handle{state: r.files[name]}
	_ = r.step(fmt.Sprintf("open %.40q with %#x", name, flag), 0, func() (err error) {
		h.File, err = r.node(name).Open(os.O_RDWR | flag)
		return err
	}, func(now int64) error {
		if flag&os.O_TRUNC != 0 {
			r.startHold(h)
			h.state.version = version{nil, now, now}
		}
		return nil
	})
	r.handles = append(r.handles, h)
	return h
}

func (r *run) startHold(h *handle) {
	held := r.holdOn(h.state)
	if held == nil {
		held = &hold{since: r.clock.Now()}
		held.optional = r.fresh[h.state] && len(h.state.data) == 0 // it is written, not rewritten
		r.holds = append(r.holds, held)
	}
	if len(held.old) == 0 || held.optional {
		held.old = append(slices.Clip(held.old), h.state.version)
	}
	held.by = h
	r.loosenHolds(0)
}

func (r *run) write(h *handle, offset int, data []byte) {
	r.t.Helper()
	var count int
	var short error
	what := fmt.Sprintf("write %d bytes at %d of inode %d", len(data), offset, h.state.inode)
	_ = r.step(what, len(data)+len(data)/8+overhead, func() (err error) {
		if count, err = h.WriteAt(data, int64(offset)); count > 0 && errors.Is(err, volume.ErrNoSpace) {
			short, err = err, nil
		}
		return err
	}, func(now int64) error {
		if count < len(data) && short == nil {
			return io.ErrShortWrite
		}
		r.lastWrite = &write{h.state.inode, h.state.data, data[:count], offset}
		h.state.version, h.written = version{overwritten(h.state.data, offset, data[:count]), now, now}, true
		if held := r.holdOn(h.state); held != nil {
			held.written += count
		}
		return nil
	})
	if short != nil {
		r.refusals++
	}
}

func (r *run) read(h *handle, offset, size int) {
	got := make([]byte, size)
	count, err := h.ReadAt(got, int64(offset))
	want := h.state.data[min(offset, len(h.state.data)):min(offset+size, len(h.state.data))]
	if !bytes.Equal(got[:count], want) || (count < size) != errors.Is(err, io.EOF) || count == size && err != nil {
		r.t.Fatalf("after step %d, reading %d bytes at %d of inode %d gave %d, %v; want %d",
			r.steps, size, offset, h.state.inode, count, err, len(want))
	}
}

func (r *run) sync(h *handle) {
	_ = r.step(fmt.Sprint("sync inode ", h.state.inode), 0, h.Sync, func(int64) error {
		r.commit(h)
		return nil
	})
}

func (r *run) flush(h *handle) {
	_ = r.step(fmt.Sprint("flush inode ", h.state.inode), 0, h.Flush, func(int64) error {
		if h.written {
			r.commit(h)
		}
		return nil
	})
}

func (r *run) close(h *handle) {
	_ = r.step(fmt.Sprint("close inode ", h.state.inode), 0, h.Close, func(int64) error {
		if held := r.holdOn(h.state); h.written {
			r.commit(h)
		} else if held != nil && held.by == h {
			r.commit(h)
			r.committed = !held.optional // nothing was written, so nothing binds it but the hold
		}
		return nil
	})
	r.handles = slices.DeleteFunc(r.handles, func(open *handle) bool { return open == h })
}

func (r *run) syncAll() {
	_ = r.step("sync", 0, r.Sync, func(int64) error {
		r.committed = true
		return nil
	})
}

// cycle unmounts the volume, with whatever is open, and mounts it again.
func (r *run) cycle() {
	r.t.Helper()
	r.compare()
	_ = r.step("unmount", 0, r.unmount, func(int64) error {
		r.handles, r.holds, r.committed = nil, nil, true
		return nil
	})
	_ = r.step("mount", 0, r.mount, func(int64) error { return nil })
	r.compare()
}

func (r *run) compare() {
	r.t.Helper()
	got, err := takeSnapshot(r.Volume)
	if err != nil {
		r.t.Fatalf("after step %d: %v", r.steps, err)
	}
	if difference := r.files.snapshot().difference(got); difference != "" {
		r.t.Fatalf("after step %d: %s", r.steps, difference)
	}
}

// save gives a file, new or old, these contents, as far as there is room.
func (r *run) save(name string, data []byte) {
	if r.files[name] == nil && r.make(name, volume.Spec{Mode: 0o644}) != nil {
		return
	}
	h := r.open(name, os.O_TRUNC)
	r.write(h, 0, data)
	r.close(h)
}

// patch writes into a file, and closes it.
func (r *run) patch(name string, offset int, data []byte) {
	h := r.open(name, 0)
	r.write(h, offset, data)
	r.close(h)
}

// paths returns, in order, those whose file is wanted.
func (r *run) paths(wanted func(*fileState) bool) []string {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(r.files)), func(name string) bool { return !wanted(r.files[name]) })
}
