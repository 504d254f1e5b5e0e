package volume_test

import (
	"bytes"
	"io/fs"
	"os"
	"path"
	"strings"
	"testing"
	"time"

	"github.com/flashfs/flashfs/ftl/volume"
)

func TestRandomOperationsMatchTheReference(t *testing.T) {
	for i, on := range []target{tinySST25, leastOfSST26, smallSST26, topOfLargeSST26, middleOfVEN25, largeSST26} {
		t.Run(on.String(), func(t *testing.T) {
			t.Parallel()
			r := newRun(newRig(t, on), uint64(i))
			for r.chip.Stats().Program.Bytes < 20*r.window.Size() {
				r.anything()
			}
			r.cycle()
			r.wantSound()
			r.wantBlankOutside()
			t.Logf("seed %d: %d steps, %d of them refused for lack of room", *seed, r.steps, r.refusals)
		})
	}
}

func (r *rig) wantBlankOutside() {
	r.t.Helper()
	array := r.chip.Bytes()
	for _, outside := range [][]byte{array[:r.window.Start], array[r.window.End:]} {
		if bytes.Count(outside, []byte{0xff}) != len(outside) {
			r.t.Error("the volume wrote outside its window")
		}
	}
	sector := r.chip.Part().Geometry.SectorSize()
	for i, erases := range r.chip.EraseCounts() {
		if address := int64(i) * sector; erases > 0 && (address < r.window.Start || address >= r.window.End) {
			r.t.Fatalf("the volume erased %#x, outside its window", address)
		}
	}
}

// Few names, so that they often collide.
var names = []string{"a", "b", "c", "d", "e", "f", "log.txt", "caf\xe9", strings.Repeat("n", volume.MaxName)}

// anything does one operation, or a few that belong together.
func (r *run) anything() {
	actions := []struct {
		weight int
		do     func()
	}{
		{12, r.anySave}, {20, r.anyOnHandle}, {6, r.anyOpen}, {5, r.anyMake}, {7, r.anyRemove}, {6, r.anyRename},
		{2, func() { r.link(r.anyFile(), r.anyName()) }}, {4, r.anyUpdate}, {3, r.anyXattr}, {1, r.anyPause},
	}
	total := 0
	for _, action := range actions {
		total += action.weight
	}
	choice := r.random.IntN(total)
	for _, action := range actions {
		if choice -= action.weight; choice < 0 {
			action.do()
			return
		}
	}
}

// anyLogging mostly appends small synced records, so that the volume fills up and joins them.
func (r *run) anyLogging() {
	name := pick(r.random, "log", "log", "events")
	switch file := r.files[name]; {
	case r.random.IntN(16) == 0:
		r.anything()
	case file == nil:
		r.save(name, r.anyData(1))
	case !file.mode.IsRegular():
		r.unlink(name)
	default:
		refusals := r.refusals
		r.patch(name, len(file.data), r.anyData(1+r.random.IntN(pick(r.random, 24, 100, 400))))
		if r.refusals > refusals && r.random.IntN(4) == 0 {
			r.unlink(r.anyEntry())
		}
	}
}

func (r *run) anyFile() string {
	return pick(r.random, r.paths(func(*fileState) bool { return true })...)
}

// anyName may or may not exist, but its directory does.
func (r *run) anyName() string {
	directories := r.paths(func(f *fileState) bool { return f.mode.IsDir() })
	return path.Join(pick(r.random, directories...), pick(r.random, names...))
}

// anyEntry exists more often than not, and is never the root.
func (r *run) anyEntry() string {
	if name := r.anyFile(); name != "." && r.random.IntN(8) > 0 {
		return name
	}
	return r.anyName()
}

func (r *run) anySize() int {
	return 1 + r.random.IntN(pick(r.random, 16, 300, 300, min(5*KiB, r.capacity/16), r.capacity/16, r.capacity/5))
}

func (r *run) anyData(size int) []byte {
	switch r.random.IntN(10) {
	case 0: // like erased flash, or like flash whose erase was cut
		return bytes.Repeat([]byte{pick[byte](r.random, 0xff, 0)}, size)
	case 1, 2:
		return prose(r.random, size)
	}
	return noise(r.random, size)
}

func (r *run) anySave() {
	name := r.anyEntry()
	if r.random.IntN(2) == 0 && !r.crowded() {
		name = r.anyName()
	}
	if file := r.files[name]; file == nil || file.mode.IsRegular() {
		r.save(name, r.anyData(r.anySize()))
	}
}

// crowded keeps the number of files, and so the cost of a snapshot, in bounds.
func (r *run) crowded() bool { return len(r.files) > min(40, r.capacity/(2*KiB)) }

func (r *run) anyOpen() {
	if files := r.paths(func(f *fileState) bool { return f.mode.IsRegular() }); len(files) > 0 && len(r.handles) < 4 {
		r.open(pick(r.random, files...), pick(r.random, 0, 0, os.O_TRUNC))
	}
}

func (r *run) anyOnHandle() {
	if len(r.handles) == 0 {
		r.anyOpen()
		return
	}
	h := pick(r.random, r.handles...)
	size := len(h.state.data)
	switch choice := r.random.IntN(12); {
	case choice < 6:
		offset := pick(r.random, size, r.random.IntN(size+1), r.random.IntN(size+1), size+r.anySize())
		r.write(h, min(offset, r.capacity/2), r.anyData(r.anySize()))
	case choice < 8:
		r.read(h, r.random.IntN(size+10), r.anySize())
	default:
		pick(r.random, r.sync, r.flush, r.close, r.close)(h)
	}
}

func (r *run) anyMake() {
	if r.crowded() {
		r.anyRemove()
		return
	}
	spec := volume.Spec{Mode: r.anyPermissions(), Owner: volume.Owner{UID: r.anyID(), GID: r.anyID()}}
	spec.Mode |= pick(r.random, 0, fs.ModeDir, fs.ModeDir, fs.ModeDir, fs.ModeSymlink, fs.ModeNamedPipe, fs.ModeSocket,
		fs.ModeDevice, fs.ModeDevice|fs.ModeCharDevice)
	if spec.Mode&fs.ModeDevice != 0 {
		spec.Device = r.anyID()
	}
	if spec.Mode&fs.ModeSymlink != 0 {
		spec.Target = string(prose(r.random, min(r.anySize(), volume.MaxLinkTarget)))
	}
	_ = r.make(r.anyName(), spec) // the run has compared it with the reference's
}

func (r *run) anyID() uint32 { return pick(r.random, 0, 1000, r.random.Uint32()) }

func (r *run) anyPermissions() fs.FileMode {
	return fs.FileMode(r.random.IntN(0o1000)) | pick(r.random, 0, 0, fs.ModeSetuid, fs.ModeSetgid, fs.ModeSticky)
}

func (r *run) anyRemove() {
	name := r.anyEntry()
	isDirectory := r.files[name] != nil && r.files[name].mode.IsDir()
	if mistaken := r.random.IntN(10) == 0; isDirectory != mistaken {
		r.rmdir(name)
	} else {
		r.unlink(name)
	}
}

func (r *run) anyRename() {
	mode := pick(r.random, volume.RenameReplace, volume.RenameReplace, volume.RenameNoReplace, volume.RenameExchange)
	r.rename(r.anyEntry(), pick(r.random, r.anyEntry, r.anyName)(), mode)
}

func (r *run) anyUpdate() {
	name := r.anyFile()
	size := len(r.files[name].data)
	anyTime := func() *time.Time { return new(time.Unix(0, int64(r.random.Uint64()))) }
	r.update(name, pick(r.random,
		volume.Update{Size: new(int64(r.random.IntN(size + 1)))},
		volume.Update{Size: new(int64(pick(r.random, 0, r.anySize())))},
		volume.Update{Mode: new(r.anyPermissions())},
		volume.Update{UID: new(r.anyID()), GID: new(r.anyID())},
		volume.Update{Accessed: anyTime(), Modified: anyTime()},
	))
}

func (r *run) anyXattr() {
	name, key := r.anyFile(), pick(r.random, "user.a", "user.b", "security.selinux")
	if r.random.IntN(3) == 0 {
		r.removeXattr(name, key)
		return
	}
	size := min(r.anySize()-1, r.capacity/32, volume.MaxXattrValue)
	r.setXattr(name, key, r.anyData(size), pick(r.random, volume.XattrAny, volume.XattrAny, volume.XattrCreate, volume.XattrReplace))
}

func (r *run) anyPause() {
	switch r.random.IntN(5) {
	case 0:
		r.cycle()
	case 1:
		r.syncAll()
	default:
		r.wait(time.Duration(r.random.IntN(1500)) * time.Millisecond)
	}
}
