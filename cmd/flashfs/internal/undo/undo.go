package undo

import (
	"cmp"
	"crypto/rand"
	"fmt"
	"slices"
	"strings"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/hostfile"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/rewrite"
	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/container"
	"github.com/flashfs/flashfs/media"
)

// Carry makes a change, and tells progress of each sector.
func (p Place) Carry(device media.Device, change Change, progress func(bytes int64)) error {
	// The file describes earlier writes too, so a crash of the host must not take those back.
	if err := device.Sync(); err != nil {
		return err
	}
	geometry := device.Geometry()
	file, path, err := p.save(record{change, p.target, geometry.Size, geometry.SectorSize(), false})
	if err != nil {
		return fmt.Errorf("nothing was written, for %w", err)
	}
	defer func() { _ = file.Close() }() // It only holds the lock.
	for _, s := range change.Sectors {
		if err = rewrite.Sector(device, s.Address, s.Old, s.New); err != nil {
			break
		}
		progress(s.Range().Size())
	}
	if err == nil {
		err = device.Sync()
	}
	if err != nil {
		return fmt.Errorf("%w; the old sectors are saved in %s, and the next command on this target puts them back", err, path)
	}
	return discard(path)
}

// An Outcome is what became of an undo file.
type Outcome struct {
	// Recognised is true, even beside an error, if the old sectors belong on this chip.
	Recognised bool
	Restored   layout.Ranges
	// MayBe is the name under which the change was made, if nothing shows whether this is that chip.
	MayBe string
	// KeptIn names a file with the old sectors, if the chip has changed since and so was left alone.
	KeptIn string
	// Finished is true if all of the change is there and stays, since the user may have made it again.
	Finished bool
}

// Settle deals with one of the [Place.Pending] files, and does nothing if that is another chip's. It
// calls unlock before it writes to a range. What is read-locked would pass for the device's work.
func (p Place) Settle(path string, device media.Device, readLocked layout.Ranges, unlock func(layout.Range) error) (Outcome, error) {
	file, err := openLocked(path)
	if err != nil {
		return Outcome{}, err
	}
	defer func() { _ = file.Close() }() // It only holds the lock.
	r, err := load(file)
	if err != nil {
		return Outcome{}, err
	}
	if hit := readLocked.Intersect(r.Witnesses.Union(rangesOf(r.Sectors))); len(hit) > 0 {
		return Outcome{}, fmt.Errorf("%v is read-locked", hit)
	}
	state, err := p.examine(r, device)
	switch isOwn := p.Owns(path); {
	case err != nil:
		return Outcome{}, err
	case !isOwn && !state.explained:
		return Outcome{}, nil
	// Under another name, only half of the change tells the chip from its twin on another board.
	case !isOwn && !state.halfMade:
		return Outcome{}, r.allowRedoing(path)
	case !isOwn && !state.telling:
		return Outcome{MayBe: r.target}, nil
	case state.finished:
		if err := device.Sync(); err != nil {
			return Outcome{}, err
		}
		return Outcome{Finished: true}, discard(path)
	case !state.explained:
		kept, err := r.setAside(path)
		return Outcome{KeptIn: kept}, err
	}
	// Should this be interrupted too, what is half written now must still be known for our own work.
	r = r.asMade(state)
	renewed, err := createLocked(path, r.encode())
	if err != nil {
		return Outcome{}, err
	}
	defer func() { _ = renewed.Close() }() // It only holds the lock.
	restored, err := putBack(device, r.Sectors, unlock)
	if err != nil {
		return Outcome{Recognised: true}, err
	}
	return Outcome{Recognised: true, Restored: restored}, discard(path)
}

// allowRedoing keeps the old sectors, which a twin may need, but not for use against the whole change.
func (r record) allowRedoing(path string) error {
	if r.mayBeRedone {
		return nil
	}
	r.mayBeRedone = true
	file, err := createLocked(path, r.encode())
	if err != nil {
		return err
	}
	return file.Close()
}

// putBack erases even a sector that reads as it did, since a write may have begun there.
func putBack(device media.Device, sectors []Sector, unlock func(layout.Range) error) (layout.Ranges, error) {
	all := rangesOf(sectors)
	if err := unlock(all.Span()); err != nil {
		return nil, err
	}
	for _, s := range slices.Backward(sectors) {
		if err := rewrite.Sector(device, s.Address, nil, s.Old); err != nil {
			return nil, err
		}
	}
	return all, device.Sync()
}

// setAside turns the undo file into one that 'flashfs chip write' takes.
func (r record) setAside(path string) (string, error) {
	var pieces []container.Piece
	for _, s := range r.Sectors {
		pieces = append(pieces, container.Piece{Address: s.Address, Data: s.Old})
	}
	slices.SortFunc(pieces, func(a, b container.Piece) int { return cmp.Compare(a.Address, b.Address) })
	text, err := container.Encode(container.File{Format: container.IntelHex, Pieces: pieces}, container.EncodeOptions{})
	if err != nil {
		return "", err
	}
	kept := fmt.Sprintf("%s-old-%s.hex", strings.TrimSuffix(path, suffix), strings.ToLower(rand.Text()[:6]))
	if err := hostfile.Create(kept, text, 0o600); err != nil {
		return "", err
	}
	return kept, discard(path)
}
