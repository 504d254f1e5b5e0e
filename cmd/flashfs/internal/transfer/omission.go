package transfer

import (
	"fmt"
	"io/fs"
	"os"
	"slices"

	"github.com/flashfs/flashfs/ftl/files"
)

// The kinds of things that a volume may have no place for.
const (
	noSymlinks  = "the volume has no symbolic links, so they are left out"
	noSpecials  = "the volume has no devices, pipes or sockets, so they are left out"
	noHardLinks = "the volume has no hard links, so each name gets its own copy"
	noOwners    = "the volume does not store owners"
	noModes     = "the volume does not store modes"
	noXattrs    = "the volume does not store extended attributes"
	noEmptyDirs = "the volume has a directory only while a file is in it, so empty ones are not stored"
)

// Omissions collect what a volume could not store, so that each kind is named once. Work that is
// done again, as after a rehearsal, adds nothing. The zero value is ready for use, and nil drops all.
type Omissions struct {
	kinds []*omission // in the order in which they were met
}

type omission struct {
	kind, first string
	paths       map[string]bool
}

func (o *Omissions) add(kind, path string) {
	if o == nil || kind == "" {
		return
	}
	i := slices.IndexFunc(o.kinds, func(known *omission) bool { return known.kind == kind })
	if i < 0 {
		i, o.kinds = len(o.kinds), append(o.kinds, &omission{kind, path, map[string]bool{}})
	}
	o.kinds[i].paths[path] = true
}

// NoteName adds what the user should know about a new name. It is shown as path.
func (o *Omissions) NoteName(traits files.Traits, name, path string) {
	if traits.Caveat != nil {
		o.add(traits.Caveat(name), path)
	}
}

// NoteDirectory adds a directory that will not last, since it is empty.
func (o *Omissions) NoteDirectory(traits files.Traits, dir files.Node, path string) {
	if !traits.FlatNames {
		return
	}
	if entries, err := dir.Entries(); err == nil && len(entries) == 0 {
		o.add(noEmptyDirs, path)
	}
}

// Lines returns one for each kind.
func (o *Omissions) Lines() (lines []string) {
	for _, omitted := range o.kinds {
		line := fmt.Sprintf("%s: %s", omitted.kind, omitted.first)
		if more := len(omitted.paths) - 1; more > 0 {
			line += fmt.Sprintf(" and %d more", more)
		}
		lines = append(lines, line)
	}
	return lines
}

// leavesOut reports whether the volume has no such kind of file as source.
func (s *storage) leavesOut(source Source) bool {
	switch mode := source.info.Mode(); {
	case s.traits.Unix || source.isContents() || mode.IsDir():
		return false
	case mode.Type() == fs.ModeSymlink:
		s.Omissions.add(noSymlinks, source.path)
	default:
		s.Omissions.add(noSpecials, source.path)
	}
	return true
}

// noteOwnerAndMode names only those that someone has chosen, or every copy would come with a note.
func (s *storage) noteOwnerAndMode(source Source) {
	if s.OwnerIsChosen || source.stat().Uid != uint32(os.Getuid()) {
		s.Omissions.add(noOwners, source.path)
	}
	usual := fs.FileMode(0o644)
	if source.info.IsDir() {
		usual = fs.ModeDir | 0o755
	}
	if source.info.Mode()&^0o022 != usual { // The umask decides about those two bits.
		s.Omissions.add(noModes, source.path)
	}
}
