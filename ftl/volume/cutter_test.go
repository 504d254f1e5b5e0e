package volume_test

import (
	"cmp"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/flashfs/flashfs/ftl/volume"
	"github.com/flashfs/flashfs/media/model"
)

// A cutter cuts the power of copies of a chip while a run goes on, and has the oracle judge what
// each copy recovers.
type cutter struct {
	random *rand.Rand
	// choose returns the kinds of damage with which to cut a write: none, some or all.
	choose  func(model.Write) []model.Damage
	pending []cut
	// recoveriesOneIn says how seldom a recovery is cut in its turn, if not as usual.
	recoveriesOneIn int
	// survivor is the latest chip that was cut in a write and passed, as the cut left it.
	survivor *survivor
	tally
}

type survivor struct {
	chip    *model.Chip
	allowed oracle
}

type cut struct {
	chip   *model.Chip
	damage model.Damage
	write  model.Write
}

func (c cut) String() string {
	if c.write.IsErase() {
		return fmt.Sprintf("the erase of %v (%v)", c.write.Range, c.damage)
	}
	return fmt.Sprintf("the program of %v (%v)", c.write.Range, c.damage)
}

// A tally counts cuts. Those between writes are judged too, but not counted.
type tally struct{ programs, erases, inRecovery int }

func (t tally) total() int { return t.programs + t.erases }

func (t *tally) add(other tally) {
	t.programs, t.erases, t.inRecovery = t.programs+other.programs, t.erases+other.erases, t.inRecovery+other.inRecovery
}

func (t tally) String() string {
	return fmt.Sprintf("%d cuts: %d in programs and %d in erases, %d of them during recovery", t.total(), t.programs, t.erases, t.inRecovery)
}

// watch collects cuts of the chip's writes in list.
func (c *cutter) watch(chip *model.Chip, list *[]cut, choose func(model.Write) []model.Damage) {
	chip.BeforeWrite(func(w model.Write) {
		for _, damage := range choose(w) {
			*list = append(*list, cut{chip.Fork(w, damage, c.random.Uint64()), damage, w})
		}
	})
}

// judge tries the cuts that were made during an operation, now that its outcome is known.
func (c *cutter) judge(r *run, during string) {
	if c == nil {
		return
	}
	for _, made := range c.pending {
		c.survivor = &survivor{made.chip.Clone(), slices.Clone(r.oracle)}
		if err := c.try(r.rig, made, r.oracle, 0); err != nil {
			r.t.Fatalf("during %s, a cut in %v", during, err)
		}
	}
	clear(c.pending)
	c.pending = c.pending[:0]
}

// cutNow cuts the power between two writes, when the volume has just been bound to commit.
func (c *cutter) cutNow(r *run, after string) {
	if c == nil {
		return
	}
	left := r.afterCut()
	if _, err := left.find(left.mountReadOnly, r.oracle); err != nil {
		r.t.Fatalf("a cut after %s: %v", after, err)
	}
}

func (c *cutter) count(made cut, depth int) {
	if made.write.IsErase() {
		c.erases++
	} else {
		c.programs++
	}
	if depth > 0 {
		c.inRecovery++
	}
}

func (c *cutter) try(like *rig, made cut, allowed oracle, depth int) error {
	c.count(made, depth)
	if err := c.recover(like.on(made.chip), allowed, depth); err != nil {
		return fmt.Errorf("%v: %w", made, err)
	}
	return nil
}

// recover holds a chip whose power was cut to the promises.
func (c *cutter) recover(r *rig, allowed oracle, depth int) error {
	if c.random.IntN(8) == 0 {
		if err := r.lookReadOnly(allowed); err != nil {
			return fmt.Errorf("mounted read-only: %w", err)
		}
	}
	found, err := c.mountWithCuts(r, allowed, depth)
	if err != nil {
		return err
	}
	// What that mount found must stick, though unstable bits read differently from now on.
	r.chip.PowerCycle()
	settled := oracle{{after: "the first mount", files: found}}
	if _, err := c.mountWithCuts(r, settled, depth); err != nil {
		return fmt.Errorf("at the second mount: %w", err)
	}
	if c.random.IntN(4) == 0 {
		if err := c.goOn(r); err != nil {
			return fmt.Errorf("going on after recovery: %w", err)
		}
	}
	return r.complaint()
}

// deepestCut is how many cuts may follow the first, each during the recovery from the one before.
const deepestCut = 3

// mountWithCuts mounts the volume, and now and then cuts one of the writes of its recovery.
func (c *cutter) mountWithCuts(r *rig, allowed oracle, depth int) (snapshot, error) {
	var cuts []cut
	if depth < deepestCut && c.random.IntN(cmp.Or(c.recoveriesOneIn, 6)) == 0 {
		c.watch(r.chip, &cuts, c.sampler())
	}
	found, err := r.find(r.mount, allowed)
	r.chip.BeforeWrite(nil)
	if err != nil || len(cuts) == 0 {
		return found, err
	}
	if err := c.try(r, cuts[len(cuts)-1], allowed, depth+1); err != nil {
		return nil, fmt.Errorf("then during recovery, a cut in %w", err)
	}
	return found, nil
}

// sampler chooses writes so that the last one chosen is a fair draw from all, in which erases and
// marks of one byte count for more.
func (c *cutter) sampler() func(model.Write) []model.Damage {
	total := 0
	return func(w model.Write) []model.Damage {
		weight := 1
		if w.IsErase() || w.Range.Size() == 1 {
			weight = 1 + total/8
		}
		if total += weight; c.random.IntN(total) >= weight {
			return nil
		}
		return c.anyDamage(w)
	}
}

func (c *cutter) anyDamage(w model.Write) []model.Damage {
	return []model.Damage{pick(c.random, w.Damages()...)}
}

// goOn shows that a recovered volume takes new data, keeps it, and has nothing to complain of.
func (c *cutter) goOn(r *rig) error {
	r.clock.Advance(time.Millisecond)
	err := r.WriteFile("after the cut", noise(c.random, 1+c.random.IntN(600)), 0o644)
	if err != nil && !errors.Is(err, volume.ErrNoSpace) {
		return err
	}
	if err := r.Sync(); err != nil {
		return err
	}
	written, err := takeSnapshot(r.Volume)
	if err != nil {
		return err
	}
	r.chip.PowerCycle()
	if _, err := r.find(r.mount, oracle{{after: "one more write", files: written}}); err != nil {
		return err
	}
	if problems, err := r.Check(); err != nil || len(problems) > 0 {
		return errors.Join(fmt.Errorf("check finds %v", problems), err)
	}
	return nil
}

func (r *rig) lookReadOnly(allowed oracle) error {
	before := r.chip.Stats()
	if _, err := r.find(r.mountReadOnly, allowed); err != nil {
		return err
	}
	if err := r.unmount(); err != nil {
		return err
	}
	if after := r.chip.Stats(); after.Program != before.Program || after.Erase != before.Erase {
		return errors.New("it wrote to the chip")
	}
	return nil
}

// find mounts the volume and returns what it holds, which must be allowed.
func (r *rig) find(mount func() error, allowed oracle) (snapshot, error) {
	if err := mount(); err != nil {
		return nil, fmt.Errorf("it does not mount: %w", err)
	}
	if damage := r.Damage(); len(damage) > 0 {
		return nil, fmt.Errorf("it claims damage: %v", damage)
	}
	found, err := takeSnapshot(r.Volume)
	if err != nil {
		return nil, err
	}
	return found, allowed.judge(found)
}

// startCutting cuts every write from now on with the damages that choose picks.
func (r *run) startCutting(choose func(*cutter, model.Write) []model.Damage) *cutter {
	c := &cutter{random: newRandom(r.cutStream)}
	c.choose = func(w model.Write) []model.Damage { return choose(c, w) }
	c.watch(r.chip, &c.pending, c.choose)
	r.cutter = c
	return c
}

// resumeAfterCut abandons the run's chip for the last one that was cut, so that scars add up.
func (r *run) resumeAfterCut() {
	r.t.Helper()
	c := r.cutter
	last := c.survivor
	if c.survivor = nil; last == nil {
		return
	}
	must(r.t, r.complaint())
	r.chip, r.clock, r.oracle = last.chip, volume.NewManualClock(r.clock.Now()), last.allowed
	c.watch(r.chip, &c.pending, c.choose)
	found, err := r.find(r.mount, r.oracle)
	if err != nil {
		r.t.Fatalf("resuming after step %d: %v", r.steps, err)
	}
	c.judge(r, "recovery")
	if capacity := int(r.Usage().Capacity); capacity != r.capacity {
		r.t.Fatalf("after step %d, cuts have changed the capacity from %d to %d", r.steps, r.capacity, capacity)
	}
	r.restart(found)
}
