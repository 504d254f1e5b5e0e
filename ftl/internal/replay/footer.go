package replay

import (
	"github.com/flashfs/flashfs/ftl/internal/segments"
	"github.com/flashfs/flashfs/ftl/internal/wire"
)

// footer is what the end of a segment says.
type footer struct {
	intact bool // its opening and end mark are
	ruined bool // its opening has more wrong than rot explains
	// slots counts up to the first blank one. If damage has filled that, the count runs on into the records.
	slots int
	// sureSlots counts up to the last valid one, so every record lies before these.
	sureSlots int
	// slot is the last one that is valid, if any is. Nothing up to its summary can be a torn write.
	slot    wire.Slot
	hasSlot bool
	// stopped means that the slot is the very last thing that was written in the segment.
	stopped bool
	// tornSlot means that the last slot was begun, and is not valid at this reading.
	tornSlot bool
}

func (f footer) final() bool  { return f.hasSlot && f.slot.Final }
func (f footer) closed() bool { return f.stopped && !f.slot.Final }

func (l *loader) readFooter(s *segments.Segment) (footer, error) {
	for size := segments.TailSize; ; size *= 8 {
		from := max(wire.HeaderSize, l.SegmentBytes-size)
		tail, err := l.ReadEdge(l.edges, s.Address(from), l.SegmentBytes-from)
		if err != nil {
			return footer{}, err
		}
		if f, ended := l.parseFooter(s, tail); ended || from == wire.HeaderSize {
			return f, nil
		}
	}
}

// parseFooter reads the footer from the last bytes of a segment, and reports whether they held all of it.
func (l *loader) parseFooter(s *segments.Segment, tail []byte) (f footer, ended bool) {
	from := l.SegmentBytes - len(tail)
	fixed := tail[len(tail)-wire.FooterSize:]
	_, hasOpening := wire.DecodeOpening(fixed, l.Volume, s.Index)
	// A power cut can leave a bit of the end mark that reads differently each time.
	hasMark := wire.DifferingBits(fixed[wire.OpeningSize:], []byte(wire.EndMark)) <= 1
	f.intact, f.ruined = hasOpening && hasMark, wire.DifferingBits(fixed[:wire.OpeningSize], s.Opening().Encode(l.Volume, s.Index)) > segments.FaintBits
	for ; l.SlotAt(f.slots) >= from; f.slots++ {
		at := l.SlotAt(f.slots)
		b := tail[at-from:][:wire.SlotSize]
		if wire.Blank(b) {
			return f, true
		}
		slot, valid := wire.DecodeSlot(b, l.PlaceSalt(s.Sequence(), at))
		if valid = valid && slot.Summary >= wire.HeaderSize && slot.Summary < at; valid {
			f.slot, f.hasSlot, f.sureSlots = slot, true, f.slots+1
		}
		f.tornSlot = !valid
		f.stopped = valid && (slot.Final || wire.Blank(b[wire.SlotSize-1:]))
	}
	return f, false
}
