package format

import (
	"bytes"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"strings"
	"time"

	"github.com/flashfs/flashfs/ftl"
	"github.com/flashfs/flashfs/ftl/volume"
	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/media/model"
	"github.com/flashfs/flashfs/protect"
)

// A recipe is how a stored volume was made, from an empty one.
type recipe struct {
	name, about string
	site
	make func(b *board) *model.Chip
}

var small = siteAt("VEN25QE32A", 0, 32)

var recipes = []recipe{
	{"files", "Every kind of file, name, time and extent, on a whole chip. Closed, resumed and closed again.",
		siteAt("SST26VF016B", 0, 2048), makeFiles},
	{"locked", "Write- and read-locked files, in a window at an offset that has a lead.",
		siteAt("SST26WF080B", 12, 500), makeLocked},
	{"churned", "Cleaned many times, with overwrites, removals and a retired segment.",
		siteAt("SST25WF512", 0, 64), makeChurned},
	{"runs", "Like files, but its rosters give the roles in runs.", siteAt("SST26VF016B", 0, 2048), makeFiles},
	{"torn-tail", "Cut in the middle of a commit, while a file with no name was open.", small, makeTornTail},
	{"cut-joined", "Cut when a new head had only its roster, and the old one its final slot.", small, makeCutJoined},
	{"cut-copying", "Cut while a victim was being copied: the newest segment has no roster.", small, cutCleaning(copying, model.Prefix)},
	{"cut-before-erase", "Cut when a victim had been copied, and was still untouched.", small, cutCleaning(erasing, model.NotStarted)},
	{"cut-erasing", "Cut in the erase of a victim, whose label and first opening still look valid.", small, cutCleaning(erasing, model.FirstPageIntact)},
	{"cut-unlabelled", "Cut in the erase of a victim, which has no label left.", small, cutCleaning(erasing, model.Noise)},
	{"cut-recovery", "Cut twice: the second time when recovery had copied the torn head, but not erased it.", small, makeCutRecovery},
	{"cut-unstable", "Likewise, but the head's last commit has an unstable bit, which has read as 0 and now reads as 1.", small, makeCutUnstable},
	{"cut-locking", "Cut when a file was read-locked, and an old copy of it not yet erased.", siteAt("SST26WF040B", 0, 128), makeCutLocking},
	{"damaged", "What flashfs stores after damage: lost extents, a file in doubt and an orphan.", siteAt("VEN25QE32A", 0, 64), makeDamaged},
}

// incompressible returns bytes that are the same for the same size.
func incompressible(size int) []byte { return noise(rand.New(rand.NewPCG(uint64(size), 0)), size, 256) }

func (b *board) write(name string, offset int64, data []byte) {
	b.t.Helper()
	b.clock.Advance(1234567 * time.Microsecond)
	file, err := b.OpenFile(name, os.O_RDWR|os.O_CREATE, 0o644)
	must(b.t, err)
	_, err = file.WriteAt(data, offset)
	must(b.t, err)
	must(b.t, file.Close())
}

func (b *board) update(name string, u volume.Update) {
	b.t.Helper()
	_, err := b.node(name).SetAttr(u)
	must(b.t, err)
}

func (b *board) closed() *model.Chip {
	b.stop()
	return b.chip
}

func makeFiles(b *board) *model.Chip {
	addKinds(b)
	addNames(b)
	addTimes(b)
	b.remount()
	addContents(b)
	inode := b.node("times/0").Inode()
	b.stop()

	// The format allows a time of change in nanoseconds, but only the log's own interface can set one.
	log, err := ftl.Open(b.unlock(protect.ReadWrite), b.window, ftl.Options{})
	must(b.t, err)
	must(b.t, log.Apply(ftl.Change{ID: ftl.ID(inode), SetTimes: true, Changed: 987654321}))
	must(b.t, log.Close())
	return b.chip
}

func addKinds(b *board) {
	must(b.t, b.Mkdir("kinds", 0o755))
	for i, spec := range []volume.Spec{
		{Mode: fs.ModeSetuid | 0o711, Owner: volume.Owner{UID: 1000, GID: 1000}},
		{Mode: fs.ModeDir | fs.ModeSetgid | fs.ModeSticky | 0o777, Owner: volume.Owner{UID: 1<<32 - 2, GID: 7}},
		{Mode: fs.ModeSymlink | 0o777, Target: "../names/first"},
		{Mode: fs.ModeSymlink | 0o777, Target: strings.Repeat("far/", 1023) + "end"},
		{Mode: fs.ModeNamedPipe | 0o600},
		{Mode: fs.ModeSocket},
		{Mode: fs.ModeDevice | fs.ModeCharDevice | 0o666, Device: 0x0103},
		{Mode: fs.ModeDevice | 0o660, Device: 0xFFF10308},
	} {
		_, err := b.node("kinds").Make(fmt.Sprint(i), spec)
		must(b.t, err)
	}
	must(b.t, b.Root().SetXattr("user.of the root", []byte("yes"), volume.XattrAny))
	for size := range 3 {
		must(b.t, b.node("kinds/0").SetXattr(fmt.Sprint("user.", size), incompressible(size*size*500), volume.XattrAny))
	}
	must(b.t, b.node("kinds/1").SetXattr("user."+strings.Repeat("x", 250), bytes.Repeat([]byte("64 KiB. "), 8192), volume.XattrAny))
}

func addNames(b *board) {
	must(b.t, b.MkdirAll("names/deep/er", 0o750))
	for _, name := range []string{"first", "unnamed", "removed", "moved", strings.Repeat("n", 255), "\xff\xfe not UTF-8", "größe\n\t\\"} {
		b.write("names/"+name, 0, []byte(name))
	}
	must(b.t, b.Link("names/first", "names/deep/second"))
	must(b.t, b.Link("names/first", "names/deep/er/third"))
	must(b.t, b.Link("names/unnamed", "names/survivor"))
	must(b.t, b.Remove("names/unnamed"))
	must(b.t, b.Remove("names/removed"))
	must(b.t, b.Rename("names/moved", "names/deep/arrived"))
}

func addTimes(b *board) {
	must(b.t, b.Mkdir("times", 0o755))
	for i, t := range []time.Time{
		time.Unix(0, 0), time.Unix(1234567890, 123456000), time.Unix(1234567890, 123456789),
		time.Unix(-1e9, 0), time.Unix(-1, 1), time.Unix(0, -1<<63), time.Unix(0, 1<<63-1),
	} {
		b.write(fmt.Sprint("times/", i), 0, nil)
		b.update(fmt.Sprint("times/", i), volume.Update{Accessed: &t, Modified: &t})
	}
}

func addContents(b *board) {
	must(b.t, b.Mkdir("contents", 0o755))
	for _, size := range []int{1, 100, 512, 513, 9000} {
		b.write(fmt.Sprint("contents/plain ", size), 0, incompressible(size))
	}
	b.write("contents/compressed short", 0, bytes.Repeat([]byte("short "), 100))
	b.write("contents/compressed long", 0, noise(rand.New(rand.NewPCG(1, 1)), 40000, 2))

	b.write("contents/sparse", 5000, []byte("after a hole"))
	b.write("contents/sparse", 5<<30, []byte("past 32 bits"))
	b.update("contents/sparse", volume.Update{Size: new(int64(volume.MaxFileSize))})

	b.write("contents/overwritten", 0, incompressible(2000))
	b.write("contents/overwritten", 500, []byte("second version"))
	b.write("contents/overwritten", 507, []byte("third version"))
	b.write("contents/shrunk and grown", 0, incompressible(1500))
	b.update("contents/shrunk and grown", volume.Update{Size: new(int64(700))})
	b.write("contents/shrunk and grown", 1000, []byte("beyond"))
}

func makeLocked(b *board) *model.Chip {
	for i, name := range []string{"unlocked again", "write-locked", "read-locked", "both"} {
		b.write(name, 0, incompressible(1000+i))
		b.write(name, 10, []byte(name))
		must(b.t, b.lock(b.node(name), max(protect.WriteLock, protect.FileLock(i))))
	}
	must(b.t, b.lock(b.node("unlocked again"), 0))
	return b.closed()
}

func makeChurned(b *board) *model.Chip {
	b.chip.WearOut(layout.Span(5*4096, 4096))
	newChurner(b, 1).churn(600)
	return b.closed()
}

// cutFirst returns a fork of the chip on which the first write of work that matches was cut.
func (b *board) cutFirst(matches func(model.Write) bool, damage model.Damage, work func()) (fork *model.Chip) {
	b.chip.BeforeWrite(func(w model.Write) {
		if fork == nil && matches(w) {
			fork = b.chip.Fork(w, damage, 1)
		}
	})
	work()
	if fork == nil {
		b.t.Fatal("the write to cut never came")
	}
	return fork
}

func makeTornTail(b *board) *model.Chip {
	b.write("before", 0, []byte("in a summary"))
	b.remount()
	b.write("inline", 0, []byte("only in a commit"))
	b.write("inline and compressed", 0, bytes.Repeat([]byte("again "), 50))
	b.write("unlinked", 0, incompressible(700))
	must(b.t, b.node("unlinked").SetXattr("user.goes", []byte("with its file"), volume.XattrAny))
	_, err := b.Open("unlinked")
	must(b.t, err)
	must(b.t, b.Remove("unlinked"))
	must(b.t, b.Sync())
	return b.cutFirst(func(w model.Write) bool { return len(w.Data) > 20 }, model.Prefix, func() {
		b.write("never", 0, []byte("this commit is torn"))
	})
}

func makeCutJoined(b *board) *model.Chip {
	final := false
	return b.cutFirst(func(w model.Write) bool {
		const finalSlotAt = 4096 - 38
		after := final
		final = w.Range.Start%4096 == finalSlotAt
		return after
	}, model.NotStarted, func() {
		for i := range 5 {
			b.write(fmt.Sprint(i), 0, incompressible(1000+i))
		}
	})
}

func makeCutLocking(b *board) *model.Chip {
	key := incompressible(700)
	b.write("key", 0, key)
	oldCopy := layout.Span(int64(bytes.Index(b.dump(b.t, b.chip), key)), 1)
	return b.cutFirst(func(w model.Write) bool { return w.IsErase() && w.Range.Contains(oldCopy) }, model.NotStarted, func() {
		must(b.t, b.lock(b.node("key"), protect.ReadLock))
	})
}

// A step is one of replacing a victim.
type step int

const (
	copying step = iota
	erasing
)

// replacing matches a step of the first replacement, in a window of 4 KiB segments at address 0.
func replacing(wanted step) func(model.Write) bool {
	const openingAt, recordsAt = 36, 61
	begun := false
	return func(w model.Write) bool {
		position := w.Range.Start % 4096
		if position == openingAt && !w.IsErase() {
			begun = string(w.Data[12:14]) != "\xff\xff"
		}
		return begun && (wanted == erasing && w.IsErase() || wanted == copying && position == recordsAt)
	}
}

func cutCleaning(at step, damage model.Damage) func(b *board) *model.Chip {
	return func(b *board) *model.Chip {
		return b.cutFirst(replacing(at), damage, func() {
			for i := range 100 {
				if b.Usage().Free > 3000 {
					b.write(fmt.Sprint("stays ", i/10), int64(i%10*400), incompressible(400+i))
				}
				b.write("changes", 0, incompressible(900+i))
			}
		})
	}
}

func makeCutRecovery(b *board) *model.Chip {
	b.chip = makeTornTail(b)
	return b.cutFirst(replacing(erasing), model.NotStarted, func() { b.start(protect.ReadWrite) })
}

func makeCutUnstable(b *board) *model.Chip {
	const contents = "\x00 in the last commit"
	b.write("unstable", 0, []byte(contents))
	address := int64(bytes.Index(b.dump(b.t, b.chip), []byte(contents)))
	b.chip.PowerCycle()
	fork := b.cutFirst(replacing(erasing), model.NotStarted, func() { b.start(protect.ReadWrite) })
	must(b.t, fork.FlipBit(address, 0))
	return fork
}

func makeDamaged(b *board) *model.Chip {
	// Filling keeps each stage in segments of its own.
	fill := func() {
		for range 3 {
			must(b.t, b.WriteFile("filler", incompressible(1500), 0o644))
		}
	}
	scratched, forgotten := incompressible(700), []byte("an overwrite that is destroyed")
	b.write("whole", 0, []byte("unharmed"))
	b.write("partly lost", 0, incompressible(600))
	b.write("partly lost", 600, scratched)
	b.write("in doubt", 0, incompressible(300))
	b.write("twin", 0, []byte("its removal is destroyed"))
	fill()
	must(b.t, b.Remove("twin"))
	b.write("in doubt", 100, forgotten)
	fill()
	b.write("in doubt", 0, []byte("a later one"))
	b.write("twin", 0, []byte("took the name"))
	must(b.t, b.Remove("filler"))
	b.stop()

	image := b.dump(b.t, b.chip)
	scratch := int64(bytes.Index(image, scratched))
	must(b.t, b.chip.Poke(scratch+100, make([]byte, 16)))
	must(b.t, b.chip.Poke(int64(bytes.Index(image, forgotten))&^4095, make([]byte, 4096)))

	// Moving out of a segment is what turns a bad record into a lost extent.
	b.start(protect.ReadWrite)
	must(b.t, b.Exclusive(func() error { return b.Protection().Fence([]layout.Range{layout.Span(scratch&^4095, 4096)}) }))
	return b.closed()
}
