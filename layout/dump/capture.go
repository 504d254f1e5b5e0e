package dump

import (
	"fmt"
	"slices"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/internal/hextext"
)

// maxHolesNamed is how many are worth capturing again one by one.
const maxHolesNamed = 20

// unpackHexText takes what the text lacks as blank, and says so. That is a loss unless it was left
// out on purpose, and nothing that was found reaches into it.
func (d *Dump) unpackHexText(text hextext.Text) error {
	d.Undone, d.Base = append(d.Undone, describeContainer(text.File)), baseOf(text.File)
	if text.InMemory {
		d.Base = text.Range().Start
		if len(text.Lost) > 0 {
			d.Base = min(d.Base, text.Lost[0].Start)
		}
	}
	if err := d.layOut(text.File); err != nil {
		return err
	}
	if text.Cut != nil {
		d.Losses = append(d.Losses, text.Cut)
	}
	for _, hole := range text.Lost[:min(len(text.Lost), maxHolesNamed)] {
		d.Losses = append(d.Losses, lostLines(hole))
	}
	if more := len(text.Lost) - maxHolesNamed; more > 0 {
		d.Losses = append(d.Losses, fmt.Errorf("%d more places are missing or garbled; capture it all again", more))
	}
	d.noteSkipped(text.Skipped)
	return nil
}

func (d *Dump) noteSkipped(skipped []hextext.Hole) {
	var claimed, harmless layout.Ranges
	for _, b := range d.banks {
		for _, r := range b.found {
			if !r.Remains {
				claimed = append(claimed, layout.Span(d.Base+r.Start, r.Size()))
			}
		}
	}
	for _, hole := range skipped {
		if !slices.ContainsFunc(claimed, hole.Overlaps) {
			harmless = append(harmless, hole.Range)
		} else if len(d.Losses) <= maxHolesNamed {
			d.Losses = append(d.Losses, lineLoss(hole, "was not captured"))
		}
	}
	if len(harmless) > maxHolesNamed {
		d.Undone = append(d.Undone, fmt.Sprintf("took as blank %d places, which were not captured", len(harmless)))
	} else if len(harmless) > 0 {
		d.Undone = append(d.Undone, fmt.Sprintf("took as blank %v, which was not captured", harmless))
	}
}

func lostLines(hole hextext.Hole) error {
	return lineLoss(hole, fmt.Sprintf("is missing or garbled near line %d", hole.Line))
}

func lineLoss(hole hextext.Hole, fault string) error {
	return fmt.Errorf("%v %s, and files that lie there are wrong; add the output of '%s' to the text", hole.Range, fault, hole.Command)
}
