package nor

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/media"
	"github.com/flashfs/flashfs/protect"
)

var (
	// ErrOTPLocked is returned for a change to a one-time region that has been locked.
	ErrOTPLocked = errors.New("locked for ever")
	// ErrOTPUsed is returned for a write to one-time bytes that already hold something else.
	ErrOTPUsed = errors.New("already programmed")
)

// otpCommands reach the one-time area. They lack only the address and the data.
type otpCommands struct {
	read, program, erase media.Command
	locked               []registerBits // for each region
	lock                 func(c *Chip, bit registerBits) error
}

// An OTPRegion is a part of the one-time area that the user can program, and that has one lock.
type OTPRegion struct {
	layout.Range // in the area's own address space
	Locked       bool
}

// OTPRegions lists the regions, in the order in which the other OTP methods number them from 0.
// On a part without a one-time area it returns [protect.ErrUnsupported].
func (c *Chip) OTPRegions() ([]OTPRegion, error) {
	if len(c.part.OTP.Regions) == 0 {
		return nil, c.lacks("one-time area that flashfs knows")
	}
	regions := make([]OTPRegion, len(c.part.OTP.Regions))
	for i, r := range c.part.OTP.Regions {
		locked, err := c.isSet(c.family.otp.locked[i])
		if err != nil {
			return nil, err
		}
		regions[i] = OTPRegion{r, locked}
	}
	return regions, nil
}

// ReadOTP returns all of one region.
func (c *Chip) ReadOTP(index int) ([]byte, error) {
	region, err := c.otpRegion(index)
	if err != nil {
		return nil, err
	}
	return c.readOTP(region.Range)
}

// WriteOTP programs p at offset in a region, and reads it back. Unless the part can erase its
// regions, this cannot be undone. It writes nothing if any byte already holds another value, and
// leaves out those that are right, so that a write which was cut short can be run again.
func (c *Chip) WriteOTP(index int, offset int64, p []byte) error {
	region, err := c.unlockedOTPRegion(index)
	if err != nil {
		return err
	}
	if offset < 0 || offset > region.Size()-int64(len(p)) {
		return fmt.Errorf("%d bytes at offset %d do not fit in a one-time region of %d", len(p), offset, region.Size())
	}
	target := layout.Span(region.Start+offset, int64(len(p)))
	old, err := c.readOTP(target)
	if err != nil {
		return err
	}
	for i := range p {
		if old[i] != p[i] && old[i] != 0xFF {
			return fmt.Errorf("byte %d of one-time region %d is %w, as %02x", offset+int64(i), index, ErrOTPUsed, old[i])
		}
	}
	for start, end := 0, 0; start < len(p); start = end + 1 {
		for end = start; end < len(p) && old[end] != p[end]; {
			end++
		}
		command := c.family.otp.program
		command.Address = uint32(target.Start) + uint32(start)
		if err := c.programPages(command, p[start:end]); err != nil {
			return err
		}
	}
	return c.verifyOTP(target, p)
}

// EraseOTP erases a region, on a part whose regions are one-time only once they are locked.
func (c *Chip) EraseOTP(index int) error {
	region, err := c.unlockedOTPRegion(index)
	if err != nil {
		return err
	}
	if !c.part.OTP.Erasable {
		return c.lacks("way to erase its one-time area")
	}
	command := c.family.otp.erase
	command.Address = uint32(region.Start)
	if err := c.write(command, c.part.Erases[0].Time); err != nil {
		return err
	}
	return c.verifyOTP(region.Range, bytes.Repeat([]byte{0xFF}, int(region.Size())))
}

// LockOTP keeps a region from ever changing again, and checks that the chip says so.
func (c *Chip) LockOTP(index int) error {
	if _, err := c.unlockedOTPRegion(index); errors.Is(err, ErrOTPLocked) {
		return nil
	} else if err != nil {
		return err
	}
	// Where the lock is a status bit, WP# guards it with the rest.
	if _, inStatus := c.family.locks.(statusLocks); inStatus {
		if freeze, err := c.Frozen(); err != nil {
			return err
		} else if freeze != protect.NotFrozen {
			return fmt.Errorf("%w: %v", protect.ErrFrozen, freeze)
		}
	}
	bit := c.family.otp.locked[index]
	if err := c.family.otp.lock(c, bit); err != nil {
		return err
	}
	if locked, err := c.isSet(bit); err != nil {
		return err
	} else if !locked {
		return fmt.Errorf("%w: one-time region %d is still unlocked", protect.ErrIgnored, index)
	}
	return c.Sync()
}

func (c *Chip) otpRegion(index int) (OTPRegion, error) {
	regions, err := c.OTPRegions()
	if err != nil {
		return OTPRegion{}, err
	}
	if index < 0 || index >= len(regions) {
		return OTPRegion{}, fmt.Errorf("the %s has no one-time region %d: its last is %d", c.part.Name, index, len(regions)-1)
	}
	return regions[index], nil
}

func (c *Chip) unlockedOTPRegion(index int) (OTPRegion, error) {
	if c.readOnly {
		return OTPRegion{}, ErrReadOnly
	}
	region, err := c.otpRegion(index)
	if err == nil && region.Locked {
		err = fmt.Errorf("one-time region %d is %w", index, ErrOTPLocked)
	}
	return region, err
}

// readOTP goes page by page, for one data sheet has the address wrap after FFh.
func (c *Chip) readOTP(r layout.Range) ([]byte, error) {
	data := make([]byte, r.Size())
	for page := range c.part.Geometry.Pages(r) {
		command := c.family.otp.read
		command.Address = uint32(page.Start)
		if err := c.receive(command, data[page.Start-r.Start:page.End-r.Start]); err != nil {
			return nil, err
		}
	}
	return data, nil
}

func (c *Chip) verifyOTP(r layout.Range, want []byte) error {
	got, err := c.readOTP(r)
	if err != nil {
		return err
	}
	if !bytes.Equal(got, want) {
		return fmt.Errorf("%w: %v of its one-time area reads back wrong", protect.ErrIgnored, r)
	}
	return c.Sync()
}
