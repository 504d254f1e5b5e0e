// Package container decodes and encodes the files in which flash contents travel: Intel HEX, Motorola
// S-records and UF2. It guesses nothing: a file either says at which address each byte belongs, or
// is an error. It keeps no state, so any number of goroutines may decode at once.
package container

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/internal/plaintext"
)

// ErrCutShort is returned, together with the pieces that are there, for a file that lacks its end.
var ErrCutShort = errors.New("cut short")

// A Format is a kind of container.
type Format string

// The formats.
const (
	Raw      Format = "raw binary"
	IntelHex Format = "Intel HEX"
	SRecords Format = "S-records"
	UF2      Format = "UF2"
)

// A Piece is bytes that belong at consecutive addresses.
type Piece struct {
	Address int64
	Data    []byte
}

// Range returns the addresses that p covers.
func (p Piece) Range() layout.Range { return layout.Span(p.Address, int64(len(p.Data))) }

// A File is what a container holds.
type File struct {
	Format Format
	Pieces []Piece  // in address order, with a gap between any two
	Notes  []string // what else it says, worded for people: "start address 0x8000"
	// Closed is true if the file marks its own end, so that what it leaves out is no loss.
	Closed bool

	// Entry is the address at which a program starts, or 0 if the file gives none.
	Entry int64
	// Families are those for which a UF2 file has blocks, in the file's order.
	Families []Family
	// Preamble is the address of the dummy block with which a UF2 file works round erratum E10 of the
	// RP2350, or 0. That block is no piece.
	Preamble int64
}

// Range returns the addresses from the first byte of f to its last.
func (f File) Range() layout.Range {
	if len(f.Pieces) == 0 {
		return layout.Range{}
	}
	return layout.Range{Start: f.Pieces[0].Address, End: f.Pieces[len(f.Pieces)-1].Range().End}
}

// Decode tells the format of data from its contents, and decodes it. What is no container is [Raw]:
// one piece at address 0. Text may be in UTF-16 or have a byte-order mark, and may have any line
// ends, either letter case, blank lines, and comments that begin with #, ; or //. A UF2 file whose
// families contradict each other gives a [*FamiliesError].
func Decode(data []byte) (File, error) { return decode(data, func(Family) bool { return true }) }

// DecodeFamily is [Decode] for a device of one family, which passes over the other blocks of a UF2 file.
func DecodeFamily(data []byte, family Family) (File, error) {
	return decode(data, func(other Family) bool { return other == family })
}

func decode(data []byte, wanted func(Family) bool) (File, error) {
	var c collector
	var err error
	switch c.Format = detect(data); c.Format {
	case UF2:
		err = c.readUF2(data, wanted)
	case IntelHex:
		err = c.readIntelHex(plaintext.UTF8(data))
	case SRecords:
		err = c.readSRecords(plaintext.UTF8(data))
	default:
		if len(data) > 0 {
			c.Pieces = []Piece{{0, data}}
		}
	}
	if err == nil || errors.Is(err, ErrCutShort) {
		conflict := c.merge()
		if conflict != nil && c.Format == UF2 {
			conflict = cmp.Or(separateFamilies(data, conflict), conflict)
		}
		err = cmp.Or(conflict, err)
	}
	if err == nil {
		return c.File, nil
	}
	if c.Closed = false; !errors.Is(err, ErrCutShort) {
		c.File = File{Format: c.Format}
	}
	return c.File, fmt.Errorf("%s: %w", c.Format, err)
}

func detect(data []byte) Format {
	if isUF2Block(data) {
		return UF2
	}
	return textFormat(data)
}

// A collector gathers a File from records, which may come in any order.
type collector struct {
	File
}

func (c *collector) add(address int64, data []byte) {
	if len(data) == 0 {
		return
	}
	if n := len(c.Pieces); n == 0 || c.Pieces[n-1].Range().End != address {
		c.Pieces = append(c.Pieces, Piece{Address: address})
	}
	last := &c.Pieces[len(c.Pieces)-1]
	last.Data = append(grow(last.Data, len(data)), data...)
}

// grow makes room for count more bytes by doubling, which append stops doing for large slices.
func grow(data []byte, count int) []byte {
	if cap(data)-len(data) >= count {
		return data
	}
	return slices.Grow(data, max(count, len(data)))
}

// note keeps the first value that is given for name.
func (c *collector) note(name, value string) {
	if !slices.ContainsFunc(c.Notes, func(note string) bool { return strings.HasPrefix(note, name) }) {
		c.Notes = append(c.Notes, name+" "+value)
	}
}

func (c *collector) noteStart(address int64) {
	c.Entry = cmp.Or(c.Entry, address)
	c.note("start address", fmt.Sprintf("%#x", address))
}

// merge sorts the pieces and joins those that touch. They may overlap only where they agree.
func (c *collector) merge() error {
	slices.SortFunc(c.Pieces, func(a, b Piece) int { return cmp.Compare(a.Address, b.Address) })
	var merged []Piece
	for _, piece := range c.Pieces {
		if len(merged) == 0 || merged[len(merged)-1].Range().End < piece.Address {
			merged = append(merged, piece)
			continue
		}
		last := &merged[len(merged)-1]
		earlier := last.Data[piece.Address-last.Address:]
		shared := min(len(earlier), len(piece.Data))
		if !bytes.Equal(earlier[:shared], piece.Data[:shared]) {
			return fmt.Errorf("two records give different bytes within %v", layout.Span(piece.Address, int64(shared)))
		}
		last.Data = append(last.Data, piece.Data[shared:]...)
	}
	c.Pieces = merged
	return nil
}
