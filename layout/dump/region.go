package dump

import (
	"errors"
	"io/fs"
	"slices"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/fsinfo"
	"github.com/flashfs/flashfs/layout/dump/internal/region"
)

// A Kind says what a region holds, as people write it. Beside the constants, these are in use, and
// later releases may add more:
//
//   - file systems: "littlefs", "SPIFFS", "JFFS2", "FAT12", "FAT16", "FAT32", "SquashFS", "cramfs",
//     "romfs", "CBFS" and "UBIFS"; the layers "UBI" and "TrueFFS";
//   - key stores: "NVS" and "U-Boot environment";
//   - tables: "ESP-IDF partition table", "GPT", "backup GPT", "Intel flash descriptor", "FMAP",
//     "mtdparts" and "device tree";
//   - "ESP-IDF boot loader", "ESP-IDF program", "ESP-IDF otadata", "ESP-IDF core dump" and "ESP8266 image";
//   - "uImage", "FIT image", "Allwinner SPL", "MCUboot image", "RBL image", "TRX image" and "TP-Link image";
//   - "zImage", "bzImage", "gzip stream", "xz stream", "LZMA stream", "Xilinx bitstream" and "Lattice bitstream".
type Kind string

// The kinds of region that no format claims.
const (
	Blank       Kind = "blank" // erased flash
	Zeros       Kind = "zeros"
	HighEntropy Kind = "high entropy" // compressed or encrypted
	Text        Kind = "text"
	Data        Kind = "data" // anything else
	Gap         Kind = "gap"  // between two memories, whose addresses in a container lie far apart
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

	// Remains is true of what is left of a thing that the device has since replaced. It claims no
	// bytes, and so is nested in whatever lies at its start.
	Remains bool
	// KeyStore is true if FS has a file for each key or variable.
	KeyStore bool
	// Copies are the ranges of both copies of a redundant store, this one included, in order of offset.
	// It is nil unless both are sound.
	Copies []layout.Range
	// Yields is true of a file system that is meant only if it is asked for, or no other is there.
	Yields bool
	// Volume names the volume of a layer such as UBI that holds this region. Its range is the layer's.
	Volume string
	// Doubts say why the files may not be those that the device sees, though nothing is damaged.
	Doubts []string
	// Wear is what the format's counters show.
	Wear []Wear

	// Verify, unless nil, tests the checksums and hashes that the thing carries beside its files.
	Verify func() []Check
	// Salvage, unless nil, returns FS with what no directory leads to any more under lost+found.
	Salvage func() fs.FS

	table    []Partition // if it is a partition table
	use      func() region.Use
	doubts   []region.Doubt // until its place in the dump is known
	mendable []string       // some of Doubts
	inside   []Region
}

// A Check is the outcome of testing one checksum or hash.
type Check struct {
	Name string // such as "SHA-256"
	Err  error  // nil if it matches
}

// Wear is one thing that a format's counters show of how much the flash was erased.
type Wear struct {
	Name  string // such as "erases of the most worn block"
	Count int64
	Basis string // "count", "lower bound" or "estimate"
}

// Damaged reports whether r is known to have lost something. Neither remains nor a format that is
// merely not understood are damaged.
func (r Region) Damaged() bool {
	isLoss := func(damage fsinfo.Damage) bool { return !errors.Is(damage.Err, ErrNotUnderstood) }
	return !r.Remains && (errors.Is(r.Err, ErrDamaged) || errors.Is(r.Err, ErrCutShort) || slices.ContainsFunc(fsinfo.DamageOf(r.FS), isLoss))
}

// LastingDoubts returns the Doubts that speak against changing r. The others are what a power loss
// ordinarily leaves, and the first change tidies that.
func (r Region) LastingDoubts() []string {
	return slices.DeleteFunc(slices.Clone(r.Doubts), func(doubt string) bool { return slices.Contains(r.mendable, doubt) })
}

// Borderless reports whether the format records neither the start nor the end of a volume, so that r
// may be only the part of it that is in use.
func (r Region) Borderless() bool { return traitsOf(r.Kind).borderless }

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
