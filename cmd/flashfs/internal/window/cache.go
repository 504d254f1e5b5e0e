package window

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/rewrite"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/undo"
	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/media"
)

// pieceSize is the least that is fetched. A programmer's round trip costs about as much as sending it.
const pieceSize = 256

var errMisread = errors.New("the chip no longer reads as it did, so nothing more is written; " +
	"keep the device in reset, check the clip and the wires, or lower the clock (--speed)")

// A cache holds what is known of some whole sectors of a chip. Its addresses are the chip's.
type cache struct {
	device     media.Device
	sectorSize int64
	sectors    map[int64]*sector // by address
	// readOnce is what was fetched since the last write, and that the next may rest on.
	readOnce []layout.Range

	// sum is that of the summed sectors. It is kept up to date, or each transaction would cost them all.
	sum      undo.Sum
	summed   layout.Ranges // and those of them that have changed since
	unsummed []int64
}

type sector struct {
	data  []byte
	known []bool    // by piece
	sum   *undo.Sum // nil until it is needed
}

func (c *cache) sectorAt(address int64) *sector {
	address -= address % c.sectorSize
	s := c.sectors[address]
	if s == nil {
		s = &sector{data: make([]byte, c.sectorSize), known: make([]bool, (c.sectorSize+pieceSize-1)/pieceSize)}
		c.sectors[address], c.unsummed = s, append(c.unsummed, address)
	}
	return s
}

func (c *cache) read(address int64, p []byte) error {
	if err := c.fetch(layout.Span(address, int64(len(p)))); err != nil {
		return err
	}
	for len(p) > 0 {
		done := copy(p, c.sectorAt(address).data[address%c.sectorSize:])
		address, p = address+int64(done), p[done:]
	}
	return nil
}

// fetch takes one command for each run of pieces that is missing.
func (c *cache) fetch(r layout.Range) error {
	if r.Empty() {
		return nil
	}
	isKnown := func(address int64) bool { return c.sectorAt(address).known[address%c.sectorSize/pieceSize] }
	for start := r.Start - r.Start%pieceSize; start < r.End; start += pieceSize {
		end := start
		for end < r.End && !isKnown(end) {
			end += pieceSize
		}
		if end == start {
			continue
		}
		data := make([]byte, end-start)
		if err := c.device.Read(start, data); err != nil {
			return err
		}
		c.learn(start, data)
		start = end
	}
	return nil
}

// learn takes whole pieces that were read once.
func (c *cache) learn(address int64, data []byte) {
	c.store(address, data)
	c.readOnce = append(c.readOnce, layout.Span(address, int64(len(data))))
}

// store takes what the chip holds now. A piece that it covers only in part must be known.
func (c *cache) store(address int64, data []byte) {
	for len(data) > 0 {
		s, offset := c.sectorAt(address), address%c.sectorSize
		done := int64(copy(s.data[offset:], data))
		for piece := offset / pieceSize; piece*pieceSize < offset+done; piece++ {
			s.known[piece] = true
		}
		if s.sum != nil {
			c.sum.Add(*s.sum) // which takes it out again
			s.sum, c.unsummed = nil, append(c.unsummed, address-offset)
		}
		address, data = address+done, data[done:]
	}
}

// confirm reads again what was read once. A misread can hide a commit or a block in use from a format.
func (c *cache) confirm() error {
	err := rewrite.InOneRun(c.device, func() error {
		for _, r := range layout.Merge(c.readOnce...) {
			if err := c.expect(r); err != nil {
				return err
			}
		}
		return nil
	})
	if err == nil {
		c.readOnce = nil
	}
	return err
}

// expect fails unless the chip holds in r what the cache does.
func (c *cache) expect(r layout.Range) error {
	const stretch = 64 * layout.KiB
	for address := r.Start; address < r.End; address += stretch {
		size := min(stretch, r.End-address)
		known, now := make([]byte, size), make([]byte, size)
		if err := errors.Join(c.read(address, known), c.device.Read(address, now)); err != nil {
			return err
		}
		if bytes.Equal(known, now) {
			continue
		}
		if _, err := media.Confirm(c.device, address, now); err != nil {
			return err
		}
		if !bytes.Equal(known, now) {
			return fmt.Errorf("in %v, %w", layout.Span(address, size), errMisread)
		}
	}
	return nil
}

// witness adds to a change all the other sectors that were read.
func (c *cache) witness(change *undo.Change) error {
	changing := map[int64]bool{}
	for _, s := range change.Sectors {
		changing[s.Address] = true
	}
	if err := c.findLandmark(changing); err != nil {
		return err
	}
	var added, changed []layout.Range
	for _, address := range c.unsummed {
		r, s := layout.Span(address, c.sectorSize), c.sectorAt(address)
		if err := c.fetch(r); err != nil {
			return err
		}
		if s.sum == nil {
			s.sum = new(undo.SumOf(address, s.data))
			c.sum.Add(*s.sum)
		}
		added = append(added, r)
	}
	c.summed, c.unsummed = c.summed.Union(added), nil
	change.Sum = c.sum
	for _, s := range change.Sectors {
		change.Sum.Add(*c.sectorAt(s.Address).sum)
		changed = append(changed, s.Range())
	}
	change.Witnesses = c.summed.Without(layout.Merge(changed...))
	return nil
}

// findLandmark reads a sector of boot code, if no other witness would tell this chip from the next one
// on the programmer. A changed sector cannot: half erased, it looks like any compressed data.
func (c *cache) findLandmark(changing map[int64]bool) error {
	const mostTried = 4
	for address, s := range c.sectors {
		if changing[address] {
			continue
		}
		if err := c.fetch(layout.Span(address, c.sectorSize)); err != nil || undo.IsTelling(s.data) {
			return err
		}
	}
	for address := int64(0); address < min(mostTried*c.sectorSize, c.device.Geometry().Size); address += c.sectorSize {
		if changing[address] {
			continue
		}
		data := make([]byte, c.sectorSize)
		if err := c.device.Read(address, data); err != nil {
			return err
		}
		if undo.IsTelling(data) {
			return c.fetch(layout.Span(address, c.sectorSize))
		}
	}
	return nil
}
