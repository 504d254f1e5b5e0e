package model

import (
	"fmt"
	"slices"
	"time"

	"github.com/flashfs/flashfs/media"
)

// maxComplaints bounds the memory of a chip whose host goes on making the same mistake.
const maxComplaints = 1000

// A Complaint tells of a command that a real chip would have ignored or mangled.
type Complaint struct {
	Kind    Mistake
	Opcode  byte
	Address int64         // 0 for a command that has none
	At      time.Duration // on the model's clock
	Text    string
}

// String returns the Text, which names the command and says what was wrong with it.
func (c Complaint) String() string { return c.Text }

// A Mistake is a kind of complaint.
type Mistake int

// The kinds of complaint.
const (
	Unsupported  Mistake = iota + 1 // the part has no such command, or not in its present mode
	Garbled                         // wrong lanes, dummy cycles or length
	TooFast                         // the clock is above the command's limit
	NotReady                        // the chip is busy, asleep, or still waking
	NotEnabled                      // no write enable, reset enable or quad enable came first
	Locked                          // the block, register or one-time area is protected
	PinProtected                    // WP# guards the register, which a host can learn only by trying
	Wrapped                         // an address ran past the end of its page or of the chip
	NotErased                       // a byte that is not 0xFF was programmed
	Torn                            // a program left an unstable bit at 1 in a byte that it wrote
	WeaklyErased                    // a sector whose erase was cut was programmed
	Suspended                       // a rule of suspend and resume was broken
	Aborted                         // a reset ended a write
)

var mistakeNames = []string{
	"none", "unsupported", "garbled", "too fast", "not ready", "not enabled", "locked", "pin protected",
	"wrapped", "not erased", "torn", "weakly erased", "suspended", "aborted",
}

// String gives the name of the constant in words: "not enabled".
func (m Mistake) String() string { return nameIn(mistakeNames, int(m)) }

// Complaints returns the first thousand that strict mode has recorded, oldest first.
func (c *Chip) Complaints() []Complaint { return slices.Clone(c.strict) }

// ForgetComplaints empties the record.
func (c *Chip) ForgetComplaints() { c.strict = nil }

func (c *Chip) complain(kind Mistake, format string, args ...any) {
	r := &c.request
	if !c.options.Strict || c.wakingUp || len(c.strict) >= maxComplaints {
		return
	}
	subject := fmt.Sprintf("%02Xh", r.opcode)
	if r.instruction != nil {
		subject = r.name + " (" + subject + ")"
		if r.addressBytes > 0 {
			subject += fmt.Sprintf(" at 0x%06x", r.address)
		}
	}
	c.strict = append(c.strict, Complaint{kind, r.opcode, r.address, r.start, subject + ": " + fmt.Sprintf(format, args...)})
}

// isWakeUp reports whether the command belongs to the sequence that a host sends before it knows
// the part or its state. A run of ones ends SQI mode and continuous reads, and a bare ABh ends deep
// power-down. Either may be followed by status reads, and by 04h, which ends AAI. No chip is harmed
// by these, so they draw no complaint.
func (c *Chip) isWakeUp(command *media.Command) bool {
	if command.NoOpcode || command.AddressBytes > 0 {
		return false
	}
	switch command.Opcode {
	case opModeReset:
		return len(command.In) == 0 && isBlank(command.Out)
	case opRelease:
		return len(command.In) == 0 && len(command.Out) == 0
	case opReadStatus, opWriteDisable:
		return c.wakingUp && len(command.Out) == 0 && c.now >= c.deafUntil
	}
	return false
}
