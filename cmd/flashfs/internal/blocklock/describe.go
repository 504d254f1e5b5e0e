package blocklock

import (
	"encoding/hex"
	"fmt"
	"slices"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/access"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/report"
	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/parts"
	"github.com/flashfs/flashfs/protect"
)

// Describe reads the locks, and finds out what each block is used for.
func (c *Chip) Describe() (report.Protection, error) {
	protection := report.Protection{
		Target: c.target.Name, PartGuessed: c.target.Guessed,
		Files: []report.FileLock{}, Warnings: slices.Compact(slices.Clone(c.guard.Warnings())),
	}
	for _, v := range c.volumes {
		if v.problem != nil {
			protection.Warnings = append(protection.Warnings, fmt.Sprintf("the volume at %v cannot be read: %v", v.window, v.problem))
		}
		for _, file := range v.files {
			protection.Files = append(protection.Files, report.NewFileLock(file.path, file.Lock, file.extents))
		}
	}
	locks, err := c.guard.Locks()
	if err != nil {
		return protection, err
	}
	if err := c.describeRegisters(&protection, locks); err != nil {
		return protection, err
	}
	for _, block := range c.blocks() {
		use, err := c.useOf(block, locks)
		if err != nil {
			return protection, err
		}
		protection.Blocks = append(protection.Blocks, report.BlockLock{
			Offset: block.Start, Size: block.Size(), Use: use,
			WriteLocked: locks.Write.Overlaps(block), ReadLocked: locks.Read.Overlaps(block), Permanent: c.forEver.Overlaps(block),
		})
	}
	return protection, nil
}

func (c *Chip) describeRegisters(protection *report.Protection, locks protect.Locks) error {
	chip := c.target.Chip
	if chip == nil {
		return nil
	}
	state, err := chip.Protection()
	if err != nil {
		return err
	}
	protection.Part, protection.Status, protection.Config = chip.Part().Name, hex.EncodeToString(state.Status), hex.EncodeToString(state.Config)
	if state.Locks == nil {
		return nil
	}
	freeze, err := chip.Frozen()
	if err != nil {
		return err
	}
	if freeze != protect.NotFrozen {
		protection.Frozen = freeze.String()
	}
	protection.WriteLocks = &report.Ranges{Ranges: locks.Write}
	if chip.Part().Protection.Scheme == parts.BlockRegister {
		protection.BPR, protection.ReadLocks = hex.EncodeToString(state.Locks), &report.Ranges{Ranges: locks.Read}
		protection.PermanentLocks = &report.Ranges{Ranges: c.forEver}
		searched := c.searched && c.target.Window == chip.Geometry().Whole()
		protection.MorePermanent = state.Permanent && c.target.Model == nil && !searched
	}
	protection.LockDown, err = c.guard.LockedDown()
	return err
}

// blocks divides the chip as its locks do, or else as its erases do.
func (c *Chip) blocks() []layout.Range {
	var blocks []layout.Range
	if chip := c.target.Chip; chip != nil && protect.SchemeOf(chip.Part()) != nil {
		for _, block := range protect.SchemeOf(chip.Part()).Blocks() {
			blocks = append(blocks, block.Range)
		}
		return blocks
	}
	geometry := c.target.Device.Geometry()
	return geometry.Blocks(geometry.Whole())
}

// useOf returns, of all that block is used for, what a lock would matter to the most.
func (c *Chip) useOf(block layout.Range, locks protect.Locks) (report.BlockUse, error) {
	use, outside := report.UseBlank, layout.Merge(block)
	for _, v := range c.volumes {
		switch {
		case !v.window.Overlaps(block):
			continue
		case slices.ContainsFunc(v.files, func(file lockedFile) bool { return file.extents.Overlaps(block) }):
			return report.UseLockedFiles, nil
		case v.problem != nil || v.inUse.Overlaps(block):
			use = report.UseVolumeData
		case use == report.UseBlank && c.forEver.Overlaps(block):
			use = report.UseAvoided
		case use == report.UseBlank:
			use = report.UseVolumeFree
		}
		outside = outside.Without(layout.Merge(v.window))
	}
	if locks.Read.Overlaps(block) {
		return report.UseHidden, nil
	}
	for _, r := range outside {
		if blank, err := access.IsBlank(c.target.Device, r); err != nil || !blank {
			return report.UseOtherData, err
		}
	}
	return use, nil
}
