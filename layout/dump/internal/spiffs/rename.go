package spiffs

import (
	"strings"

	"github.com/flashfs/flashfs/layout/dump/edit"
)

// A renaming is the new path of one file.
type renaming struct {
	*object
	to string
}

// Rename checks every new path before it changes one. Only a file that has borrowed needs room.
func (s *store) Rename(dir edit.ID, name string, newDir edit.ID, newName string) error {
	n, parent := s.names.nodes[dir].children[name], s.names.nodes[newDir]
	replaced, element := parent.children[newName], newName
	if replaced == n {
		return nil
	}
	if replaced != nil {
		element = replaced.element
	} else if err := checkName(newName); err != nil {
		return err
	}
	renamings, err := s.planRename(n, parent, element, replaced)
	if err == nil && n.file != nil {
		err = s.settleLoan(n.file, parent, element, replaced)
	}
	if err != nil {
		return err
	}
	if replaced != nil {
		if err := s.remove(replaced); err != nil {
			return err
		}
	}
	n.move(parent, newName, element)
	for _, r := range renamings {
		if err := s.tidy(); err != nil {
			return err
		}
		if err := s.renameObject(r.object, r.to); err != nil {
			return err
		}
	}
	return nil
}

func (s *store) planRename(n, parent *node, element string, replaced *node) ([]renaming, error) {
	if replaced != nil && replaced.file != nil {
		return []renaming{{n.file, replaced.file.path}}, nil
	}
	path := s.names.path(parent, element)
	if err := s.checkLength(path); err != nil {
		return nil, err
	}
	var renamings []renaming
	if n.file != nil {
		renamings = []renaming{{n.file, path}}
	} else {
		for _, o := range n.objects() {
			renamings = append(renamings, renaming{o, rebase(o.path, n.depth(), parent.join(element))})
		}
	}
	for _, r := range renamings {
		if err := s.checkLength(r.to); err != nil {
			return nil, err
		}
		// A directory that is replaced has no files, but it may have a keeper.
		if err := s.checkUnused(r.to); err != nil && r.to != r.path && (replaced == nil || len(replaced.keepers) == 0) {
			return nil, err
		}
	}
	return renamings, nil
}

// rebase puts dir in place of the first elements of a path. The slashes before and after them stay as they are.
func rebase(path string, elements int, dir string) string {
	rest := strings.TrimLeft(path, "/")
	lead := path[:len(path)-len(rest)]
	for range elements {
		_, rest, _ = strings.Cut(strings.TrimLeft(rest, "/"), "/")
	}
	return lead + dir + "/" + rest
}
