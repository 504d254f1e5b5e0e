package volume_test

import (
	"errors"
	"flag"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/flashfs/flashfs/ftl"
	"github.com/flashfs/flashfs/ftl/volume"
	"github.com/flashfs/flashfs/layout/parts"
	"github.com/flashfs/flashfs/media/model"
)

var randomCuts = flag.Int("cuts", 6000, "how many random power cuts to make; a soak takes 1000000")

// A script prepares a volume with the power on, and then does what is to be cut.
type script struct {
	name           string
	prepare, doing func(*run)
}

// programSize is the most bytes that one command programs.
func (r *rig) programSize() int64 {
	if r.chip.Part().Family == parts.SST25 {
		return 2
	}
	return r.chip.Part().Geometry.PageSize
}

// scale keeps the number of programs in a script within bounds.
func (r *run) scale(size int) int {
	if r.programSize() == 2 {
		return max(size/16, 1)
	}
	return size
}

func someFiles(r *run) {
	_ = r.make("dir", volume.Spec{Mode: fs.ModeDir | 0o755})
	r.save("dir/noise", noise(r.random, r.scale(3000)))
	r.save("prose", prose(r.random, r.scale(9000)))
	r.save("config", []byte("old settings"))
}

var fileScripts = []script{
	{"create", func(*run) {}, func(r *run) {
		_ = r.make("dir", volume.Spec{Mode: fs.ModeDir | 0o755})
		r.save("dir/file", noise(r.random, r.scale(700)))
		_ = r.make("link", volume.Spec{Mode: fs.ModeSymlink | 0o777, Target: "dir/file"})
		r.link("dir/file", "same")
		r.setXattr("same", "user.note", []byte("kept"), volume.XattrAny)
		r.wait(time.Second)
		r.cycle()
	}},
	{"append", someFiles, func(r *run) {
		h := r.open("prose", 0)
		for range 6 {
			r.write(h, len(h.state.data), prose(r.random, r.scale(64)))
			r.sync(h)
		}
	}},
	{"overwrite", someFiles, func(r *run) {
		r.patch("dir/noise", r.scale(500), noise(r.random, r.scale(600)))
		r.patch("prose", r.scale(4000), noise(r.random, 10))
	}},
	{"rewrite", someFiles, func(r *run) {
		h := r.open("config", os.O_TRUNC)
		r.flush(h)
		r.patch("prose", 0, []byte("another file's commit"))
		r.write(h, 0, []byte("new "))
		r.syncAll()
		r.write(h, 4, []byte("settings"))
		r.close(h)
	}},
	{"rename", someFiles, func(r *run) {
		r.save("config.tmp", noise(r.random, r.scale(400)))
		r.rename("config.tmp", "config", volume.RenameReplace)
		r.syncAll()
		r.rename("dir", "prose", volume.RenameExchange)
		r.syncAll()
	}},
	{"truncate", someFiles, func(r *run) {
		r.truncate("prose", r.scale(1000))
		r.syncAll()
		r.truncate("prose", r.scale(8000))
		r.truncate("dir/noise", 0)
		r.syncAll()
	}},
	{"delete", someFiles, func(r *run) {
		r.setXattr("prose", "user.note", []byte("goes too"), volume.XattrAny)
		h := r.open("prose", 0)
		r.unlink("prose")
		r.write(h, 0, []byte("still open"))
		r.sync(h)
		r.unlink("dir/noise")
		r.rmdir("dir")
		r.close(h)
		r.syncAll()
	}},
}

func everyDamage(_ *cutter, w model.Write) []model.Damage { return w.Damages() }

// oneDamage spares programs, of which there are thousands, all kinds of damage but one.
func oneDamage(c *cutter, w model.Write) []model.Damage {
	if w.IsErase() {
		return w.Damages()
	}
	return c.anyDamage(w)
}

func runScripts(t *testing.T, targets []target, scripts []script, choose func(*cutter, model.Write) []model.Damage) {
	for _, on := range targets {
		for i, s := range scripts {
			t.Run(fmt.Sprint(on, "/", s.name), func(t *testing.T) {
				t.Parallel()
				r := newRun(newRig(t, on), uint64(i))
				s.prepare(r)
				c := r.startCutting(choose)
				s.doing(r)
				if c.total() == 0 {
					t.Error("the script wrote nothing")
				}
				t.Logf("seed %d: %v", *seed, c.tally)
			})
		}
	}
}

func TestEveryCutOfAFileOperationLeavesAnAllowedState(t *testing.T) {
	runScripts(t, []target{tinySST25, smallSST26, largeSST26, wholeVEN25}, fileScripts, everyDamage)
}

// longRuns take turns. A cut costs several reads of the whole volume, so large ones get fewer.
var longRuns = []struct {
	on   target
	cuts int
	step func(*run)
}{
	{tinySST25, 1500, mixed}, {leastOfSST26, 1000, logging}, {leastOfSST26, 1500, mixed}, {middleOfVEN25, 1500, mixed}, {bootOfSST26, 600, mixed},
	{topOfLargeSST26, 400, mixed}, {smallSST26, 400, mixed}, {largeSST26, 50, mixed}, {wholeVEN25, 50, mixed},
	{tinySST25, 2000, mixed}, {leastOfSST26, 3000, mixed}, {middleOfVEN25, 2000, logging}, {bootOfSST26, 1000, mixed},
	{tinySST25, 2000, logging}, {leastOfSST26, 2000, logging}, {middleOfVEN25, 2000, mixed},
}

var mixed, logging = (*run).anything, (*run).anyLogging

// The marks that pass the log from one segment to the next are a few of its many programs, and their
// faults show only when an unstable bit reads one way, recovery is cut, and it reads the other way.
func TestUnstableMarksSurviveCutsOfRecovery(t *testing.T) {
	r := newRun(newRig(t, leastOfSST26), 0)
	c := r.startCutting(func(_ *cutter, w model.Write) []model.Damage {
		if at := w.Range.Start % (4 * KiB); w.IsErase() || w.Range.Size() > 32 || at > 64 && at < 4*KiB-64 {
			return nil
		}
		return slices.Repeat([]model.Damage{model.UnstableFirstBit, model.UnstableLastBit}, 10)
	})
	c.recoveriesOneIn = 2
	for r.chip.Stats().Program.Bytes < 2*r.window.Size() {
		r.save("file", noise(r.random, 2*KiB))
	}
	t.Logf("seed %d: %v", *seed, c.tally)
}

func TestCutsAtRandomInLongRunsLeaveAllowedStates(t *testing.T) {
	var all tally
	for round, planned := 0, 0; planned < *randomCuts; round++ {
		long := longRuns[round%len(longRuns)]
		planned += long.cuts
		t.Run(fmt.Sprint(round, "/", long.on), func(t *testing.T) {
			all.add(cutAtRandom(newRun(newRig(t, long.on), uint64(round)), long.cuts, long.step))
			t.Logf("seed %d, so far %v", *seed, all)
		})
	}
}

// cutAtRandom spreads cuts over a run that writes several times the size of the window.
func cutAtRandom(r *run, cuts int, step func(*run)) tally {
	programSize := r.programSize()
	oneIn := 1 + int(8*r.window.Size()/programSize)/cuts
	erasesOneIn := 2 + int(r.window.Size()/(2*KiB))/cuts
	c := r.startCutting(func(c *cutter, w model.Write) []model.Damage {
		// Erases are few and marks are short, but much hangs on them.
		odds := oneIn
		if w.IsErase() {
			odds = erasesOneIn
		} else if w.Range.Size() < programSize {
			odds = 1 + oneIn/2
		}
		if c.random.IntN(odds) > 0 {
			return nil
		}
		return c.anyDamage(w)
	})
	for c.total() < cuts {
		c.survivor = nil
		if step(r); r.random.IntN(8) == 0 {
			r.resumeAfterCut()
		}
	}
	r.cycle()
	r.wantBlankOutside()
	return c.tally
}

func TestCutFormatLeavesTheOldVolumeTheNewOrNone(t *testing.T) {
	for _, on := range []target{tinySST25, smallSST26, topOfLargeSST26, middleOfVEN25} {
		t.Run(on.String(), func(t *testing.T) {
			t.Parallel()
			r := newRun(newRig(t, on), 0)
			for r.chip.Stats().Program.Bytes < 2*r.window.Size() {
				r.anything()
			}
			r.cycle()
			old := r.files.snapshot()
			must(t, r.unmount())

			var cuts []cut
			c := &cutter{random: r.random}
			c.watch(r.chip, &cuts, func(w model.Write) []model.Damage { return oneDamage(c, w) })
			r.options.Serial++
			must(t, r.format())
			empty, err := takeSnapshot(r.Volume)
			must(t, err)
			allowed := oracle{{after: "the old volume", files: old}, {after: "the format", files: empty}}
			for _, made := range cuts {
				if err := c.tryCutFormat(r.rig, made, allowed); err != nil {
					t.Fatalf("a cut in %v", err)
				}
			}
			t.Logf("seed %d: %v", *seed, c.tally)
		})
	}
}

func (c *cutter) tryCutFormat(like *rig, made cut, allowed oracle) error {
	left := like.on(made.chip.Clone())
	if err := left.mountReadOnly(); !errors.Is(err, ftl.ErrNoVolume) {
		err := c.try(like, made, allowed, 0)
		if !errors.Is(err, ftl.ErrNoVolume) { // an unstable bit may yet tip it to none
			return err
		}
		return nil
	}
	c.count(made, 0)
	left.chip.PowerCycle()
	left.options.Serial++
	if _, err := left.find(left.format, allowed[1:]); err != nil {
		return fmt.Errorf("%v: formatting again: %w", made, err)
	}
	return errors.Join(c.goOn(left), left.complaint())
}
