package nor_test

import (
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/media"
	"github.com/flashfs/flashfs/media/model"
	"github.com/flashfs/flashfs/media/nor"
	"github.com/flashfs/flashfs/protect"
)

// The SST parts power up write-locked, and the VEN25QE32A with its non-volatile status.
func TestAChipThatComesBackLockedIsNotTakenForAWornOne(t *testing.T) {
	for _, name := range []string{"SST26VF016B", "SST25WF040", "VEN25QE32A"} {
		for write, try := range map[string]func(*nor.Chip) error{
			"a byte":   func(chip *nor.Chip) error { return chip.Program(1, []byte{1}) },
			"a word":   func(chip *nor.Chip) error { return chip.Program(0, []byte{1, 2}) },
			"an erase": func(chip *nor.Chip) error { return chip.Erase(layout.Span(0, 4096)) },
		} {
			t.Run(name+", "+write, func(t *testing.T) {
				b := newBench(t, name, model.Options{NonVolatile: model.NonVolatile{Registers: [3]byte{0x1C}}})
				chip := b.unlocked()
				b.PowerCycle()
				wantError(t, try(chip), nor.ErrPowerLost, "supply", "again")
				b.ForgetComplaints()

				// Unlocking does not make up for a write that may have been cut.
				_, err := protect.Open(chip, chip.Geometry().Whole(), protect.Overwrite)
				check(t, err)
				wantError(t, try(chip), nor.ErrPowerLost)
				check(t, chip.Read(0, []byte{0}))
				b.exercise(b.unlocked(), layout.Span(0, 4096))
			})
		}
	}
}

func TestAWriteThatADipCutsIsNeverReportedDurable(t *testing.T) {
	for _, name := range []string{"SST26VF016B", "SST25WF040"} {
		for opcode, write := range map[byte]func(*nor.Chip) error{
			0x02: func(chip *nor.Chip) error { return errors.Join(chip.Program(1, []byte{0}), chip.Sync()) },
			0x20: func(chip *nor.Chip) error { return chip.Erase(layout.Span(0, 4096)) },
		} {
			b := newBench(t, name, model.Options{})
			chip := b.unlocked()
			b.after = func(command *media.Command) error {
				if command.Opcode == opcode {
					b.PowerCycle()
				}
				return nil
			}
			wantError(t, write(chip), nor.ErrPowerLost)
		}
	}
}

func TestAChipThatFallsSilentDuringAnEraseHasLostItsPower(t *testing.T) {
	silentFor := func(pause time.Duration, r layout.Range) (time.Duration, error) {
		b := newBench(t, "VEN25QE32A", model.Options{})
		chip := b.unlocked()
		began := b.Elapsed()
		b.after = func(command *media.Command) error {
			if command.Opcode == 0x05 && b.Elapsed() > began+time.Millisecond && b.Elapsed() < began+pause {
				b.PowerCycle()
				command.In[0] = 0xFF
			}
			return nil
		}
		err := chip.Erase(r)
		return b.Elapsed() - began, err
	}
	_, err := silentFor(10*time.Millisecond, layout.Span(0, 4096))
	wantError(t, err, nor.ErrPowerLost)
	took, err := silentFor(time.Hour, layout.Span(0, 4*layout.MiB))
	wantError(t, err, nor.ErrTimeout, "power")
	equal(t, "gave up long before the 70 s of a chip erase", took < 3*time.Second, true)
}

func TestAStatusOfAllOnesCanBeABusyVEN25(t *testing.T) {
	b := newBench(t, "VEN25QE32A", model.Options{})
	b.rawWrite(0x01, 0xFC, 0x40) // with CMP, this locks nothing
	b.exercise(b.unlocked(), layout.Span(0, 4096))
}

func TestWhatNoChipSentIsNotReturnedAsData(t *testing.T) {
	for _, level := range []byte{0x00, 0xFF} {
		b := newBench(t, "SST25WF040", model.Options{})
		chip := b.unlocked()
		b.after = func(command *media.Command) error {
			for i := range command.In {
				command.In[i] = level
			}
			return nil
		}
		wantError(t, chip.Read(0, make([]byte, 16)), nor.ErrNoAnswer, fmt.Sprintf("%02x%02[1]x%02[1]x", level))
	}
}

func TestAChipThatForgotItsFourLanesDoesNotReadAsBlank(t *testing.T) {
	for name, want := range map[string]error{"SST26VF016B": nor.ErrNoAnswer, "VEN25QE32A": nor.ErrPowerLost} {
		b := newBench(t, name, model.Options{Lanes: 4})
		chip := b.open(nor.Options{ReadOnly: true})
		b.PowerCycle()
		wantError(t, chip.Read(0, make([]byte, 16)), want, "power")
		b.ForgetComplaints()
	}
}
