// Package dump says what lies where in the contents of a flash chip, and opens the file systems
// among it as read-only [io/fs.FS] values. It needs no offsets and no parameters.
//
// [Scan] first undoes what happened to a dump on its way: gzip, a container such as Intel HEX,
// repeats, and swapped bytes. Then it asks each format where it lies, and sorts what is left into
// blank, zeroed, high-entropy and other data. The input is never changed.
package dump

import (
	"errors"
	"fmt"
	"slices"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/region"
	"github.com/flashfs/flashfs/layout/dump/tree"
)

// MaxSize is the most that a dump may hold, as it comes and once it is unpacked.
const MaxSize = 1024 * layout.MiB

// ErrTooLarge is returned for a dump beyond [MaxSize].
var ErrTooLarge = errors.New("larger than the limit of " + layout.FormatSize(MaxSize) + " for a dump")

// The kinds of region that no format claims.
const (
	Blank       = "blank"
	Zeros       = "zeros"
	HighEntropy = "high entropy" // compressed or encrypted
	Data        = "data"
	Gap         = "gap" // addresses that a container says nothing about
)

// Options adjust a scan.
type Options struct {
	// Finders look for further file systems.
	Finders []region.Finder
	// Raw takes the bytes as they are, which is right for those just read from a chip.
	Raw bool
}

// A Dump is the map of a chip's contents. Its offsets count from the start of the unpacked dump.
type Dump struct {
	Size int64
	// Base is the address that a container gives to offset 0.
	Base int64
	// Undone says, a line each, what was undone to get at the contents.
	Undone []string
	// Losses are faults of the dump as a whole, such as a container that was cut short.
	Losses []error
	// Regions are in order of offset. Those that are not nested cover the dump.
	Regions    []Region
	Partitions []region.Partition

	banks   []bank
	finders []region.Finder
}

// A Region is one line of the map.
type Region struct {
	region.Region
	// Partition names the partition in which the region starts, if there is one.
	Partition string
	// Nested is true of a region that lies inside the last one before it that is not nested.
	Nested bool
	// Stored is true of a file system that lies inside another, most likely as one of its files.
	Stored bool
}

// Scan maps a dump. The result refers to data, which must not change while it is in use.
func Scan(data []byte, options Options) (*Dump, error) {
	if len(data) > MaxSize {
		return nil, ErrTooLarge
	}
	d := &Dump{finders: slices.Concat(options.Finders, fileSystemFinders)}
	if options.Raw {
		d.banks = []bank{d.survey(0, data)}
	} else if err := d.unpack(data); err != nil {
		return nil, err
	}
	d.draw()
	return d, nil
}

// Within maps one window of d afresh, as if nothing lay around it. Offsets stay those of d.
func (d *Dump) Within(window layout.Range) *Dump {
	part := &Dump{Base: d.Base, Undone: d.Undone, Losses: d.Losses, finders: d.finders}
	for _, b := range d.banks {
		if shared := b.Range().Intersect(window); !shared.Empty() {
			part.banks = append(part.banks, d.survey(shared.Start, b.data[shared.Start-b.offset:shared.End-b.offset]))
		}
	}
	part.draw()
	return part
}

// Bytes returns the unpacked contents of r, as far as they lie in one piece from its start.
func (d *Dump) Bytes(r layout.Range) []byte {
	for _, b := range d.banks {
		if shared := b.Range().Intersect(r); !shared.Empty() && shared.Start == r.Start {
			return b.data[shared.Start-b.offset : shared.End-b.offset]
		}
	}
	return nil
}

// FileSystems returns the file systems that can be read, but not those stored inside others.
func (d *Dump) FileSystems() []Region {
	return slices.DeleteFunc(slices.Clone(d.Regions), func(r Region) bool { return r.FS == nil || r.Stored })
}

// Damaged reports whether r is known to have lost something. A format that is merely not supported
// is not damaged.
func (r Region) Damaged() bool { return isDamaged(r.Region) }

func isDamaged(r region.Region) bool {
	return errors.Is(r.Err, tree.ErrDamaged) || errors.Is(r.Err, tree.ErrCutShort) || len(tree.DamageOf(r.FS)) > 0
}

// draw joins the banks into one map.
func (d *Dump) draw() {
	for _, b := range d.banks {
		d.Partitions = append(d.Partitions, b.partitions...)
	}
	for i, b := range d.banks {
		if i > 0 {
			d.Regions = append(d.Regions, Region{Region: region.Region{Range: layout.Range{Start: d.Size, End: b.offset}, Kind: Gap}})
		}
		d.Regions = append(d.Regions, b.withUnclaimed()...)
		d.Size = b.Range().End
	}
	for i, r := range d.Regions {
		if at := slices.IndexFunc(d.Partitions, func(p region.Partition) bool { return p.Contains(layout.Span(r.Start, 1)) }); at >= 0 {
			d.Regions[i].Partition = d.Partitions[at].Name
		}
		if r.End > d.Size && r.FS != nil && !r.Damaged() {
			d.noteMissingTail(r)
		}
	}
}

func (d *Dump) noteMissingTail(r Region) {
	tail := fmt.Sprintf("the last %s of the %s volume", layout.FormatSize(r.End-d.Size), r.Kind)
	if !r.EndsInMark {
		d.Undone = append(slices.Clip(d.Undone), "took as blank "+tail+", which are cut off")
	} else if !r.Stored && !slices.ContainsFunc(d.Losses, func(loss error) bool { return errors.Is(loss, tree.ErrCutShort) }) {
		d.Losses = append(slices.Clip(d.Losses), fmt.Errorf("%w: %s are missing", tree.ErrCutShort, tail))
	}
}
