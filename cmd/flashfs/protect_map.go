package main

import (
	"encoding/hex"
	"fmt"
	"slices"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/access"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/report"
	"github.com/flashfs/flashfs/ftl"
	"github.com/flashfs/flashfs/ftl/volume"
	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/parts"
	"github.com/flashfs/flashfs/protect"
)

// A surveyedVolume is what a look at one volume of the chip has shown.
type surveyedVolume struct {
	window  layout.Range
	problem error         // why it could not be opened
	inUse   layout.Ranges // by its log
	files   []lockedFile
}

type lockedFile struct {
	protect.PinnedFile
	path    string
	extents layout.Ranges
}

// survey looks at every volume, also outside the window, since locks can be added there too.
func (p *protecting) survey() error {
	locks, err := p.guard.Locks()
	if err != nil {
		return err
	}
	found, err := ftl.Locate(p.target.Device, p.target.Device.Geometry().Whole())
	if err != nil {
		return err
	}
	p.volumes = nil
	var pinned []protect.PinnedFile
	for _, f := range found {
		surveyed := surveyedVolume{window: f.Window}
		v, err := volume.Open(p.target.Device, f.Window, volume.Options{ReadOnly: true, Unreadable: locks.Read})
		if surveyed.problem = err; err == nil {
			if err := access.CloseVolume(v, surveyed.look(v)); err != nil {
				return err
			}
		}
		for _, file := range surveyed.files {
			pinned = append(pinned, file.PinnedFile)
		}
		p.volumes = append(p.volumes, surveyed)
	}
	return p.guard.Keep(pinned)
}

func (s *surveyedVolume) look(v *volume.Volume) error {
	var inUse []layout.Range
	for _, segment := range v.Report().Segments {
		if segment.State == ftl.SegmentHead || segment.State == ftl.SegmentLive {
			inUse = append(inUse, segment.Range)
		}
	}
	s.inUse = layout.Merge(inUse...)
	err := v.Exclusive(func() error {
		for _, pinned := range v.Protection().Pinned() {
			extents, err := v.Protection().Extents(pinned.Inode)
			if err != nil {
				return err
			}
			s.files = append(s.files, lockedFile{PinnedFile: pinned, extents: layout.Merge(extents...)})
		}
		return nil
	})
	for i, file := range s.files {
		s.files[i].path = fmt.Sprintf("inode %d", file.Inode)
		if path, named := v.Path(file.Inode); named {
			s.files[i].path = "/" + path
		}
	}
	return err
}

func (p *protecting) describe() (report.Protection, error) {
	protection := report.Protection{Files: report.FileLocks{}, Warnings: slices.Compact(slices.Clone(p.guard.Warnings()))}
	for _, v := range p.volumes {
		if v.problem != nil {
			protection.Warnings = append(protection.Warnings, fmt.Sprintf("the volume at %v cannot be read: %v", v.window, v.problem))
		}
		for _, file := range v.files {
			protection.Files = append(protection.Files, describeFileLock(file.path, file.Lock, file.extents))
		}
	}
	locks, err := p.guard.Locks()
	if err != nil {
		return protection, err
	}
	if err := p.describeRegisters(&protection, locks); err != nil {
		return protection, err
	}
	for _, block := range p.blocks() {
		use, err := p.useOf(block, locks)
		if err != nil {
			return protection, err
		}
		protection.Blocks = append(protection.Blocks, report.BlockLock{
			Offset: block.Start, Size: block.Size(), Use: use,
			WriteLock: locks.Write.Overlaps(block), ReadLock: locks.Read.Overlaps(block), Permanent: p.forEver.Overlaps(block),
		})
	}
	return protection, nil
}

func (p *protecting) describeRegisters(protection *report.Protection, locks protect.Locks) error {
	chip := p.target.Chip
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
	protection.WriteLock = locks.Write.String()
	if chip.Part().Protection.Scheme == parts.BlockRegister {
		protection.BPR, protection.ReadLock = hex.EncodeToString(state.Locks), locks.Read.String()
		protection.PermanentLock = p.forEver.String()
		searched := p.findPermanent && p.target.Window == chip.Geometry().Whole()
		protection.MorePermanent = state.Permanent && p.target.Model == nil && !searched
	}
	protection.LockDown, err = p.guard.LockedDown()
	return err
}

// blocks divides the chip as its locks do, or else as its erases do.
func (p *protecting) blocks() []layout.Range {
	var blocks []layout.Range
	if chip := p.target.Chip; chip != nil && protect.SchemeOf(chip.Part()) != nil {
		for _, block := range protect.SchemeOf(chip.Part()).Blocks() {
			blocks = append(blocks, block.Range)
		}
		return blocks
	}
	geometry := p.target.Device.Geometry()
	return geometry.Blocks(geometry.Whole())
}

// useOf returns, of all that block is used for, what a lock would matter to the most.
func (p *protecting) useOf(block layout.Range, locks protect.Locks) (report.BlockUse, error) {
	use, outside := report.UseBlank, layout.Merge(block)
	for _, v := range p.volumes {
		switch {
		case !v.window.Overlaps(block):
			continue
		case slices.ContainsFunc(v.files, func(file lockedFile) bool { return file.extents.Overlaps(block) }):
			return report.UseLockedFiles, nil
		case v.problem != nil || v.inUse.Overlaps(block):
			use = report.UseVolumeData
		case use == report.UseBlank && p.forEver.Overlaps(block):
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
		if blank, err := access.IsBlank(p.target.Device, r); err != nil || !blank {
			return report.UseOtherData, err
		}
	}
	return use, nil
}
