package fat

import (
	"fmt"
	"io/fs"
	"math"
	"slices"

	"github.com/flashfs/flashfs/layout/dump/edit"
)

// FatFs needs no free room to mount, overwrite or remove. The reserve lets it make one more small file
// as well, with a name of up to 26 characters in the root.
const reservedClusters, reservedRootSlots = 1, 3

const maxFileSize = math.MaxUint32

func (s *store) reserved(count int) int {
	if s.noReserve {
		return 0
	}
	return count
}

// available returns how many clusters files may still take.
func (s *store) available() int64 {
	return max(0, s.clusters.free-int64(s.reserved(reservedClusters)))
}

func (s *store) Usage() (edit.Usage, error) {
	free := s.available()
	if growth, err := s.growth(s.nodes[edit.Root], 1+maxPieces); err == nil {
		free = max(0, free-growth)
	}
	return edit.Usage{
		Capacity: (s.bootSector.clusters - int64(s.reserved(reservedClusters))) * s.clusterSize,
		Free:     free * s.clusterSize, Files: int64(len(s.nodes) - 1),
	}, nil
}

// growth returns the clusters that a directory must gain to have more slots in use.
func (s *store) growth(dir *node, more int) (int64, error) {
	if more <= 0 {
		return 0, nil
	}
	used := dir.folder.used + more
	if dir.parent == nil {
		used += s.reserved(reservedRootSlots)
	}
	switch {
	case dir.chain == nil && used > dir.folder.capacity():
		return 0, fmt.Errorf("%w: all %d entries of the root are taken; use a directory, or format with more root_entries",
			edit.ErrNoSpace, dir.folder.capacity())
	case dir.chain == nil:
		return 0, nil
	case used > maxSlots:
		return 0, fmt.Errorf("%w: a directory has at most %d entries", edit.ErrNoSpace, maxSlots)
	}
	return max(0, s.clustersFor(int64(used)*entrySize)-int64(len(dir.chain))), nil
}

func (s *store) Fits(changes ...edit.Change) error {
	var clusters int64
	slots := map[*node]int{}
	for _, c := range changes {
		if c.Size > maxFileSize {
			return fmt.Errorf("%w: FAT takes less than 4 GiB", edit.ErrTooLarge)
		}
		if c.File != 0 {
			n, err := s.node(c.File)
			if err != nil {
				return err
			}
			if n.folder == nil {
				clusters += max(0, s.clustersFor(c.Size)-int64(len(n.chain)))
			}
			continue
		}
		dir, name, err := s.checkNew(c)
		if err != nil {
			return err
		}
		slots[dir] += name.slots()
		if c.Mode.IsDir() {
			clusters++
		} else {
			clusters += s.clustersFor(c.Size)
		}
	}
	return s.checkRoom(clusters, slots)
}

// checkRoom returns nil if files can take more clusters, and directories more slots.
func (s *store) checkRoom(clusters int64, slots map[*node]int) error {
	for dir, more := range slots {
		growth, err := s.growth(dir, more)
		if err != nil {
			return err
		}
		clusters += growth
	}
	if clusters > s.available() {
		return edit.ErrNoSpace
	}
	return nil
}

func (s *store) checkNew(c edit.Change) (dir *node, name newName, err error) {
	if !c.Mode.IsDir() && !c.Mode.IsRegular() {
		return nil, name, fmt.Errorf("%w: FAT has only files and directories", fs.ErrPermission)
	}
	if dir, err = s.directory(c.Dir); err != nil {
		return nil, name, err
	}
	if name, err = s.names.parse(c.Name); err != nil {
		return nil, name, err
	}
	if s.child(dir, name.text) != nil {
		return nil, name, fs.ErrExist
	}
	return dir, name, checkShortName(dir, name)
}

// checkShortName refuses a name that is the alias of a child, unless that is leaving or can take another.
func checkShortName(dir *node, name newName, leaving ...*node) error {
	for _, owner := range dir.folder.owners(name.short) {
		if !owner.ownAlias && !slices.Contains(leaving, owner) {
			return fmt.Errorf("%w: it is the short name of %s", fs.ErrExist, owner.path())
		}
	}
	return nil
}
