package nor_test

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/parts"
	"github.com/flashfs/flashfs/media"
	"github.com/flashfs/flashfs/media/model"
	"github.com/flashfs/flashfs/media/nor"
	"github.com/flashfs/flashfs/protect"
)

const opSuspend, opResume = 0xB0, 0x30

var erasedBlock = layout.Span(128*layout.KiB, 64*layout.KiB)

// suspenders has the data sheets' least time from a resume to a suspend, and from that to any command.
var suspenders = []struct {
	part              string
	lanes             int
	interval, latency time.Duration
}{
	{"SST26VF016B", 1, 500 * time.Microsecond, 25 * time.Microsecond},
	{"SST26WF040B", 4, 500 * time.Microsecond, 25 * time.Microsecond},
	{"VEN25QE32A", 1, 400 * time.Microsecond, 28 * time.Microsecond},
	{"VEN25QE32A", 4, 400 * time.Microsecond, 28 * time.Microsecond},
}

func (b *bench) startErase(chip *nor.Chip, block layout.Range) {
	b.t.Helper()
	check(b.t, b.Poke(block.Start, noise(1, int(block.Size()))))
	_, err := chip.StartErase(block)
	check(b.t, err)
}

// wantErased fails unless the erase is over, and so would outlast a loss of power.
func (b *bench) wantErased(block layout.Range) {
	b.t.Helper()
	equal(b.t, "busy or suspended", b.Registers().Status&1 != 0 || b.Suspended(), false)
	held := make([]byte, block.Size())
	check(b.t, b.Peek(block.Start, held))
	equal(b.t, "blank bytes", bytes.Count(held, []byte{0xFF}), len(held))
}

// eachSuspender runs test on each such part, with an erase just begun.
func eachSuspender(t *testing.T, test func(*testing.T, *bench, *nor.Chip)) {
	for _, s := range suspenders {
		t.Run(s.part, func(t *testing.T) {
			b := newBench(t, s.part, model.Options{Lanes: s.lanes})
			chip := b.unlocked()
			b.startErase(chip, erasedBlock)
			test(t, b, chip)
		})
	}
}

func TestCallsSuspendAnEraseWithinTheRulesAndNeverLeaveItSo(t *testing.T) {
	const seed = 1
	t.Log("seed", seed)
	random := rand.New(rand.NewPCG(seed, 0))
	for _, s := range suspenders {
		for round := range 12 {
			b := newBench(t, s.part, model.Options{Lanes: s.lanes, MaxTiming: round == 0, ClockHz: int64(40-3*round) * parts.MHz})
			chip := b.unlocked()
			var resumed, suspended time.Duration
			b.after = func(command *media.Command) error {
				switch now := b.Elapsed(); {
				case now-suspended < s.latency, command.Opcode == opSuspend && now-resumed < s.interval:
					t.Fatalf("%s: %02Xh comes %v after a suspend and %v after a resume", s.part, command.Opcode, now-suspended, now-resumed)
				case command.Opcode == opSuspend:
					suspended = now
				case command.Opcode == opResume, command.Opcode == 0xD8:
					resumed = now
				}
				return nil
			}
			b.Wait(time.Second)
			b.startErase(chip, erasedBlock)
			for at, done := int64(0), false; !done; at += 8 {
				sent, got := noise(uint64(at), 8), make([]byte, 8)
				for _, call := range []func() error{
					func() error { return chip.Program(at, sent) },
					func() error { return chip.Read(at, got) },
					chip.Sync,
					func() (err error) {
						done, err = chip.AwaitErase(time.Duration(random.IntN(900)) * time.Microsecond)
						return err
					},
				} {
					began := b.Elapsed()
					if check(t, call()); b.Suspended() || b.Elapsed()-began > 9*time.Millisecond {
						t.Fatalf("%s: a call took %v, and left the chip suspended: %t", s.part, b.Elapsed()-began, b.Suspended())
					}
				}
				equal(t, "what was programmed", string(got), string(sent))
			}
			b.wantErased(erasedBlock)
		}
	}
}

func TestWhatASuspensionBarsWaitsForTheErase(t *testing.T) {
	for name, call := range map[string]func(*nor.Chip) error{
		"a read in it":    func(c *nor.Chip) error { return c.Read(erasedBlock.Start-1, make([]byte, 2)) },
		"a program in it": func(c *nor.Chip) error { return c.Program(erasedBlock.End-1, []byte{0xFF}) },
		"an erase":        func(c *nor.Chip) error { return c.Erase(layout.Span(0, 4*layout.KiB)) },
		"locking":         func(c *nor.Chip) error { return c.WriteLocks(protect.SchemeOf(c.Part()).Mask()) },
		"closing":         (*nor.Chip).Close,
	} {
		t.Run(name, func(t *testing.T) {
			eachSuspender(t, func(t *testing.T, b *bench, chip *nor.Chip) {
				check(t, chip.Read(0, make([]byte, 1)))
				check(t, call(chip))
				b.wantErased(erasedBlock)
			})
		})
	}
}

func TestVEN25KeepsOutOfTheBlockAroundASuspendedSector(t *testing.T) {
	b := newBench(t, "VEN25QE32A", model.Options{})
	chip, sector := b.unlocked(), layout.Span(erasedBlock.Start, 4*layout.KiB)
	b.startErase(chip, sector)
	check(t, chip.Read(erasedBlock.End-1, make([]byte, 1)))
	b.wantErased(sector)
}

func TestOnlyPartsWithADataSheetEraseInTheBackground(t *testing.T) {
	unlisted, _ := parts.UnlistedSST26(0xBF2643, 8*layout.MiB)
	for _, part := range []parts.Part{unlisted, partNamed(t, "SST25WF040")} {
		chip := benchOf(t, part, model.Options{}).unlocked()
		_, err := chip.StartErase(erasedBlock)
		wantError(t, err, errors.ErrUnsupported)
	}
}

func TestEraseThatEndsJustBeforeItsSuspendIsDone(t *testing.T) {
	eachSuspender(t, func(t *testing.T, b *bench, chip *nor.Chip) {
		b.after = func(*media.Command) error { b.Wait(time.Second); return nil }
		check(t, chip.Read(0, make([]byte, 1)))
		done, err := chip.AwaitErase(0)
		check(t, err)
		equal(t, "done", done, true)
		equal(t, "resumed", slices.Contains(b.sent, opResume), false)
		equal(t, "suspends that the chip ignored", len(b.Complaints()), 1)
		b.ForgetComplaints()
	})
}

// upsetAt runs a program beside an erase once for each of its commands, and calls upset after that one.
func upsetAt(t *testing.T, upset func(*bench) error, judge func(b *bench, chip *nor.Chip, opcode byte, err error)) {
	for _, s := range suspenders {
		for nth, reached := 1, true; reached; nth++ {
			b := newBench(t, s.part, model.Options{Lanes: s.lanes})
			chip, left, opcode := b.unlocked(), nth, byte(0)
			b.startErase(chip, erasedBlock)
			b.after = func(command *media.Command) error {
				if left--; left != 0 {
					return nil
				}
				opcode = command.Opcode
				return upset(b)
			}
			err := chip.Program(0, []byte{1})
			if b.after, reached = nil, left <= 0; reached {
				judge(b, chip, opcode, err)
			}
		}
	}
}

var errWire = errors.New("the wire fell off")

func TestFailedCommandLeavesNoEraseSuspendedAtClose(t *testing.T) {
	upsetAt(t, func(*bench) error { return errWire }, func(b *bench, chip *nor.Chip, _ byte, err error) {
		wantError(t, err, errWire)
		check(t, chip.Close())
		b.wantErased(erasedBlock)
	})
}

func TestOpenFinishesTheEraseOfAHostThatWasKilled(t *testing.T) {
	var left *model.Chip
	upsetAt(t, func(b *bench) error { left = b.Clone(); return nil }, func(_ *bench, _ *nor.Chip, _ byte, err error) {
		check(t, err)
		next := &bench{Chip: left, t: t}
		next.open(nor.Options{ReadOnly: true})
		next.wantErased(erasedBlock)
		equal(t, "complaints", len(next.Complaints()), 0)
	})
}

func TestPowerLostInASuspensionIsNotTakenForTheEndOfTheErase(t *testing.T) {
	upsetAt(t, func(b *bench) error { b.PowerCycle(); return nil }, func(b *bench, chip *nor.Chip, opcode byte, _ error) {
		// An SST26 comes back locked. A VEN25QE32A may show nothing, but that its suspension is gone.
		shows := b.Part().Family == parts.SST26 || opcode == 0x06 || opcode == 0x02
		if done, err := chip.AwaitErase(time.Minute); shows && (done || err == nil) {
			t.Errorf("%s, after %02Xh of %x: done is %t, and the error %v", b.Part().Name, opcode, b.sent, done, err)
		}
		b.ForgetComplaints() // The driver cannot know at once.
	})
}

// A VEN25QE32A comes back from a loss of power with nothing to show for it, so its absence is the only sign.
func TestChipThatAReadFoundGoneHasNotFinishedItsErase(t *testing.T) {
	for _, level := range []byte{0x00, 0xFF} {
		for nth, reached := 1, true; reached; nth++ {
			b := newBench(t, "VEN25QE32A", model.Options{})
			chip, left := b.unlocked(), nth
			b.startErase(chip, erasedBlock)
			b.after = func(command *media.Command) error {
				if left--; left <= 0 {
					copy(command.In, bytes.Repeat([]byte{level}, len(command.In)))
				}
				return nil
			}
			err := chip.Read(0, make([]byte, 1))
			b.after, reached = nil, left <= 0
			b.PowerCycle()
			if done, later := chip.AwaitErase(time.Minute); err != nil && (done || !errors.Is(later, nor.ErrPowerLost)) {
				t.Errorf("all %02x from command %d on: done is %t, with %v, after %v", level, nth, done, later, err)
			}
			b.ForgetComplaints() // The driver cannot know at once.
		}
	}
}

func TestLocksAreBackAfterPowerIsLostInASuspension(t *testing.T) {
	for _, s := range suspenders {
		b := newBench(t, s.part, model.Options{})
		chip := b.open(nor.Options{})
		whole, scheme := chip.Geometry().Whole(), protect.SchemeOf(chip.Part())
		locks, err := scheme.Encode(protect.Locks{Write: layout.Merge(whole)})
		check(t, errors.Join(err, chip.WriteLocks(locks)))
		guard, err := protect.Open(chip, whole, protect.Overwrite)
		check(t, err)
		b.startErase(chip, erasedBlock)
		b.after = func(command *media.Command) error {
			if command.Opcode == 0x02 {
				b.PowerCycle()
			}
			return nil
		}
		wantError(t, chip.Program(0, []byte{1}), nor.ErrPowerLost)
		check(t, guard.Close())
		equal(t, "locked", b.WriteLocked(erasedBlock), true)
		_, err = chip.AwaitErase(0)
		wantError(t, err, nor.ErrPowerLost)
	}
}
