package model

import (
	"slices"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/parts"
)

func programInstruction(transfer parts.Transfer) instruction {
	return instruction{
		name: "PP", lanes: transfer.Lanes, addressBytes: 3, maxOut: unlimited, needsWEL: true,
		maxClockHz: transfer.MaxClockHz, run: (*Chip).programPage,
	}
}

func eraseInstruction(opcode byte) instruction {
	return instruction{name: "ERASE", addressBytes: 3, needsWEL: true, run: func(c *Chip) { c.eraseUnit(opcode) }}
}

var chipErase = instruction{name: "CE", needsWEL: true, run: (*Chip).eraseChip}

func (c *Chip) programPage() {
	c.program(c.latchPage(c.arrayAddress(), c.request.out))
}

// latchPage returns what the page buffer holds once data has been shifted in at address.
func (c *Chip) latchPage(address int64, data []byte) (int64, []byte) {
	size := c.part.Geometry.PageSize
	offset := address & (size - 1)
	if offset+int64(len(data)) <= size {
		return address, data
	}
	c.complain(Wrapped, "%d bytes run past the end of the page, and go on from its start", len(data))
	page := make([]byte, size)
	fillBlank(page)
	for i, b := range data {
		page[(offset+int64(i))%size] = b
	}
	return address - offset, page
}

// program clears bits within one page, and reports whether the chip took the command.
func (c *Chip) program(address int64, data []byte) bool {
	write := Write{Range: layout.Span(address, int64(len(data))), Data: data}
	if !c.mayWrite(write.Range, programming) || !c.survives(write) {
		return false
	}
	spentBefore := c.spentUnits(write.Range)
	c.programCells(write)
	if c.spendUnits(write.Range, spentBefore); c.failure != nil {
		return false
	}
	duration := c.pick(c.part.Timing.ProgramTime(len(data)))
	c.stats.Program.add(int64(len(data)), c.timeOf(c.request.clocks)+duration)
	c.begin(programming, write.Range, duration)
	return true
}

func (c *Chip) programCells(write Write) {
	before, after := c.before[:len(write.Data)], write.Data
	c.steadied = nil
	if !c.check(c.array.Read(write.Range.Start, before)) {
		return
	}
	if len(c.flaws) > 0 || !isBlank(before) {
		c.checkErased(write, before)
		after = c.after[:len(before)]
		for i, b := range write.Data {
			after[i] = before[i] & b
		}
		c.programFlawed(write, after)
	}
	c.kept.Programmed = true
	c.check(c.array.Write(write.Range.Start, after))
}

func (c *Chip) eraseUnit(opcode byte) {
	address := c.arrayAddress()
	for _, region := range c.part.Geometry.Regions {
		if !region.Contains(layout.Span(address, 1)) {
			continue
		}
		for _, erase := range slices.Backward(c.part.Erases) {
			if erase.Opcode == opcode && slices.Contains(region.EraseSizes, erase.Size) {
				unit := layout.Span(address-address%erase.Size, erase.Size)
				c.erase(erasing, unit.Intersect(region.Range), erase.Time)
				return
			}
		}
	}
	c.complain(Unsupported, "this erase does not work at this address")
}

func (c *Chip) eraseChip() {
	times := c.part.ChipErase.Time
	if times == (parts.BusyTime{}) {
		times = c.part.Erases[len(c.part.Erases)-1].Time
	}
	c.erase(erasingChip, c.part.Geometry.Whole(), times)
}

func (c *Chip) erase(kind operationKind, r layout.Range, times parts.BusyTime) {
	if !c.mayWrite(r, kind) || !c.survives(Write{Range: r}) {
		return
	}
	var old []byte
	if kind == erasing && c.part.Has(parts.Suspend) {
		old = make([]byte, r.Size())
		c.check(c.array.Read(r.Start, old))
	}
	if c.eraseCells(r); c.failure != nil {
		return
	}
	c.stats.Erase.add(r.Size(), c.pick(times))
	c.begin(kind, r, c.pick(times))
	c.running.old = old
}

func (c *Chip) eraseCells(r layout.Range) {
	if c.check(c.array.Erase(r)) {
		c.healFlaws(r)
		c.wearDown(r)
		c.showStuckBits(r)
	}
}

func (c *Chip) mayWrite(r layout.Range, kind operationKind) bool {
	if c.suspended.kind != idle && !c.mayWriteInSuspense(r, kind) {
		c.complain(Suspended, "the write to %v is suspended", c.suspended.area)
		return false
	}
	if c.family.writeLocked(c, r) {
		c.complain(Locked, "%v is write-locked, in whole or in part", r)
		c.showError(kind)
		return false
	}
	c.forgetErrors()
	return true
}

// programOTP is a page program into a region of the one-time area, which cells holds.
func (c *Chip) programOTP(cells []byte, offset int64) {
	r := &c.request
	if rest := cells[offset:]; !isBlank(rest[:min(len(rest), len(r.out))]) {
		c.complain(NotErased, "the one-time area is already programmed here")
	}
	start, data := c.latchPage(offset, r.out)
	for i, b := range data {
		cells[start+int64(i)] &= b
	}
	c.keep(c.part.Timing.ProgramTime(len(data)))
}
