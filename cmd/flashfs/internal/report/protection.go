package report

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/protect"
)

// Protection is how a chip is locked. Registers are in hex, highest byte first, and what the part
// lacks is left out. Without WriteLocks, the locks are not known.
type Protection struct {
	Target      string `json:"target"`
	Part        string `json:"part,omitempty"`
	PartGuessed bool   `json:"part_guessed,omitempty"`
	// AtPowerUp is set for an image, whose locks say nothing of any earlier command.
	AtPowerUp bool `json:"at_power_up,omitempty"`

	Status         string  `json:"status,omitempty"`
	Config         string  `json:"config,omitempty"`
	BPR            string  `json:"bpr,omitempty"`
	WriteLocks     *Ranges `json:"write_locks,omitempty"`
	ReadLocks      *Ranges `json:"read_locks,omitempty"`
	PermanentLocks *Ranges `json:"permanent_locks,omitempty"`
	// MorePermanent is set if any other write lock may be permanent too.
	MorePermanent bool   `json:"permanent_locks_incomplete,omitempty"`
	LockDown      bool   `json:"lockdown"`
	Frozen        string `json:"frozen,omitempty"` // why the locks cannot be changed

	Blocks   []BlockLock `json:"blocks"`
	Files    []FileLock  `json:"files"` // that are locked
	Warnings []string    `json:"warnings,omitempty"`
}

// A BlockLock is a range that is locked only as a whole.
type BlockLock struct {
	Offset      int64    `json:"offset"`
	Size        int64    `json:"size"`
	WriteLocked bool     `json:"write_locked"`
	ReadLocked  bool     `json:"read_locked"`
	Permanent   bool     `json:"permanent"`
	Use         BlockUse `json:"use"`
}

// BlockUse is what a block holds.
type BlockUse string

// The uses of a block.
const (
	UseLockedFiles BlockUse = "locked files"
	UseVolumeData  BlockUse = "volume data"
	UseVolumeFree  BlockUse = "volume free"
	UseAvoided     BlockUse = "avoided" // by the volume around it
	UseHidden      BlockUse = "hidden"  // by a read lock that is no file's
	UseOtherData   BlockUse = "other data"
	UseBlank       BlockUse = "blank"
)

var useSigns = map[BlockUse]string{
	UseLockedFiles: "F", UseVolumeData: "V", UseVolumeFree: "v", UseAvoided: "x", UseHidden: "?", UseOtherData: "#", UseBlank: ".",
}

// A FileLock is the locks of a file, and where its bytes lie.
type FileLock struct {
	Path        string `json:"path"`
	WriteLocked bool   `json:"write_locked"`
	ReadLocked  bool   `json:"read_locked"`
	Extents     Ranges `json:"extents"`
}

// NewFileLock describes a file.
func NewFileLock(path string, lock protect.FileLock, extents layout.Ranges) FileLock {
	return FileLock{path, lock&protect.WriteLock != 0, lock&protect.ReadLock != 0, Ranges{extents}}
}

// FileLocks is a list of files with their locks.
type FileLocks struct {
	Target string     `json:"target"`
	Files  []FileLock `json:"files"`
}

// blocksPerLine is all the blocks of the largest SST26, and with a label still fits a terminal.
const blocksPerLine = 72

// WriteText writes the registers, a picture with one sign for each block, a table of the runs of
// like blocks that also explains the signs, and the locked files.
func (p Protection) WriteText(w io.Writer) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	p.writeRegisters(table)
	for line := range slices.Chunk(p.Blocks, blocksPerLine) {
		var locks, uses strings.Builder
		for _, block := range line {
			sign, _ := p.locksOf(block)
			locks.WriteString(sign)
			uses.WriteString(useSigns[block.Use])
		}
		fmt.Fprintf(table, "\nlocks\t%s\nuse\t%s\n", &locks, &uses)
	}
	fmt.Fprintln(table, "\nRANGE\tBLOCKS\tLOCKS\tUSE")
	for rest := p.Blocks; len(rest) > 0; {
		first, count := rest[0], 1
		for count < len(rest) && first.isLike(rest[count]) {
			count++
		}
		sign, locks := p.locksOf(first)
		fmt.Fprintf(table, "%v\t%2d x %s\t%s %s\t%s %s\n", layout.Span(first.Offset, int64(count)*first.Size),
			count, layout.FormatSize(first.Size), sign, locks, useSigns[first.Use], first.Use)
		rest = rest[count:]
	}
	if len(p.Files) == 0 {
		return table.Flush()
	}
	fmt.Fprintln(table)
	return cmp.Or(table.Flush(), FileLocks{Files: p.Files}.WriteText(w))
}

func (p Protection) writeRegisters(table io.Writer) {
	permanent := p.PermanentLocks.text()
	if p.MorePermanent && permanent == "none" {
		permanent = "some of the write locks (--find-permanent tells which)"
	} else if p.MorePermanent {
		permanent += ", and perhaps more (--find-permanent tells)"
	}
	var note string
	if p.AtPowerUp {
		note = "an image shows the locks of a chip just powered up; a command lifts those it must"
	}
	for _, row := range [][2]string{
		{"part", describePart(p.Part, p.PartGuessed)}, {"status", p.Status}, {"config", p.Config}, {"BPR", p.BPR},
		{"write lock", cmp.Or(p.WriteLocks.text(), "not known for this target")}, {"read lock", p.ReadLocks.text()},
		{"permanent", permanent}, {"frozen", p.Frozen}, {"note", note},
	} {
		if row[1] != "" {
			fmt.Fprintf(table, "%s\t%s\n", row[0], row[1])
		}
	}
}

func (p Protection) locksOf(b BlockLock) (sign, words string) {
	switch {
	case p.WriteLocks == nil:
		return "?", "not known"
	case b.Permanent && b.ReadLocked:
		return "B", "write for ever, read"
	case b.Permanent:
		return "P", "write for ever"
	default:
		return describeLocks(b.WriteLocked, b.ReadLocked)
	}
}

func describeLocks(write, read bool) (sign, words string) {
	switch {
	case write && read:
		return "B", "write, read"
	case write:
		return "W", "write"
	case read:
		return "R", "read"
	default:
		return "-", "none"
	}
}

func (b BlockLock) isLike(other BlockLock) bool {
	other.Offset = b.Offset
	return b == other
}

// WriteText writes the files as a table.
func (f FileLocks) WriteText(w io.Writer) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "FILE\tLOCKS\tEXTENTS")
	for _, file := range f.Files {
		_, locks := describeLocks(file.WriteLocked, file.ReadLocked)
		fmt.Fprintf(table, "%s\t%s\t%s\n", Printable(file.Path), locks, file.Extents)
	}
	return table.Flush()
}
