package transfer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"time"

	"github.com/flashfs/flashfs/ftl/files"
	"github.com/flashfs/flashfs/ftl/volume"
)

// StoreOptions adjust what a volume gets from the host.
type StoreOptions struct {
	Owner *volume.Owner // of every file; nil keeps each one's own
	// OwnerIsChosen gives Owner even to a file that would keep its attributes when it is replaced.
	OwnerIsChosen bool
	KeyType       string // of new keys; "" leaves it to the volume
	// NoLaterThan, unless zero, is the time that newer files get.
	NoLaterThan time.Time
	// InPlace removes a file before its replacement is written, and so needs no room for both.
	InPlace bool
	// Omit are the paths of files to leave out if they are met: the image itself, and its side file.
	Omit      []string
	Omissions *Omissions
}

// Store makes name a copy of source, and commits. A directory is merged with one that exists, and
// leaves it its mode and owner; a file that is given a directory goes into it. The result depends
// on nothing that reading source can change.
//
// On a device's volume, files and directories that are there keep their attributes.
func Store(ctx context.Context, system files.System, source Source, name string, options StoreOptions) error {
	return store(ctx, system, options, func(s *storage) error {
		existing, err := directory(system, name)
		switch {
		case err == nil && source.info.IsDir():
			return s.storeEntries(existing, source)
		case err == nil:
			return s.storeByName(existing, source)
		}
		if err := ImplyDirectory(system, path.Dir(name)); err != nil {
			return err
		}
		parent, err := directory(system, path.Dir(name))
		if err != nil {
			return fmt.Errorf("%w; make directories with 'flashfs mkdir -p'", Named(path.Dir(name), err))
		}
		return s.storeNamed(parent, path.Base(name), source)
	})
}

// StoreInto puts each of the sources into dir under its own name, and commits. It makes dir if that
// is missing.
func StoreInto(ctx context.Context, system files.System, sources []Source, dir string, options StoreOptions) error {
	return store(ctx, system, options, func(s *storage) error {
		node, err := MakeDirectories(system, dir, options.Omissions)
		for _, source := range sources {
			if err == nil {
				err = s.storeByName(node, source)
			}
		}
		return err
	})
}

// StoreRoot makes the root of a new volume a copy of the directory source, and commits.
func StoreRoot(ctx context.Context, system files.System, source Source, options StoreOptions) error {
	return store(ctx, system, options, func(s *storage) error {
		if err := s.storeEntries(system.Root(), source); err != nil || !s.traits.Unix {
			return err
		}
		return s.describe(system.Root(), source)
	})
}

type storage struct {
	StoreOptions
	copier
	system files.System
	traits files.Traits
	linked map[hostInode]files.Node
	named  takenNames // by the sources that have gone in under their own names
	// Closing a file of a flashfs volume commits. Left open to the end, many small ones share a commit.
	unclosed []files.File
}

// store runs work, and commits once.
func store(ctx context.Context, system files.System, options StoreOptions, work func(*storage) error) error {
	s := &storage{
		StoreOptions: options, copier: newCopier(ctx), system: system, traits: system.Traits(),
		linked: map[hostInode]files.Node{}, named: takenNames{},
	}
	if s.KeyType != "" && !s.traits.Keys {
		return errors.New("--key-type is for the keys of NVS, and this volume holds files")
	}
	err := files.Batch(system, func() error { return work(s) })
	for _, file := range s.unclosed {
		err = cmp.Or(err, file.Close())
	}
	if err != nil {
		return err
	}
	return system.Sync()
}

// takenNames are the names in one directory as the volume compares them, and who has taken each.
type takenNames map[string]string

func (s *storage) take(taken takenNames, name string, source Source) error {
	key := name
	if s.traits.Fold != nil {
		key = s.traits.Fold(name)
	}
	switch first, clash := taken[key]; {
	case !clash:
		taken[key] = source.path
		return nil
	case filepath.Base(first) != name && s.traits.Fold != nil:
		return fmt.Errorf("%s and %s are one name to the volume; rename one of them", first, source.path)
	default:
		return fmt.Errorf("%s and %s would both be called %s", first, source.path, name)
	}
}

func (s *storage) storeEntries(dir files.Node, source Source) error {
	entries, err := source.entries()
	if err != nil {
		return err
	}
	taken := takenNames{}
	for _, entry := range entries {
		if s.omits(source, entry.info.Name()) || s.leavesOut(entry) {
			continue
		}
		if err := s.take(taken, entry.info.Name(), entry); err != nil {
			return err
		}
		if err := s.store(dir, entry.info.Name(), entry); err != nil {
			return err
		}
	}
	return nil
}

func (s *storage) storeByName(dir files.Node, source Source) error {
	name, err := source.name()
	if err != nil {
		return err
	}
	if err := s.take(s.named, name, source); err != nil {
		return err
	}
	return s.storeNamed(dir, name, source)
}

// storeNamed stores a source that the user has named, and that so cannot be left out in silence.
func (s *storage) storeNamed(dir files.Node, name string, source Source) error {
	for _, omitted := range s.Omit {
		if info, err := os.Stat(omitted); err == nil && os.SameFile(info, source.info) && source.piped == nil {
			return source.blame(errors.New("an image cannot be put into itself"))
		}
	}
	return s.store(dir, name, source)
}

// omits goes by a file's place, for a side file is replaced while the volume is written.
func (s *storage) omits(dir Source, name string) bool {
	return slices.ContainsFunc(s.Omit, func(omitted string) bool {
		if filepath.Base(omitted) != name {
			return false
		}
		folder, err := os.Stat(filepath.Dir(omitted))
		return err == nil && os.SameFile(folder, dir.info)
	})
}

func (s *storage) store(dir files.Node, name string, source Source) error {
	if err := context.Cause(s.ctx); err != nil {
		return err
	}
	node, err := dir.Lookup(name)
	missing := errors.Is(err, fs.ErrNotExist)
	if missing || s.traits.Keys {
		s.Omissions.NoteName(s.traits, name, source.path)
	}
	switch {
	case missing && !source.info.IsDir():
		err = s.create(dir, name, source)
	case missing:
		node, err = dir.Make(name, volume.Spec{Mode: source.info.Mode(), Owner: s.owner(source)})
	case err != nil:
	case node.Attr().Mode.IsDir() != source.info.IsDir():
		err = errors.New("a directory and a file cannot replace each other; remove the old one first")
	case !source.info.IsDir():
		err = s.replace(dir, name, node, source)
	}
	if err != nil || !source.info.IsDir() {
		return source.blame(err)
	}
	if err := s.storeEntries(node, source); err != nil {
		return err
	}
	if s.Omissions.NoteDirectory(s.traits, node, source.path); !missing && s.traits.WholeRewrites {
		return nil
	}
	return source.blame(s.describe(node, source))
}
