package undo

import (
	"bytes"

	"github.com/flashfs/flashfs/media"
)

// examineImage expects no order among the sectors, since a disk keeps none until it is synced.
func (r record) examineImage(device media.Device) (state, error) {
	s := state{begun: len(r.Sectors), last: r.Sectors[len(r.Sectors)-1].New, finished: true}
	for _, sector := range r.Sectors {
		now := make([]byte, r.sectorSize)
		if err := device.Read(sector.Address, now); err != nil || !sector.couldBeTorn(now) {
			return state{}, err
		}
		s.finished = s.finished && bytes.Equal(now, sector.New)
	}
	return r.hearWitnesses(device, s)
}

// couldBeTorn reports whether each byte is one that the change found or wrote. A file has no others.
func (s Sector) couldBeTorn(now []byte) bool {
	for i, b := range now {
		if b != s.Old[i] && b != s.New[i] && b != 0xFF {
			return false
		}
	}
	return true
}
