// Package region is the contract between the scanner of dumps and the formats that it knows. A
// format offers a [Finder], which says where in a dump it lies.
package region

import (
	"fmt"
	"io/fs"

	"github.com/flashfs/flashfs/layout"
)

// A Finder returns every instance of one format in dump, at any offset, with its parameters worked
// out from the data. It must take time linear in the size of dump whatever dump holds, and never
// change it. The regions may keep referring to dump.
//
// The scanner calls a finder on the whole dump, and may call it again on one partition or on a
// repaired copy. It drops what lies inside another file system, so a finder need not.
type Finder func(dump []byte) []Region

// A Region is a stretch of a dump that holds one thing.
type Region struct {
	// Range is where the thing says that it lies, so it ends past a dump that was cut short. It
	// includes any layer below a file system, such as wear levelling.
	layout.Range
	Kind   string  // as people write it: "littlefs", "SPIFFS", "FAT12"
	Label  string  // the name that it gives itself, if any; untrusted text
	Params []Param // what was worked out, in the order to show it
	FS     fs.FS   // nil unless it is a file system that can be read
	Err    error   // why a thing that was recognised cannot be read, or fails its checksum

	Entries    []Param     // what it lists, such as the variables of an environment; untrusted text
	Partitions []Partition // if it is a partition table

	// KeyStore is true if FS has a file for each key or variable.
	KeyStore bool
	// Copies are the ranges of both copies of a redundant store, if both are sound.
	Copies []layout.Range
	// Yields is true of a format that the first release could not read. Commands that chose another
	// volume of a dump then must still choose it.
	Yields bool
	// Remains is true if the format itself shows that this is left from an earlier volume.
	Remains bool
	// Doubts say, a sentence each, why the files may not be those that the device sees, though
	// nothing is damaged. Offsets in them count from Start.
	Doubts []Doubt
	// Inside lists the file systems that lie in this layer's volumes, and so have no range of their
	// own. The Label of each is its volume's name.
	Inside []Region
	Wear   []Wear

	// These take time, and so are called only when needed, from any goroutine. Each may be nil.

	// Use tells which bytes the file system needs.
	Use func() Use
	// Verify tests every checksum and hash that the thing carries, other than those of files.
	Verify func() []Check
	// Salvage returns FS with what no directory leads to added under lost+found. A volume that cannot
	// be read otherwise may have it too.
	Salvage func() fs.FS
}

// Use is where the live contents of a file system lie. Offsets count from the start of its region.
type Use struct {
	Files    layout.Ranges // what is stored of the contents of files, with the headers among it
	Metadata layout.Ranges // only what was seen to be its own, as by a checksum or a magic number
	// Lost is what it must once have written, and that now holds something else. A sound volume can
	// have such bytes too, as in the spare copy of a superblock.
	Lost layout.Ranges
	// Deleted has the size of each deleted file that it remembers, by where the file began.
	Deleted map[int64]int64
}

// A Doubt is a reason to mistrust a sound volume.
type Doubt struct {
	// Text has one %#x if At is not 0, for that offset.
	Text string
	At   int64
	// Mendable is true of what a power loss ordinarily leaves, if the format's store tidies it at its
	// first change. A doubt of which volume is live, or of its borders or parameters, never is.
	Mendable bool
}

// A Check is the outcome of testing one checksum or hash.
type Check struct {
	Name string // such as "SHA-256" or "CRC of the header"
	Err  error  // nil if it matches
}

// Wear is one thing that a format's counters show of how much the flash was erased.
type Wear struct {
	Name  string // such as "erases of the most worn block"
	Count int64
	Basis Basis
}

// A Basis says how far a figure can be trusted.
type Basis string

// The bases.
const (
	Counted    Basis = "count"
	LowerBound Basis = "lower bound"
	Estimate   Basis = "estimate"
)

// A Partition is a named stretch of a dump. It may lie outside one that holds only part of a chip.
type Partition struct {
	layout.Range
	Name string // untrusted text
	Type string // what the table says that it holds, which is often not so
}

// A Param is one fact about a region: a name, a value worded for people, and the number if it is one.
type Param struct {
	Name, Value string
	Number      int64
	Numeric     bool
}

// Size returns a parameter that is a number of bytes. It is never rounded, for tools need it exactly.
func Size(name string, bytes int64) Param {
	if bytes%layout.KiB != 0 || bytes > layout.MiB && bytes%layout.MiB != 0 {
		return Param{name, fmt.Sprintf("%d B", bytes), bytes, true}
	}
	return Param{name, layout.FormatSize(bytes), bytes, true}
}

// Count returns a parameter that is a plain number.
func Count[N int | int64](name string, count N) Param {
	return Param{name, fmt.Sprint(count), int64(count), true}
}

// Address returns a parameter that is shown in hex.
func Address(name string, address int64) Param {
	return Param{name, fmt.Sprintf("%#x", address), address, true}
}

// Distance returns a parameter that counts bytes from the start of its region.
func Distance(name string, bytes int64) Param {
	return Param{name, fmt.Sprintf("%+#x", bytes), bytes, true}
}

// Text returns a parameter whose value is formatted as by [fmt.Sprintf].
func Text(name, format string, args ...any) Param {
	return Param{Name: name, Value: fmt.Sprintf(format, args...)}
}

// Param returns the value of the named parameter, or "" if r has none.
func (r Region) Param(name string) string {
	for _, param := range r.Params {
		if param.Name == name {
			return param.Value
		}
	}
	return ""
}
