package access

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/report"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/scan"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/target"
	"github.com/flashfs/flashfs/ftl"
	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump"
	"github.com/flashfs/flashfs/layout/dump/edit"
	"github.com/flashfs/flashfs/layout/dump/fsinfo"
	"github.com/flashfs/flashfs/media/image"
)

// IsNoVolume reports whether err says that a target has no flashfs volume that can be opened in place.
func IsNoVolume(err error) bool {
	_, foreign := errors.AsType[foreignError](err)
	return foreign || errors.Is(err, ftl.ErrNoVolume) || errors.Is(err, image.ErrNotImage)
}

// A foreignError says what a target holds in place of such a volume.
type foreignError struct{ error }

func (e foreignError) Unwrap() error { return e.error }

// refuse says why a volume is not written.
func refuse(name string, r dump.Region, why string, args ...any) error {
	return foreignError{fmt.Errorf("%s holds %s at %#x, which is read-only here: %w\nIt can be read with ls, cat, get or mount --read-only",
		name, r.Kind, r.Start, fmt.Errorf(why, args...))}
}

// refuseRepacked fails unless a change to the map's bytes is a change to its file.
func refuseRepacked(m *scan.Map, r dump.Region) error {
	if m.Verbatim {
		return nil
	}
	return refuse(m.Name, r, "%s", adviseConverting(m))
}

// checkNotPacked fails for a file that a new volume would ruin, such as a HEX or a compressed one.
func (s search) checkNotPacked() error {
	if s.t.Created || !target.IsFile(s.Name) {
		return nil
	}
	// A file that only starts like one of those fails to unpack, and is an image.
	if m, err := scan.File(s.Name); err == nil && m.Packed {
		return fmt.Errorf("%s: %s", s.Name, adviseConverting(m))
	}
	return nil
}

func adviseConverting(m *scan.Map) string {
	return fmt.Sprintf("the file is no plain image of a chip (%s). Make one with 'flashfs convert %s plain.bin', change that, and convert it back",
		report.Printable(strings.Join(m.Undone, "; ")), report.ShellWord(m.Name))
}

// checkEditable returns the reason, if there is one, why a region of another format must not be written.
func (s search) checkEditable(m *scan.Map, r dump.Region) error {
	_, known := dump.FormatOf(r.Kind)
	// With both ends given, the user's word counts for more than what the dump suggests.
	vouched := s.Flags.Size != 0
	vouch := fmt.Sprintf("--offset %#x --size %#x", r.Start, r.Size())
	partition, inPartition := partitionOf(m, r)
	undecided := onlyDamage(r, edit.ErrUndecided)
	switch {
	case !known || r.Volume != "":
		return refuse(m.Name, r, "%s", wayRound(m, r))
	case !m.Verbatim:
		return refuseRepacked(m, r)
	case r.End > m.Size:
		return refuse(m.Name, r, "it is truncated, and lacks its last %s. Read all of it from the chip again", layout.FormatSize(r.End-m.Size))
	case undecided != nil && !vouched:
		return refuse(m.Name, r, "%v. If these are its true borders, say so with %s", undecided, vouch)
	case r.Damaged() && undecided == nil && onlyDamage(r, edit.ErrLikePowerLoss) == nil:
		return refuse(m.Name, r, "it is damaged, as 'flashfs check' shows. Copy its files with 'flashfs get', and build it anew with 'flashfs format --type same --from'")
	case r.Stored:
		return refuse(m.Name, r, "it is a file in another volume. Copy that out with 'flashfs get', change it, and put it back")
	case r.Remains:
		return refuse(m.Name, r, "it is the remains of a volume that the device has replaced")
	case len(r.LastingDoubts()) > 0 && !vouched:
		return refuse(m.Name, r, "%s. If it is what the device uses, say so with %s", report.Printable(strings.TrimSuffix(r.LastingDoubts()[0], ".")), vouch)
	case inPartition && r.End > partition.End && !vouched:
		return refuse(m.Name, r, "it reaches past its partition %q. If all of that is its own, say so with %s", partition.Name, vouch)
	default:
		return nil
	}
}

// onlyDamage returns the first damage of r, if all of it is of one kind.
func onlyDamage(r dump.Region, kind error) error {
	damage := fsinfo.DamageOf(r.FS)
	if len(damage) == 0 || slices.ContainsFunc(damage, func(d fsinfo.Damage) bool { return !errors.Is(d.Err, kind) }) {
		return nil
	}
	return fmt.Errorf("%s: %w", report.Printable(damage[0].Path), damage[0].Err)
}

// builders are the programs that make the formats which flashfs only reads.
var builders = map[dump.Kind]string{"SquashFS": "mksquashfs", "cramfs": "mkfs.cramfs", "UBI": "ubinize"}

func wayRound(m *scan.Map, r dump.Region) string {
	place := fmt.Sprintf(" --offset %#x", r.Start)
	why, builder := "flashfs does not write that format", "its own tools"
	if r.Volume != "" {
		why, builder = "it lies in a volume of UBI, which flashfs does not write", "its own tools and ubinize"
	} else if named := builders[r.Kind]; named != "" {
		builder = named
	}
	name := report.ShellWord(m.Name)
	return fmt.Sprintf("%s. Copy its files with 'flashfs get %s / files%s', build a new one with %s, and write that with 'flashfs chip write %[2]s NEW%[3]s'",
		why, name, place, builder)
}

// partitionOf returns the smallest partition in which r starts.
func partitionOf(m *scan.Map, r dump.Region) (dump.Partition, bool) {
	i := slices.IndexFunc(m.Partitions, func(p dump.Partition) bool {
		return r.Partition != "" && p.Name == r.Partition && p.Contains(layout.Span(r.Start, 1))
	})
	if i < 0 {
		return dump.Partition{}, false
	}
	return m.Partitions[i], true
}
