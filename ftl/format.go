package ftl

import (
	"errors"
	"fmt"
	"slices"

	"github.com/flashfs/flashfs/ftl/internal/fault"
	"github.com/flashfs/flashfs/ftl/internal/head"
	"github.com/flashfs/flashfs/ftl/internal/segments"
	"github.com/flashfs/flashfs/ftl/internal/shape"
	"github.com/flashfs/flashfs/ftl/internal/wire"
	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/media"
)

// Format erases window and opens an empty log there. The serial tells the volume from others: take
// it at random, or fix it to get the same bytes each time. Erase counts of an old volume are kept.
//
// A power cut leaves the old volume, the new one, or none. A chip whose erase is in doubt is first
// tried, and during that a cut can leave a part of the old volume only with its driver's keeper.
func Format(device media.Device, window layout.Range, serial uint32, options Options) (*Log, error) {
	if options.ReadOnly {
		return nil, ErrReadOnly
	}
	volume, err := shape.Divide(device.Geometry(), window)
	if err != nil {
		return nil, err
	}
	if checker, inDoubt := device.(eraseChecker); inDoubt {
		if err := checker.CheckErase(window, volume.SegmentSize); err != nil {
			return nil, err
		}
	}
	old, err := surveyDevice(device, window, nil)
	if err != nil {
		return nil, err
	}
	volume.Serial = serial
	for seen := range old.labels {
		volume.Generation = max(volume.Generation, seen.volume.Generation+1)
	}

	l := newLog(device, window, volume, options)
	if options.MCUPreset {
		l.chip.Set(wire.MCUPreset)
	}
	l.blocks.Fence(l.chip.Locks.All())
	if l.chip.Counts().Good < wire.MinSegments {
		return nil, fmt.Errorf("%w: locked blocks leave too little of %v", ErrWindow, window)
	}
	var notices []layout.Range
	for _, found := range old.volumes() {
		notice, err := abandon(device, window, found, options, old.erases)
		if err != nil {
			return nil, err
		}
		notices = append(notices, notice)
	}
	if err := wipe(l.chip, notices); err != nil {
		return nil, err
	}
	if err := l.chip.LabelAll(old.erases); err != nil {
		return nil, err
	}
	if l.chip.Counts().Good < wire.MinSegments {
		return nil, errWornOut
	}
	return l, fault.Retry(func() error { return l.startHead(head.Handover{}) })
}

// CheckWindow returns an [ErrWindow] if no volume can lie in window.
func CheckWindow(geometry layout.Geometry, window layout.Range) error {
	_, err := shape.Divide(geometry, window)
	return err
}

// An eraseChecker is a device that may have to try whether it can erase a segment by itself.
type eraseChecker interface {
	CheckErase(window layout.Range, size int64) error
}

// abandon gives an old volume a last segment which says that it is no more, so that it is never
// found half erased. It returns where that notice is, or an empty range if none could be written.
// If that takes an erase, it is counted in erases.
func abandon(device media.Device, window layout.Range, found Found, options Options, erases map[int64]uint32) (notice layout.Range, err error) {
	writable := window.Contains(found.Window) && found.understood() == nil && shape.CheckErasable(device.Geometry(), found.Window, found.volume) == nil
	if !writable {
		return notice, nil
	}
	old := newLog(device, found.Window, found.volume, Options{Unwritable: options.Unwritable, Unreadable: options.Unreadable})
	err = old.load(nil)
	if err == nil && !old.chip.Has(wire.Abandoned) {
		old.chip.Set(wire.Abandoned)
		err = fault.Retry(func() error {
			if err := old.startHead(head.Handover{}); err != nil {
				return err
			}
			return old.head.AppendRoster(nil)
		})
	}
	switch {
	case err == nil:
		s := old.head.Segment()
		erases[s.Span.Start] = s.Erases()
		return s.Span, nil
	case errors.Is(err, ErrNoVolume), errors.Is(err, ErrUnreadable), errors.Is(err, ErrDamaged), errors.Is(err, errWornOut):
		return notice, nil
	}
	return notice, err
}

// wipe erases all of the window that it may, and the notices last.
func wipe(chip *segments.Chip, notices []layout.Range) error {
	for _, last := range []bool{false, true} {
		for _, block := range chip.Geometry().Blocks(chip.Window) {
			if err := wipeBlock(chip, block.Intersect(chip.Window), notices, last); err != nil {
				return err
			}
		}
	}
	return nil
}

// wipeBlock erases the parts of block that are notices, or those that are not.
func wipeBlock(chip *segments.Chip, block layout.Range, notices []layout.Range, ofNotices bool) error {
	inNotice := slices.ContainsFunc(notices, func(notice layout.Range) bool { return notice.Contains(block) })
	mixed := !inNotice && slices.ContainsFunc(notices, block.Overlaps)
	fenced := slices.ContainsFunc(chip.Fences(), block.Overlaps)
	if sector := chip.Geometry().SectorSize(); (mixed || fenced) && block.Size() > sector {
		for at := block.Start; at < block.End; at += sector {
			if err := wipeBlock(chip, layout.Span(at, sector), notices, ofNotices); err != nil {
				return err
			}
		}
		return nil
	}
	if fenced || inNotice != ofNotices {
		return nil
	}
	return chip.Erase(block)
}
