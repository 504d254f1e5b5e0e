package fat

import (
	"bytes"
	"errors"
	"fmt"
	"slices"

	"github.com/flashfs/flashfs/layout/dump/edit"
	"github.com/flashfs/flashfs/layout/dump/internal/tree"
)

var (
	errStateLost    = errors.New("the state of its wear levelling is lost, so the order of its sectors is a guess")
	errMayBeMoved   = undecidedError{errors.New("wear levelling may have moved a part of it, and the state that would tell is lost")}
	errMayBeMisread = undecidedError{fmt.Errorf("%w to show whether the volume is wear-levelled; if it is, this is misread", tree.ErrCutShort)}
)

// An undecidedError is no damage if the volume is plain, which its user may know.
type undecidedError struct{ error }

func (e undecidedError) Unwrap() []error { return []error{e.error, edit.ErrUndecided} }

// A spareSearch works out where the spare sector lies when the state cannot say. Each landmark is
// either in place or moved up by one sector, and the spare one lies between the two kinds.
type spareSearch struct {
	dump  []byte
	layer wearLayer
	// open finds the boot sector under a guess.
	open func(disk) (bootSector, bool)

	// The spare sector is one of these, or the places between them.
	earliest, latest int64
	missed           map[int64]bool // the places of landmarks that are absent
}

func newSpareSearch(dump []byte, layer wearLayer, open func(disk) (bootSector, bool)) *spareSearch {
	return &spareSearch{dump: dump, layer: layer, open: open, earliest: layer.spareSector, latest: layer.sectors - 1}
}

// sawMove reports whether the spare sector is known to lie before something that is in use.
func (s *spareSearch) sawMove() bool { return s.latest < s.layer.sectors-1 }

func (s *spareSearch) read(spare int64, doubt doubt) (*volume, bool) {
	layer := s.layer
	layer.spareSector = spare
	d := layer.disk(s.dump)
	b, ok := s.open(d)
	if !ok || b.width == 32 {
		return nil, false
	}
	return readVolume(d, b, doubt), true
}

// narrow weighs the landmarks of v, and then those of better readings, which show more directories.
func (s *spareSearch) narrow(v *volume) {
	const maxReadings = 4
	for range maxReadings {
		before := s.latest
		if s.weigh(v.landmarks()); s.latest == before {
			return
		}
		var ok bool
		if v, ok = s.read(s.latest, nil); !ok {
			return
		}
	}
}

// weigh keeps the places of the spare sector that most landmarks agree with. Of those that are as
// good but lie apart, it keeps the last, which moves least.
func (s *spareSearch) weigh(marks []landmark) {
	steps := make([]int, s.layer.sectors+1) // from the score of each place to that of the next
	s.missed = map[int64]bool{}
	for _, mark := range marks {
		if mark.address >= s.layer.size() {
			continue
		}
		place := s.layer.place(mark.address)
		switch mark.look(s.dump, s.layer.Start+place*flashSector+mark.address%flashSector) {
		case inPlace:
			steps[place+1]++
		case movedUp:
			steps[place+1]--
		case absent:
			s.missed[place] = true
		}
	}
	first := s.layer.spareSector
	s.earliest, s.latest = first, first
	for spare, score, best := first+1, 0, 0; spare < s.layer.sectors; spare++ {
		if score += steps[spare]; score >= best {
			if score > best || s.latest < spare-1 {
				s.earliest = spare
			}
			s.latest, best = spare, score
		}
	}
}

// repeat returns the one place left whose sector repeats the one before it. The spare sector does so
// until what was moved out of it is written again.
func (s *spareSearch) repeat() (place int64, ok bool) {
	for spare := max(1, s.earliest); spare <= s.latest; spare++ {
		if sector := s.sector(spare); len(sector) == flashSector && bytes.Equal(sector, s.sector(spare-1)) && !isAll(sector, sector[0]) {
			if ok {
				return 0, false
			}
			place, ok = spare, true
		}
	}
	return place, ok
}

func (s *spareSearch) takeRepeat() {
	if place, ok := s.repeat(); ok {
		s.earliest, s.latest = place, place
	}
}

// sector returns as much of one of the partition's sectors as the dump has.
func (s *spareSearch) sector(place int64) []byte {
	return disk{data: s.dump}.read(s.layer.Start+place*flashSector, flashSector)
}

// seemsShifted reports whether a sector repeats among those that v uses, as the spare one would, and
// the flash sector behind them has been written.
func (s *spareSearch) seemsShifted(v *volume) bool {
	last := v.start + v.size - 1
	for v.isFree(last) {
		last -= v.clusterSize
	}
	next := s.sector(s.layer.place(last) + 1)
	spare, repeats := s.repeat()
	return repeats && spare <= s.layer.place(last) && !isAll(next, 0xFF) && !isAll(next, 0)
}

// mayHaveMoved reports whether the search leaves it open what the flash sector at address holds.
func (s *spareSearch) mayHaveMoved(address int64) bool {
	place := s.layer.place(address)
	if place < s.earliest || place >= s.latest {
		return false
	}
	return len(s.sector(place+1)) == 0 || !bytes.Equal(s.sector(place), s.sector(place+1))
}

// readLevelled reads a volume that is known to be levelled, without the files that are in doubt.
func (s *spareSearch) readLevelled() (*volume, bool) {
	v, ok := s.read(s.latest, func(addresses []int64) (withhold bool, err error) {
		if slices.ContainsFunc(addresses, s.mayHaveMoved) {
			return true, errMayBeMoved
		}
		return false, nil
	})
	if ok {
		v.files.Lose(v.files.Root(), "", errStateLost)
	}
	return v, ok
}

// readCutState reads a volume whose state the end of the dump has cut short.
func (s *spareSearch) readCutState() (*volume, bool) {
	v, ok := s.read(s.latest, nil)
	if !ok {
		if v, ok = s.read(s.earliest, nil); !ok {
			return nil, false
		}
	}
	s.narrow(v)
	s.takeRepeat()
	return s.readLevelled()
}

// readUnproven reads a volume that nothing shows to be levelled, though the dump ends before the
// place of the state. Files behind the last landmark are given with a warning.
func (s *spareSearch) readUnproven() (*volume, bool) {
	return s.read(s.latest, func(addresses []int64) (withhold bool, err error) {
		switch {
		case !slices.ContainsFunc(addresses, s.mayHaveMoved):
			return false, nil
		case s.missed[s.layer.place(addresses[len(addresses)-1])]:
			return true, errMayBeMoved
		}
		return false, errMayBeMisread
	})
}

func (s *spareSearch) String() string {
	if s.earliest == s.latest {
		return fmt.Sprint(s.latest)
	}
	return fmt.Sprintf("one of %d to %d", s.earliest, s.latest)
}
