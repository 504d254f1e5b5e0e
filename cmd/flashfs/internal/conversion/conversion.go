// Package conversion turns a binary, Intel HEX, S-records or UF2 into another of these, such that a
// programmer writes the same bytes from either.
package conversion

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/console"
	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump"
	"github.com/flashfs/flashfs/layout/dump/container"
)

const (
	// A larger gap lies between two memories, which one binary should not span unasked.
	maxFilledGap = 64 * layout.MiB
	sectorSize   = 4 * layout.KiB
)

// A Request is what the user has said. What is nil or 0 was not given.
type Request struct {
	In      Source
	OutPath string
	To      Kind
	Raw     bool   // In is a binary, whatever it looks like
	Base    *int64 // the address of the first byte of the binary, be that In or the result
	Size    int64  // of a binary that is the result
	Family  *container.Family
	Like    *Source // the file from which In was made
}

// A Result is a converted file.
type Result struct {
	Data    []byte
	Summary string
	// WayBack is the command that turns a binary back into the kind of file that it came from, or "".
	WayBack string
}

type job struct {
	Request
	console console.Console
}

// Convert does what r asks, and warns of whatever a programmer would do otherwise with the result.
func Convert(c console.Console, r Request) (result Result, err error) {
	j := job{r, c}
	file := binaryFile(r.In.Data)
	if !r.Raw {
		if file, err = j.decode(r.In); err != nil {
			return Result{}, err
		}
	}
	if err := j.checkOptions(file); err != nil {
		return Result{}, err
	}
	if r.To.Format == container.Raw {
		return j.toBinary(file)
	}
	if file.Format == container.Raw {
		if file, err = j.place(file.Pieces[0].Data); err != nil {
			return Result{}, err
		}
	}
	return j.toContainer(file)
}

// checkOptions refuses those that would have no effect.
func (j *job) checkOptions(in container.File) error {
	fromBinary, toBinary := in.Format == container.Raw, j.To.Format == container.Raw
	switch {
	case j.Base != nil && fromBinary == toBinary:
		return console.UsageErrorf("--base is for going between a binary and a file with addresses, and this is from %s to %s", in.Format, j.To.Format)
	case j.Like != nil && (!fromBinary || toBinary):
		return console.UsageErrorf("--like is for going from a binary to a file with addresses")
	case j.Size != 0 && !toBinary:
		return console.UsageErrorf("--size is only for making a binary")
	case j.Family == nil || j.To.Format == container.UF2 || j.Like != nil:
	case in.Format != container.UF2:
		return console.UsageErrorf("--family is only for UF2")
	case in.Families[0] != *j.Family:
		return console.UsageErrorf("%s has no blocks for %v, only for %v", j.In.Path, *j.Family, in.Families[0])
	}
	return nil
}

func gapsOf(file container.File) layout.Ranges {
	return layout.Merge(file.Range()).Without(file.Covered())
}

// describe words a set of ranges that may be many.
func describe(ranges layout.Ranges) string {
	const mostListed = 3
	if more := len(ranges) - mostListed; more > 0 {
		return fmt.Sprintf("%v and %d more places", ranges[:mostListed], more)
	}
	return ranges.String()
}

func (j *job) toBinary(file container.File) (Result, error) {
	window, err := j.window(file)
	if err != nil {
		return Result{}, err
	}
	covered := file.Covered()
	if outside := covered.Without(layout.Merge(window)); len(outside) > 0 {
		j.console.Warnf("what %s has at %s is left out", j.In.Path, describe(outside))
	}
	result := Result{Data: file.Bytes(window), Summary: fmt.Sprintf("%s, %s", container.Raw, layout.FormatSize(window.Size()))}
	if gaps := layout.Merge(window).Without(covered); len(gaps) > 0 {
		j.console.Notef("%s has nothing at %s, which is filled with 0xff", j.In.Path, describe(gaps))
	}
	if file.Format != container.Raw {
		result.Summary += fmt.Sprintf(" from address %#x", window.Start)
		result.WayBack = j.wayBack(file, window)
	}
	return result, nil
}

// window returns the addresses that a binary is to hold.
func (j *job) window(file container.File) (layout.Range, error) {
	window := file.Range()
	if j.Base != nil {
		window.Start = *j.Base
	}
	if j.Size != 0 {
		window = layout.Span(window.Start, j.Size)
	}
	if window.Empty() || !file.Covered().Overlaps(window) {
		return window, fmt.Errorf("%s has nothing there: its data is at %s", j.In.Path, describe(file.Covered()))
	}
	gaps := layout.Merge(window).Without(file.Covered())
	if at := slices.IndexFunc(gaps, func(gap layout.Range) bool { return gap.Size() > maxFilledGap }); at >= 0 && j.Size == 0 {
		return window, console.UsageErrorf("the binary would have a gap of %s, for %s has data only at %s; choose a range with --base and --size",
			layout.FormatSize(gaps[at].Size()), j.In.Path, describe(file.Covered()))
	}
	if window.Size() > dump.MaxSize {
		return window, fmt.Errorf("the binary would be %w", dump.ErrTooLarge)
	}
	if j.Size == 0 && file.Closed {
		window.End += omittedTail(file.Bytes(window))
	}
	return window, nil
}

// omittedTail returns how far a volume in data reaches past its end. Tools leave blank bytes out, and
// without them the volume could not be changed.
func omittedTail(data []byte) (size int64) {
	scanned, err := dump.Scan(data, dump.Options{Raw: true})
	if err != nil {
		return 0
	}
	for _, volume := range slices.Concat(scanned.FileSystems(), scanned.KeyStores()) {
		if beyond := volume.End - scanned.Size; beyond <= maxFilledGap && !volume.NeverEndsBlank && !volume.Damaged() {
			size = max(size, beyond)
		}
	}
	return size
}

// place gives a binary its addresses.
func (j *job) place(data []byte) (container.File, error) {
	switch {
	case j.Like != nil:
		return j.placeLike(data)
	case j.Base == nil && j.Family == nil && j.To.Format == container.UF2:
		return container.File{}, console.UsageErrorf("%s is a binary, and has neither addresses nor a family: "+
			"give both, as in --base 0x10000000 --family rp2040", j.In.Path)
	case j.Base == nil:
		return container.File{}, console.UsageErrorf("%s is a binary, and has no addresses: give that of its first byte with --base", j.In.Path)
	}
	return container.File{Pieces: []container.Piece{{Address: *j.Base, Data: data}}}, nil
}

// placeLike lays a binary over the file that it was made from. The gaps of that stay, but for sectors
// in which the binary now has something: those it must have whole, as it took them for blank.
func (j *job) placeLike(data []byte) (container.File, error) {
	original, err := j.decode(*j.Like)
	if err != nil {
		return original, err
	}
	if original.Format == container.Raw {
		return original, console.UsageErrorf("--like needs a file with addresses, and %s is a binary", j.Like.Path)
	}
	window := layout.Span(original.Range().Start, int64(len(data)))
	if j.Base != nil {
		window = layout.Span(*j.Base, window.Size())
	}
	if !original.Covered().Overlaps(window) {
		return original, fmt.Errorf("%s cannot have come from %s, which has nothing in %v", j.In.Path, j.Like.Path, window)
	}
	if kept := original.Covered().Without(layout.Merge(window)); len(kept) > 0 {
		j.console.Notef("%s is taken from %s, since %s does not reach there", describe(kept), j.Like.Path, j.In.Path)
	}
	file := original
	file.Pieces = nil
	for _, r := range original.Covered().Union(changedSectors(original, window, data)) {
		piece := container.Piece{Address: r.Start, Data: original.Bytes(r)}
		if shared := r.Intersect(window); !shared.Empty() {
			copy(piece.Data[shared.Start-r.Start:], data[shared.Start-window.Start:])
		}
		file.Pieces = append(file.Pieces, piece)
	}
	return file, nil
}

func changedSectors(original container.File, window layout.Range, data []byte) layout.Ranges {
	var changed []layout.Range
	for start := window.Start - window.Start%sectorSize; start < window.End; start += sectorSize {
		sector := layout.Span(start, sectorSize).Intersect(window)
		if !bytes.Equal(data[sector.Start-window.Start:][:sector.Size()], original.Bytes(sector)) {
			changed = append(changed, sector)
		}
	}
	return layout.Merge(changed...)
}

func (j *job) toContainer(file container.File) (Result, error) {
	file.Format = j.To.Format
	summary := fmt.Sprintf("%s for %s", file.Format, describe(file.Covered()))
	if file.Format == container.UF2 {
		if j.Family != nil && !slices.Contains(file.Families, *j.Family) {
			file.Families, file.Preamble = []container.Family{*j.Family}, 0
		}
		if len(file.Families) == 0 {
			return Result{}, console.UsageErrorf("a boot loader takes only UF2 of its own family: give --family, as in --family rp2040, or --family none")
		}
		summary += fmt.Sprintf(", family %v", file.Families[0])
	}
	data, err := container.Encode(file, j.To.options)
	if err != nil {
		return Result{}, err
	}
	// Any program ends in the middle of a page.
	if padding := file.Padding().Intersect(layout.Merge(layout.Span(0, file.Range().End))); len(padding) > 0 {
		j.console.Warnf("a boot loader writes whole pages or sectors, so the file also makes %s blank", describe(padding))
	}
	return Result{Data: data, Summary: summary}, nil
}
