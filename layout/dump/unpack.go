package dump

import (
	"errors"
	"fmt"
	"strings"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/container"
	"github.com/flashfs/flashfs/layout/dump/internal/hextext"
)

const (
	// Below this, an address in a container is taken for an offset on the chip. Above it, it is where
	// a processor maps the chip, and the dump begins with the block that has the first byte.
	firstMappedAddress = 16 * layout.MiB
	baseAlignment      = 64 * layout.KiB
	// A gap up to this size is blank flash. A larger one lies between two memories.
	maxBlankGap = 64 * layout.MiB
	maxBanks    = 64
)

// unpack takes data out of its wrappings, and surveys it.
func (d *Dump) unpack(data []byte) error {
	data, err := d.decompress(data)
	if err != nil {
		return err
	}
	file, err := container.Decode(data)
	if families, ok := errors.AsType[*container.FamiliesError](err); ok {
		return d.unpackFamilies(families.Files)
	}
	switch {
	case errors.Is(err, container.ErrCutShort):
		d.Losses = append(d.Losses, err)
	case err != nil:
		return err
	case file.Format == container.Raw:
		return d.unpackRaw(data)
	}
	d.Undone, d.Base = append(d.Undone, describeContainer(file)), baseOf(file)
	return d.layOut(file)
}

func baseOf(file container.File) int64 {
	if first := file.Range().Start; first >= firstMappedAddress {
		return first - first%baseAlignment
	}
	return 0
}

func (d *Dump) unpackRaw(data []byte) error {
	text, err := hextext.Decode(data, MaxSize)
	switch {
	case err != nil:
		return err
	case text.Format != container.Raw:
		return d.unpackHexText(text)
	}
	d.banks = []bank{d.surveyRepaired(0, d.unrepeat(data))}
	return nil
}

func describeContainer(file container.File) string {
	const maxListed = 4
	var facts []string
	if len(file.Pieces) > maxListed {
		facts = append(facts, fmt.Sprintf("%d pieces in %v", len(file.Pieces), file.Range()))
	} else {
		for _, piece := range file.Pieces {
			facts = append(facts, piece.Range().String())
		}
	}
	facts = append(facts, file.Notes...)
	return strings.TrimSuffix(fmt.Sprintf("decoded %s: %s", file.Format, strings.Join(facts, ", ")), ": ")
}

// layOut makes banks of a container's pieces, with blank bytes in their gaps.
func (d *Dump) layOut(file container.File) error {
	room := int64(MaxSize)
	for pieces, start := file.Pieces, d.Base; len(pieces) > 0; {
		if len(d.banks) > 0 {
			start = pieces[0].Address
		}
		end, count := gather(pieces, start)
		if end-start > room || len(d.banks) == maxBanks {
			return fmt.Errorf("with its gaps filled, the %s file is %w", file.Format, ErrTooLarge)
		}
		undone := len(d.Undone)
		data := flatten(pieces[:count], start, end)
		if len(file.Pieces) == 1 {
			data = d.unrepeat(data)
		}
		b := d.surveyRepaired(start-d.Base, data)
		// Tools leave blank bytes out, at the end of a volume as anywhere else.
		if claimed := d.Base + b.endOfVolumes(); file.Closed && claimed > end {
			if wider, more := gather(pieces, claimed); wider-start <= room {
				d.Undone, end, count = d.Undone[:undone], wider, more
				b = d.surveyRepaired(start-d.Base, flatten(pieces[:count], start, end))
			}
		}
		d.banks, pieces, room = append(d.banks, b), pieces[count:], room-(end-start)
	}
	return nil
}

// gather takes pieces into a bank that reaches at least to end.
func gather(pieces []container.Piece, end int64) (newEnd int64, count int) {
	for ; count < len(pieces) && pieces[count].Address-end <= maxBlankGap; count++ {
		end = max(end, pieces[count].Range().End)
	}
	return end, count
}

func flatten(pieces []container.Piece, start, end int64) []byte {
	if pieces[0].Range() == (layout.Range{Start: start, End: end}) {
		return pieces[0].Data
	}
	return container.File{Pieces: pieces}.Bytes(layout.Range{Start: start, End: end})
}

func (b bank) endOfVolumes() (end int64) {
	for _, r := range b.found {
		if r.FS != nil && !r.Remains {
			end = max(end, r.End)
		}
	}
	return end
}
