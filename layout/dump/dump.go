// Package dump says what lies where in the contents of a flash chip, and opens the file systems
// among it as read-only [io/fs.FS] values: littlefs, SPIFFS, JFFS2, FAT, SquashFS, cramfs, UBI
// and key stores. It needs no offsets and no parameters.
//
// [Scan] first undoes what happened to a dump on its way: compression, a container such as Intel
// HEX, repeats, and swapped bytes. Then it asks each format where it lies, and sorts what is left into
// blank, zeroed, high-entropy and other data. The input is never changed, and any number of
// goroutines may read a [Dump] and its files at once.
package dump

import (
	"errors"
	"fmt"
	"slices"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/internal/tree"
)

// MaxSize is the most that a dump may hold, as it comes and once it is unpacked.
const MaxSize = 1024 * layout.MiB

var (
	// ErrTooLarge is returned for a dump beyond [MaxSize].
	ErrTooLarge = errors.New("larger than the limit of " + layout.FormatSize(MaxSize) + " for a dump")
	// ErrDamaged marks what fails a checksum or contradicts itself. Every error from reading the
	// contents of a file wraps it, or [ErrNotUnderstood].
	ErrDamaged = tree.ErrDamaged
	// ErrCutShort is the cause of losing what lies past the end of a dump.
	ErrCutShort = tree.ErrCutShort
	// ErrNotUnderstood marks a variant of a format that cannot be decoded, and may well be sound.
	ErrNotUnderstood = tree.ErrNotUnderstood
)

// Options adjust a scan. The zero value suits a file that nothing is known about.
type Options struct {
	// Raw takes the bytes as they are and undoes nothing, which is right for those just read from a chip.
	Raw bool
	// Finders look for further formats.
	Finders []Finder
}

// A Finder returns every instance of one format in data, at any offset, and leaves data unchanged.
// Offsets count from the start of data. The fields Partition, Nested and Stored are left to the scan,
// which also drops what is merely part of a file in another file system.
//
// A scan calls its finders side by side on the whole dump, and may call them again on one partition
// or on a repaired copy.
type Finder func(data []byte) []Region

// A Dump is the map of a chip's contents. Its offsets count from the start of the unpacked dump.
type Dump struct {
	// Size is that of the unpacked dump, with its gaps.
	Size int64
	// Base is the address that a container gives to offset 0.
	Base int64
	// Undone says for people, a line each, what was undone to get at the contents.
	Undone []string
	// Losses are faults of the dump as a whole, such as a container that was cut short.
	Losses []error
	// Regions are in order of offset. Those that are not nested cover the dump.
	Regions []Region
	// Partitions are those of the table that is in force. They may nest.
	Partitions []Partition

	banks   []bank
	finders []Finder // those of the options
}

// Scan maps a dump. The result refers to data, which must not change while it is in use. It fails
// only where data is too large or cannot be unpacked; damage inside it is part of the map.
func Scan(data []byte, options Options) (*Dump, error) {
	if len(data) > MaxSize {
		return nil, ErrTooLarge
	}
	d := &Dump{finders: options.Finders}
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
// The caller must not change them.
func (d *Dump) Bytes(r layout.Range) []byte {
	for _, b := range d.banks {
		if shared := b.Range().Intersect(r); !shared.Empty() && shared.Start == r.Start {
			return b.data[shared.Start-b.offset : shared.End-b.offset]
		}
	}
	return nil
}

// FileSystems returns the file systems that can be read, but neither key stores, nor remains, nor
// those stored inside others. If two overlap, the evidence does not say which the device uses.
func (d *Dump) FileSystems() []Region { return d.readable(false) }

// KeyStores returns the live key stores that can be read, each as a file system.
func (d *Dump) KeyStores() []Region { return d.readable(true) }

func (d *Dump) readable(keyStores bool) []Region {
	return slices.DeleteFunc(slices.Clone(d.Regions), func(r Region) bool {
		return r.FS == nil || r.Stored || r.Remains || r.KeyStore != keyStores
	})
}

// draw joins the banks into one map.
func (d *Dump) draw() {
	for _, b := range d.banks {
		d.Partitions = append(d.Partitions, b.partitions...)
	}
	for i, b := range d.banks {
		if i > 0 {
			d.Regions = append(d.Regions, Region{Range: layout.Range{Start: d.Size, End: b.offset}, Kind: Gap})
		}
		d.Regions = append(d.Regions, b.withUnclaimed()...)
		d.Size = b.Range().End
	}
	for i, r := range d.Regions {
		if partition, found := partitionAt(d.Partitions, r.Start); found {
			d.Regions[i].Partition = partition.Name
		}
		for _, doubt := range r.doubts {
			if doubt.At != 0 {
				doubt.Text = fmt.Sprintf(doubt.Text, r.Start+doubt.At)
			}
			d.Regions[i].Doubts = append(d.Regions[i].Doubts, doubt.Text)
			if doubt.Mendable {
				d.Regions[i].mendable = append(d.Regions[i].mendable, doubt.Text)
			}
		}
		if r.End > d.Size && r.FS != nil && !r.Damaged() && !r.Remains {
			d.noteMissingTail(r)
		}
	}
}

func (d *Dump) noteMissingTail(r Region) {
	tail := fmt.Sprintf("the last %s of the %s volume", layout.FormatSize(r.End-d.Size), r.Kind)
	if !r.NeverEndsBlank {
		d.Undone = append(slices.Clip(d.Undone), "took as blank "+tail+", which are cut off")
	} else if !r.Stored && !slices.ContainsFunc(d.Losses, func(loss error) bool { return errors.Is(loss, ErrCutShort) }) {
		d.Losses = append(slices.Clip(d.Losses), fmt.Errorf("%w: %s are missing", ErrCutShort, tail))
	}
}
