package fat

import "github.com/flashfs/flashfs/layout"

// To erase some 512-byte sectors, the safe mode of wear levelling parks the rest of their flash sector
// at the end of the disk. In the flash sector before that it leaves a note, which a power loss can
// leave standing. The next mount then finishes the work.
const safeModeSize = 2 * flashSector

// The modes in which 512-byte sectors are levelled.
const safeMode, performanceMode = "safe", "performance"

// sectorMode tells the mode by the room that b leaves on the disk.
func (l wearLayer) sectorMode(b bootSector) string {
	if b.start+b.size+safeModeSize <= l.size() {
		return safeMode
	}
	return performanceMode
}

func (l wearLayer) noteSector() layout.Range {
	return layout.Span(max(0, l.size()-safeModeSize), flashSector)
}

// note returns the note if one is left standing, even in part. The layer's addresses are in stored.
func (l wearLayer) note(stored source) (note []byte, stands bool) {
	const pending, noteSize = 0x12345678, 16
	note = stored.read(l.noteSector().Start, noteSize)
	if len(note) < noteSize || le.Uint32(note) != pending {
		return nil, false
	}
	// In a volume that reaches so far, these are bytes of a file.
	b, ok := firstVolume(stored, l.fits)
	return note, !ok || b.start+b.size != l.size()
}

// unfinished returns the flash sector that a note names, and the part of it that was to be erased.
func (l wearLayer) unfinished(stored source) (home, erased layout.Range, ok bool) {
	note, stands := l.note(stored)
	if !stands {
		return home, erased, false
	}
	home = layout.Span(int64(le.Uint32(note[4:]))*flashSector, flashSector)
	erased = layout.Span(home.Start+int64(le.Uint32(note[8:]))*minSectorSize, int64(le.Uint32(note[12:]))*minSectorSize)
	return home, erased, home.Contains(erased) && home.End <= l.noteSector().Start // else the note is torn, and nothing was erased yet
}

// afterMount returns where the bytes lie now that each address has after the next mount.
func (l wearLayer) afterMount(stored source) locator {
	home, erased, ok := l.unfinished(stored)
	if !ok {
		return l.locate
	}
	parked := l.size() - flashSector
	return func(address int64) (offset, run int64) {
		switch here := layout.Span(address, 1); {
		case erased.Contains(here):
			address = parked - minSectorSize + address%minSectorSize // blank bytes, behind the note
		case home.Contains(here):
			address += parked - home.Start
		}
		offset, run = l.locate(address)
		return offset, min(run, minSectorSize-address%minSectorSize)
	}
}

// disk returns the addresses as the next mount leaves them.
func (l wearLayer) disk(dump []byte) disk { return disk{dump, l.afterMount(disk{dump, l.locate})} }
