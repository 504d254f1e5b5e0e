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
	explained bool // by the change alone
	begun     int  // how many of its sectors may have been written
	halfMade  bool // the chip is neither as before it nor as after it
}

func (r record) examine(device media.Device) (state, error) {
	if geometry := device.Geometry(); geometry.Size != r.chipSize || geometry.SectorSize() != r.sectorSize {
		return state{}, nil
	}
	var s state
	for i, sector := range r.Sectors {
		now, err := readSurely(device, sector.Range())
		if err != nil {
			return state{}, err
		}
		isOld := bytes.Equal(now, sector.Old)
		switch {
		case s.begun > 0 && !isOld:
			return state{}, nil
		case s.begun > 0 || bytes.Equal(now, sector.New):
		case isOld || sector.couldBeHalfWritten(now):
			s.begun, s.halfMade = i+1, i > 0 || !isOld
		default:
			return state{}, nil
		}
	}
	if s.begun == 0 {
		s.begun = len(r.Sectors)
	}
	sum, err := r.sumOfWitnesses(device)
	s.explained = sum == r.Sum
	return s, err
}

func (r record) sumOfWitnesses(device media.Device) (sum Sum, err error) {
	for _, witness := range r.Witnesses {
		for address := witness.Start; address < witness.End; address += r.sectorSize {
			data, err := readSurely(device, layout.Span(address, r.sectorSize))
			if err != nil {
				return sum, err
			}
			sum.Add(SumOf(address, data))
		}
	}
	return sum, nil
}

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
// by page, and an erase raises bits everywhere. A device that fills in some zeroed bytes does neither.
func isOnTheWay(now, full []byte) bool {
	const largestPage = 512
	first, raised, programmed := len(now), 0, 0
	for i, b := range full {
		if b != 0xFF {
			programmed++
		}
		if now[i] != b {
			first, raised = min(first, i), raised+1
		}
	}
	return isAbove(now, full) && (rewrite.IsErased(now[min(first+largestPage, len(now)):]) || raised >= programmed/8)
}

// couldBeHalfErased goes by how a chip erases: it clears all bits, and then raises them at random. That
// changes many bytes, and favours no place in a byte, as text and the numbers of a file system do.
func (s Sector) couldBeHalfErased(now []byte) bool {
	var changed, mixed int
	var ones [8]int
	for i, b := range now {
		if b == s.Old[i] || b == s.New[i] {
			continue
		}
		changed++
		if count := bits.OnesCount8(b); count > 0 && count < 8 {
			mixed++
			for place := range ones {
				ones[place] += int(b >> place & 1)
			}
		}
	}
	// Each count strays from its mean by at most half of the root, as a rule.
	isEven := float64(slices.Max(ones[:])-slices.Min(ones[:])) <= 4*math.Sqrt(float64(mixed))
	return mixed == 0 || isEven && changed >= len(now)/16
}
