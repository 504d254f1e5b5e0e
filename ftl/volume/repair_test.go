package volume_test

import (
	"bytes"
	"cmp"
	"fmt"
	"io/fs"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/flashfs/flashfs/ftl"
	"github.com/flashfs/flashfs/ftl/volume"
	"github.com/flashfs/flashfs/layout/dump/fsinfo"
	"github.com/flashfs/flashfs/media/model"
	"github.com/flashfs/flashfs/media/nor"
	"github.com/flashfs/flashfs/protect"
)

// A forgery is an object, as no volume would write it. They are numbered from 1.
type forgery struct {
	meta []byte // nil for one that is missing
	data string
	size int64 // if more than the data's
}

func forge(t testing.TB, objects []forgery) *rig {
	r := blankRig(t, bootOfSST26, model.Options{})
	device, err := nor.Open(r.chip, nor.Options{})
	must(t, err)
	must(t, second(protect.Open(device, r.window, protect.Overwrite)))
	log, err := ftl.Format(device, r.window, 1, ftl.Options{})
	must(t, err)
	for i, o := range objects {
		if id := log.NewID(); len(o.meta) > 0 {
			must(t, log.Apply(ftl.Change{
				ID: id, Meta: o.meta, Data: []byte(o.data), Resize: true, Size: o.size, SetTimes: true, Changed: int64(i),
			}))
		}
	}
	must(t, log.Close())
	r.chip.PowerCycle()
	return r
}

var wreck = []forgery{
	0:  {meta: volume.FileMeta(fs.ModeDir, 0, "")},
	1:  {meta: volume.FileMeta(0, 1, "config"), data: "older"},
	2:  {meta: volume.FileMeta(0, 1, "config"), data: "newer"},
	3:  {},
	4:  {meta: volume.FileMeta(0, 4, "child"), data: "of a lost directory"},
	5:  {meta: volume.FileMeta(fs.ModeDir, 7, "hen")},
	6:  {meta: volume.FileMeta(fs.ModeDir, 6, "egg")},
	7:  {meta: volume.FileMeta(0, 7, "yolk"), data: "in a loop"},
	8:  {meta: []byte("?")},
	9:  {meta: volume.FileMeta(0, 9, "inside"), data: "a directory with no name"},
	10: {meta: volume.LinkMeta(4, 1, "dangling")},
	11: {meta: volume.LinkMeta(1, 1, "root again")},
	12: {meta: volume.FileMeta(0, 1, "../escape"), data: "a name that is a path"},
	13: {meta: volume.FileMeta(0, 0, ""), data: "its links are lost"},
	14: {meta: volume.FileMeta(fs.ModeSymlink, 1, "vast"), size: 1 << 40},
	15: {meta: volume.XattrMeta(3, "user.vast"), size: 1 << 40},
	16: {meta: volume.FileMeta(0, 3, "below a file"), data: "misplaced"},
	17: {meta: volume.XattrMeta(15, "user.of a link that is removed"), size: 1 << 40},
}

func TestRepairPutsOrphansInLostAndFound(t *testing.T) {
	r := forge(t, wreck)
	must(t, r.mount())
	if listed := fsinfo.DamageOf(r.Volume); len(listed) != 9 {
		t.Errorf("%d things are listed as lost: %v", len(listed), listed)
	}
	found, err := r.Check()
	must(t, err)
	mended, err := r.Repair()
	if err != nil || len(mended) != len(found) {
		t.Errorf("Check finds %v, and Repair %v, %v", found, mended, err)
	}
	r.wantSound()
	r.remount()
	r.wantSound()

	files, err := takeSnapshot(r.Volume)
	must(t, err)
	got := map[string]string{}
	for name, file := range files {
		if !file.mode.IsDir() {
			got[name] = string(file.data)
		}
	}
	if want := map[string]string{
		"config":                      "newer",
		"lost+found/#2-config":        "older",
		"lost+found/#5-child":         "of a lost directory",
		"lost+found/#6-hen/egg/yolk":  "in a loop",
		"lost+found/#9/inside":        "a directory with no name",
		"lost+found/#13":              "a name that is a path",
		"lost+found/#14":              "its links are lost",
		"lost+found/#17-below a file": "misplaced",
	}; !maps.Equal(got, want) {
		t.Errorf("got %q\nwant %q", got, want)
	}
}

func TestOlderFileOfTheSameNameNeverComesBack(t *testing.T) {
	r := forge(t, wreck[:3])
	must(t, r.mount())
	must(t, r.Remove("config"))
	r.remount()
	wantError(t, "the removed file", second(r.Stat("config")), fs.ErrNotExist)
}

func TestRepairKeepsTheRestOfADamagedFileUnderAnotherName(t *testing.T) {
	r, bad, good := damagedFile(t)
	r.put("lost+found", []byte("in the way"))
	kept := fmt.Sprintf("lost+found.2/#%d-bad", r.node("dir/bad").Inode())
	problems, err := r.Repair()
	if err != nil || !strings.Contains(problems[0].String(), kept) {
		t.Fatalf("Repair = %v, %v", problems, err)
	}
	r.remount()
	r.wantSound()
	r.wantFile("good", good)
	wantError(t, "its old name", second(r.Stat("dir/bad")), fs.ErrNotExist)
	clear(bad[:8*KiB])
	r.wantFile(kept, bad)
}

func TestRepairWorksOnAFullVolume(t *testing.T) {
	r, bad, _ := damagedFile(t)
	newHoard(r).cram()
	kept := fmt.Sprintf("#%d-bad", r.node("dir/bad").Inode())
	must(t, second(r.Repair()))
	r.wantSound()
	clear(bad[:8*KiB])
	r.wantFile(kept, bad)
}

func TestEveryCutOfARepairLosesNothing(t *testing.T) {
	damaged, _, _ := damagedFile(t)
	must(t, damaged.unmount())
	wrecks := []*rig{damaged, forge(t, wreck)}
	for i := range 3 {
		r, _ := livedIn(t, middleOfVEN25, uint64(i))
		for range 4 {
			injure(r.rig, r.random, 256, 4*KiB)
		}
		wrecks = append(wrecks, r.rig)
	}
	for i, r := range wrecks {
		must(t, r.mount())
		whole, _, err := readable(r.Volume)
		must(t, err)
		var cuts []cut
		c := &cutter{random: newRandom(uint64(i))}
		c.watch(r.chip, &cuts, func(w model.Write) []model.Damage { return oneDamage(c, w) })
		must(t, second(r.Repair()))
		repaired, err := takeSnapshot(r.Volume)
		must(t, err)
		for _, made := range cuts {
			if err := r.on(made.chip).resumeRepair(whole, repaired); err != nil {
				t.Fatalf("volume %d, a cut in %v: %v", i, made, err)
			}
		}
		t.Logf("seed %d: %d cuts", *seed, len(cuts))
	}
}

func (r *rig) resumeRepair(whole, repaired snapshot) error {
	if err := r.mount(); err != nil {
		return err
	}
	left, _, err := readable(r.Volume)
	for name, file := range left {
		if !strings.HasPrefix(name, "lost+found") && contentsOf(file) != contentsOf(repaired[name]) {
			return fmt.Errorf("%q passes for whole", name)
		}
	}
	if err := cmp.Or(err, r.repairKeeps(whole)); err != nil {
		return err
	}
	got, err := takeSnapshot(r.Volume)
	if !slices.Equal(got.names(), repaired.names()) {
		return fmt.Errorf("the second repair leaves %q, and an uncut one %q", got.names(), repaired.names())
	}
	for name, file := range got {
		if !bytes.Equal(file.data, repaired[name].data) {
			return fmt.Errorf("%q differs from what an uncut repair keeps", name)
		}
	}
	return err
}

// FuzzOpen stores any objects in a sound log, so that it gets past the checksums. Each is the length
// of its Meta, the logarithm of its size, and the Meta.
func FuzzOpen(f *testing.F) {
	var stream []byte
	for _, o := range wreck {
		stream = append(append(stream, byte(len(o.meta)), byte(len(o.data))), o.meta...)
	}
	f.Add(stream)
	f.Add(stream[2+stream[0]:])
	f.Fuzz(func(t *testing.T, stream []byte) {
		var objects []forgery
		for len(stream) >= 2 && len(objects) < 40 {
			end := min(len(stream), 2+int(stream[0]))
			objects = append(objects, forgery{stream[2:end], "data", 1 << (stream[1] % 44)})
			stream = stream[end:]
		}
		r := forge(t, objects)
		must(t, r.mountReadOnly())
		must(t, second(r.Check()))
		r.chip.PowerCycle()
		must(t, r.mount())
		must(t, second(r.Repair()))
		repaired := r.listing()
		r.remount()
		r.wantSound()
		if again := r.listing(); !slices.Equal(again, repaired) {
			t.Errorf("repaired: %q\nmounted again: %q", repaired, again)
		}
		entries, err := r.ReadDir(".")
		must(t, err)
		for _, e := range entries {
			must(t, r.RemoveAll(e.Name()))
		}
		if r.remount(); r.Usage().Files != 1 {
			t.Errorf("%d files are out of reach", r.Usage().Files-1)
		}
	})
}

func (r *rig) listing() (lines []string) {
	must(r.t, walk(".", r.Root(), func(name string, n *volume.Node) error {
		lines = append(lines, fmt.Sprint(name, n.Attr().Mode, n.Attr().Links, n.Attr().Size))
		return second(readXattrs(n))
	}))
	return lines
}
