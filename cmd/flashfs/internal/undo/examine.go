package undo

import (
	"bytes"
	"errors"
	"math"
	"math/bits"
	"slices"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/rewrite"
	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/media"
)

// A state is what a chip shows of an interrupted change.
type state struct {
	explained bool   // by the change alone
	begun     int    // how many of its sectors may have been written
	last      []byte // what the last of those holds
	telling   bool   // it shares telling bytes with the chip that the change was for
	halfMade  bool   // the chip is neither as before it nor as after it
	finished  bool   // all of the change is there, and is to stay
}

func (p Place) examine(r record, device media.Device) (state, error) {
	switch geometry := device.Geometry(); {
	case geometry.Size != r.chipSize || geometry.SectorSize() != r.sectorSize:
		return state{}, nil
	case p.isImage:
		return r.examineImage(device)
	default:
		return r.examineChip(device)
	}
}

func (r record) examineChip(device media.Device) (state, error) {
	var s state
	for i, sector := range r.Sectors {
		now, err := readSurely(device, sector.Range())
		if err != nil {
			return state{}, err
		}
		isOld := bytes.Equal(now, sector.Old)
		s.telling = s.telling || sector.sharesPageWith(now)
		switch {
		case s.begun > 0 && !isOld:
			return state{}, nil
		case s.begun > 0 || sector.isWritten(now):
		case isOld || sector.couldBeHalfWritten(now):
			s.begun, s.last, s.halfMade = i+1, now, i > 0 || !isOld
		default:
			return state{}, nil
		}
	}
	if s.begun == 0 {
		s.begun, s.last = len(r.Sectors), r.Sectors[len(r.Sectors)-1].New
		s.finished = r.mayBeRedone // If not, its last bits may be weak.
	}
	return r.hearWitnesses(device, s)
}

// asMade returns the record of as much of the change as was made.
func (r record) asMade(s state) record {
	for _, untouched := range r.Sectors[s.begun:] {
		r.Sum.Add(SumOf(untouched.Address, untouched.Old))
	}
	r.Witnesses = r.Witnesses.Union(rangesOf(r.Sectors[s.begun:]))
	r.Sectors, r.mayBeRedone = slices.Clone(r.Sectors[:s.begun]), false
	// A half programmed bit may read otherwise next time, and the whole program covers both readings.
	if last := &r.Sectors[s.begun-1]; !isOnTheWay(s.last, last.New) {
		last.New = s.last
	}
	return r
}

// hearWitnesses completes the state of a chip whose changed sectors are explained.
func (r record) hearWitnesses(device media.Device, s state) (state, error) {
	var sum Sum
	for _, witness := range r.Witnesses {
		for address := witness.Start; address < witness.End; address += r.sectorSize {
			data, err := readSurely(device, layout.Span(address, r.sectorSize))
			if err != nil {
				return state{}, err
			}
			sum.Add(SumOf(address, data))
			s.telling = s.telling || IsTelling(data)
		}
	}
	s.explained = sum == r.Sum
	return s, nil
}

// IsTelling reports whether data can tell one chip from another, as blank or zeroed bytes cannot.
func IsTelling(data []byte) bool { return !bytes.Equal(data[1:], data[:len(data)-1]) }

// readSurely does not let one bad read decide. The bits of a half written sector may never settle.
func readSurely(device media.Device, r layout.Range) ([]byte, error) {
	data := make([]byte, r.Size())
	if err := device.Read(r.Start, data); err != nil {
		return nil, err
	}
	if _, err := media.Confirm(device, r.Start, data); err != nil && !errors.Is(err, media.ErrUnsteady) {
		return nil, err
	}
	return data, nil
}

// sharesPageWith reports whether a telling page of now is an old or a new one.
func (s Sector) sharesPageWith(now []byte) bool {
	const pageSize = 256
	for start := 0; start < len(now); start += pageSize {
		end := min(start+pageSize, len(now))
		if page := now[start:end]; IsTelling(page) && (bytes.Equal(page, s.Old[start:end]) || bytes.Equal(page, s.New[start:end])) {
			return true
		}
	}
	return false
}

// isWritten allows for a last bit that reads as 0 or 1 by chance. The sector would otherwise be the half
// written one at one look, and not at the next.
func (s Sector) isWritten(now []byte) bool {
	var missing int
	for i, b := range now {
		missing += bits.OnesCount8(b ^ s.New[i])
	}
	return missing <= 1 && isAbove(now, s.New)
}

// couldBeHalfWritten tells what a lost erase or program leaves from what a device would write.
func (s Sector) couldBeHalfWritten(now []byte) bool {
	addedInPlace := isAbove(s.Old, now) && isAbove(now, s.New)
	return addedInPlace || isOnTheWay(now, s.New) || isOnTheWay(now, s.Old) || s.couldBeHalfErased(now)
}

// isAbove reports whether programming alone could make lower of upper.
func isAbove(upper, lower []byte) bool {
	for i, b := range upper {
		if b&lower[i] != lower[i] {
			return false
		}
	}
	return true
}

// isOnTheWay reports whether now lies between blank and full, as a chip leaves it. A program goes page
// by page. An erase raises single bits here and there, and then many everywhere. A device that fills in
// some zeroed bytes does neither.
func isOnTheWay(now, full []byte) bool {
	const largestPage = 512
	first, programmed, raised, raisedFurther := len(now), 0, 0, 0
	for i, b := range full {
		if b != 0xFF {
			programmed++
		}
		if count := bits.OnesCount8(now[i] ^ b); count > 0 {
			first, raised, raisedFurther = min(first, i), raised+1, raisedFurther+count-1
		}
	}
	isHalfProgrammed := rewrite.IsErased(now[min(first+largestPage, len(now)):])
	return isAbove(now, full) && (isHalfProgrammed || raisedFurther <= raised/8 || raised >= programmed/8)
}

// couldBeHalfErased goes by how a chip erases: it clears all bits, and then raises them at random. At
// either end of that, bytes are nearly solid. In between, many are mixed, and no place in a byte is
// favoured, as it is in text and in the numbers of a file system.
func (s Sector) couldBeHalfErased(now []byte) bool {
	var changed, mixed, unexplained int
	var ones [8]int
	for i, b := range now {
		if b == s.Old[i] || b == s.New[i] {
			continue
		}
		if changed++; b == 0 || b == 0xFF {
			continue
		}
		mixed++
		for place := range ones {
			ones[place] += int(b >> place & 1)
		}
		// An earlier program may have been left unfinished here.
		isHalfProgrammed := func(full byte) bool { return full != 0 && b&full == full }
		if count := bits.OnesCount8(b); count > 2 && count < 6 && !isHalfProgrammed(s.Old[i]) && !isHalfProgrammed(s.New[i]) {
			unexplained++
		}
	}
	// The deviation of each count is at most half of the root.
	isEven := float64(slices.Max(ones[:])-slices.Min(ones[:])) <= 4*math.Sqrt(float64(mixed))
	many := len(now) / 16
	return mixed == 0 || unexplained == 0 && changed >= many || isEven && mixed >= many
}
