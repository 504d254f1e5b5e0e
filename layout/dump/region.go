package dump

import (
	"errors"
	"io/fs"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/fsinfo"
)

// A Kind says what a region holds, as people write it. Beside the constants, these are in use, and
// later releases may add more:
//
//   - file systems: "littlefs", "SPIFFS", "JFFS2", "FAT12", "FAT16", "FAT32" and "SquashFS";
//   - "ESP-IDF partition table", "ESP-IDF boot loader" and "ESP-IDF program";
//   - "U-Boot environment", "uImage", "FIT image", "Allwinner SPL" and "device tree".
type Kind string

// The kinds of region that no format claims.
const (
	Blank       Kind = "blank" // erased flash
	Zeros       Kind = "zeros"
	HighEntropy Kind = "high entropy" // compressed or encrypted
	Data        Kind = "data"         // anything else
	Gap         Kind = "gap"          // between two memories, whose addresses in a container lie far apart
)

// A Region is a stretch of a dump that holds one thing. Its text comes from the dump, and may hold
// any bytes.
type Region struct {
	// Range is where the thing says that it lies, so it ends past a dump that was cut short. It
	// includes any layer below a file system, such as wear levelling.
	layout.Range
	Kind    Kind
	Label   string  // the name that it gives itself, if any
	Params  []Param // what was worked out about it, in the order to show it
	Entries []Param // what it lists, such as the variables of an environment

	// FS is nil unless the region is a file system that can be read. Those that this package finds
	// are read-only and safe for concurrent use, and implement [fs.ReadDirFS], [fs.StatFS] and
	// [fs.ReadLinkFS]. No name or symbolic link leads out of one. Package [fsinfo] tells the rest.
	FS fs.FS
	// Err says why a thing that was recognised cannot be read, or that it fails its checksum.
	Err error
	// NeverEndsBlank is true of a format that always writes its last bytes. Where those of another
	// are missing, they may be only a blank tail that was cut off.
	NeverEndsBlank bool

	// Partition names the partition in which the region starts, if there is one.
	Partition string
	// Nested is true of a region that lies inside the last one before it that is not nested.
	Nested bool
	// Stored is true of a file system that lies inside another, most likely as one of its files.
	Stored bool

	table []Partition // if it is a partition table
}

// Damaged reports whether r is known to have lost something. A format that is merely not supported
// is not damaged.
func (r Region) Damaged() bool {
	return errors.Is(r.Err, ErrDamaged) || errors.Is(r.Err, ErrCutShort) || len(fsinfo.DamageOf(r.FS)) > 0
}

// A Param is one fact about a region.
type Param struct {
	Name  string // such as "block size"
	Value string // worded for people: "4 KiB"
	// Number is the value of a count, a size or distance in bytes, or an address, and Numeric is true of those.
	Number  int64
	Numeric bool
}

// A Partition is a row of a partition table. It may lie outside a dump that holds only part of a chip.
type Partition struct {
	layout.Range
	Name string
	Type string // what the table says that it holds, which is often not so
}
