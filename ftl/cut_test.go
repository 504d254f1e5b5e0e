package ftl

import (
	"errors"
	"flag"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"testing"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/parts"
	"github.com/flashfs/flashfs/media/model"
)

var cutRounds = flag.Int("cut-rounds", 1, "multiplies the length of the power-cut tests")

// A cutter forks the chip at every write, cuts the power in the fork, and recovers there. It does
// the same to the recovery, to some depth.
type cutter struct {
	*rig
	depth int
	cuts  int
	// nested is one in how many writes of a recovery are cut.
	nested int
}

// worstDamages are those that can make two mounts disagree.
var worstDamages = []model.Damage{model.UnstableFirstBit, model.UnstableLastBit, model.PartlyZero, model.PartlyErased, model.FirstPageIntact}

// during cuts the power at each write of do. The log must then be as it was before, or after.
func (c *cutter) during(do func()) {
	c.Helper()
	before := c.want
	var forks []fork
	c.chip.BeforeWrite(func(w model.Write) {
		for _, damage := range w.Damages() {
			forks = append(forks, c.fork(c.chip, w, damage, ""))
		}
	})
	do()
	c.chip.BeforeWrite(nil)
	for _, f := range forks {
		c.recoverFrom(f, []state{before, c.want}, c.depth)
	}
}

type fork struct {
	chip    *model.Chip
	history string
}

func (c *cutter) fork(chip *model.Chip, w model.Write, damage model.Damage, history string) fork {
	return fork{chip.Fork(w, damage, c.rng.Uint64()), fmt.Sprintf("%s [%v at %v]", history, damage, w.Range)}
}

func (c *cutter) recoverFrom(f fork, allowed []state, depth int) {
	c.cuts++
	var logged strings.Builder
	fail := func(problem string, detail error) {
		c.Fatalf("after cuts%s: %s: %v\n%s", f.history, problem, detail, &logged)
	}
	var forks []fork
	f.chip.BeforeWrite(func(w model.Write) {
		for _, damage := range w.Damages() {
			if depth > 0 && slices.Contains(worstDamages, damage) && c.rng.IntN(c.nested) == 0 {
				forks = append(forks, c.fork(f.chip, w, damage, f.history))
			}
		}
	})
	open := func() (*Log, state) {
		l, err := openChip(f.chip, Options{Logger: slog.New(slog.NewTextHandler(&logged, nil))})
		if err != nil {
			fail("open", err)
		}
		found, err := stateOf(l)
		if err = errors.Join(err, checkBooks(l), l.refusal()); err != nil {
			fail("read", err)
		}
		return l, found
	}
	l, found := open()
	f.chip.BeforeWrite(nil)
	if !slices.ContainsFunc(allowed, found.equal) {
		fail("neither old nor new", errors.New(difference(found, allowed[0])))
	}

	// The verdict must stick, and the log must take more.
	for id := range found {
		if o, _ := l.Object(id); o.Lock == 0 && c.rng.IntN(2) == 0 {
			change := Change{ID: id, SetTimes: true, Written: 1, Changed: 2}
			if err := errors.Join(l.Apply(change), l.Commit()); err != nil {
				fail("write", err)
			}
			found = found.with(change)
		}
		break
	}
	f.chip.PowerCycle()
	if _, again := open(); !again.equal(found) {
		fail("the next mount differs", errors.New(difference(again, found)))
	}
	if complaints := f.chip.Complaints(); len(complaints) > 0 {
		fail("strict mode", errors.New(complaints[0].String()))
	}
	for _, next := range forks {
		c.recoverFrom(next, allowed, depth-1)
	}
}

// smallChip has few bytes to a segment, and programs them by the page, so that cuts are cheap.
func smallChip(size int64) *model.Chip {
	return model.New(must(parts.Plain(size)), model.Options{Strict: true, Seed: *seed})
}

func TestCutsDuringRecoveryLoseNothing(t *testing.T) {
	c := cutter{rig: newRigOn(t, smallChip(32*layout.KiB), Options{}), depth: 3, nested: 12}
	for step := range 150 * *cutRounds {
		c.churn(2000, 3000)
		c.during(func() {
			if step%8 == 0 {
				c.reopen()
			} else if err := c.change(c.randomChange(1500)); !errors.Is(err, ErrNoSpace) {
				c.check(errors.Join(err, c.Commit()))
			}
		})
		if c.cuts > 8000**cutRounds {
			break
		}
	}
	t.Logf("%d cuts", c.cuts)
}

func TestCopyIsKeptWhenACutEraseHurtTheLastCommit(t *testing.T) {
	r := newRigOn(t, smallChip(32*layout.KiB), Options{})
	r.create([]byte("acknowledged"))
	lastCommit := r.lastRecord()

	// Recovery copies the head. Its erase is cut so early that only one bit has changed.
	var hurt *model.Chip
	r.chip.BeforeWrite(func(w model.Write) {
		if w.IsErase() && hurt == nil {
			hurt = r.chip.Fork(w, model.NotStarted, 0)
		}
	})
	r.crash()
	r.check(hurt.FlipBit(lastCommit+5, 0))
	if l := must(openChip(hurt, Options{ReadOnly: true})); l.head.Segment() == l.chip.All()[0] || !must(stateOf(l)).equal(r.want) {
		t.Errorf("segment %d is taken for the head, and the only whole copy for a spare", l.head.Segment().Index)
	}
}

func TestCutFormatLeavesOldNewOrNone(t *testing.T) {
	r := newRig(t, "SST26WF040B")
	r.churn(r.Window().Size(), 16*layout.KiB)
	r.check(r.Close())

	outcomes := map[string]int{}
	var format func(chip *model.Chip, depth int)
	format = func(chip *model.Chip, depth int) {
		chip.BeforeWrite(func(w model.Write) {
			for _, damage := range w.Damages() {
				if depth == 0 && r.rng.IntN(20) > 0 {
					continue
				}
				cut := chip.Fork(w, damage, r.rng.Uint64())
				outcomes[formatOutcome(r, cut.Clone(), fmt.Sprintf("%v at %v", damage, w.Range))]++
				if depth > 0 && r.rng.IntN(40) == 0 {
					format(cut, depth-1)
				}
			}
		})
		must(Format(drive(chip), r.Window(), 8, Options{}))
	}
	format(r.chip, 1)
	if outcomes["old"] == 0 || outcomes["none"] == 0 || outcomes["new"] == 0 {
		t.Errorf("not every outcome was seen: %v", outcomes)
	}
}

func formatOutcome(r *rig, chip *model.Chip, cut string) string {
	l, err := openChip(chip, Options{})
	if errors.Is(err, ErrNoVolume) {
		return "none"
	}
	r.check(err)
	switch found, err := stateOf(l); {
	case err == nil && len(found) == 0:
		return "new"
	case err != nil || !found.equal(r.want):
		r.Fatalf("%s left a mix: %v; %s", cut, err, difference(found, r.want))
	}
	return "old"
}
