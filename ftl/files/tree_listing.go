package files

import (
	"cmp"
	"fmt"
	"io/fs"
	"slices"
	"strings"

	"github.com/flashfs/flashfs/ftl/volume"
	"github.com/flashfs/flashfs/layout/dump/edit"
)

// An entry is a name in a directory of a tree.
type entry struct {
	dir, node     *node
	shown, stored string
	twin          bool // another has the very same stored name, so the store cannot tell which is meant
	temporary     bool // the shown name is too long to be stored
}

// A listing holds the entries of a directory, by their names as the format compares them.
type listing struct {
	byShown map[string]*entry
	// respelled has those that show under another name, by the stored one, which is taken as well.
	respelled map[string]*entry
	clashes   int
}

func newListing() *listing { return &listing{byShown: map[string]*entry{}} }

func (l *listing) find(folded string) *entry { return cmp.Or(l.byShown[folded], l.respelled[folded]) }

func (t *tree) fold(name string) string {
	if t.traits.Fold == nil {
		return name
	}
	return t.traits.Fold(name)
}

// list reads the directory n, if that has not been done.
func (n *node) list() error {
	t := n.tree
	if !n.info.Mode.IsDir() {
		return volume.ErrNotDir
	}
	if err := t.checkOpen(); err != nil || n.listing != nil {
		return err
	}
	entries, err := t.store.List(n.id)
	if err != nil {
		return t.fail(err)
	}
	entries = slices.SortedFunc(slices.Values(entries), func(a, b edit.Entry) int {
		return cmp.Or(strings.Compare(a.Name, b.Name), cmp.Compare(a.ID, b.ID))
	})
	nodes := make([]*node, len(entries))
	for i, e := range entries {
		if nodes[i], err = t.load(e.ID); err != nil {
			return t.fail(err)
		}
	}
	n.listing = newListing()
	for i, e := range entries {
		twin := i > 0 && entries[i-1].Name == e.Name || i+1 < len(entries) && entries[i+1].Name == e.Name
		n.attach(e.Name, nodes[i]).twin = twin
	}
	return nil
}

func (t *tree) load(id edit.ID) (*node, error) {
	if n := t.nodes[id]; n != nil {
		if n.info.Mode.IsDir() && (n.home != nil || n == t.root) {
			return nil, fmt.Errorf("%w: a directory has two names", volume.ErrDamaged)
		}
		return n, nil
	}
	info, err := t.store.Stat(id)
	if err != nil {
		return nil, err
	}
	return t.newNode(id, info), nil
}

// attach adds a name to the directory n, in memory.
func (n *node) attach(stored string, child *node) *entry {
	l, fold := n.listing, n.tree.fold
	stored = strings.Clone(stored) // It may be a small part of a long path.
	e := &entry{dir: n, node: child, shown: edit.ShownName(stored), stored: stored}
	for plain := e.shown; l.byShown[fold(e.shown)] != nil; {
		l.clashes++
		suffix := fmt.Sprintf("~%d", l.clashes+1)
		e.shown = strings.ToValidUTF8(plain[:min(len(plain), volume.MaxName-len(suffix))], "") + suffix
	}
	e.attach()
	return e
}

func (e *entry) attach() {
	l, fold := e.dir.listing, e.dir.tree.fold
	l.byShown[fold(e.shown)] = e
	if e.shown != e.stored {
		if l.respelled == nil {
			l.respelled = map[string]*entry{}
		}
		l.respelled[fold(e.stored)] = e
	}
	e.node.home = cmp.Or(e.node.home, e)
}

// detach takes a name out of its directory, in memory.
func (e *entry) detach() {
	l, fold := e.dir.listing, e.dir.tree.fold
	delete(l.byShown, fold(e.shown))
	if l.respelled[fold(e.stored)] == e {
		delete(l.respelled, fold(e.stored))
	}
	if e.node.home == e {
		e.node.home = nil
	}
}

// find returns the entry of the directory n that has a name, or nil.
func (n *node) find(name string) (*entry, error) {
	switch {
	case !n.info.Mode.IsDir():
		return nil, volume.ErrNotDir
	case len(name) > volume.MaxName:
		return nil, fmt.Errorf("%w: the limit is %d", volume.ErrNameTooLong, min(n.tree.traits.MaxName, volume.MaxName))
	case name == "" || name == "." || name == ".." || strings.ContainsAny(name, "/\x00"):
		return nil, fmt.Errorf("%w: %q cannot be a name", fs.ErrInvalid, name)
	case n.removed:
		return nil, fs.ErrNotExist
	}
	if err := n.list(); err != nil {
		return nil, err
	}
	return n.listing.find(n.tree.fold(name)), nil
}

func (n *node) existing(name string) (*entry, error) {
	e, err := n.find(name)
	if err == nil && e == nil {
		err = fs.ErrNotExist
	}
	return e, err
}

func (n *node) Lookup(name string) (Node, error) {
	n.tree.mutex.Lock()
	defer n.tree.mutex.Unlock()
	e, err := n.existing(name)
	if err != nil {
		return nil, err
	}
	e.node.home = cmp.Or(e.node.home, e)
	return e.node, nil
}

func (n *node) Entries() ([]Entry, error) {
	n.tree.mutex.Lock()
	defer n.tree.mutex.Unlock()
	if err := n.list(); err != nil {
		return nil, err
	}
	entries := make([]Entry, 0, len(n.listing.byShown))
	for _, e := range n.listing.byShown {
		entries = append(entries, Entry{e.shown, e.node})
	}
	slices.SortFunc(entries, func(a, b Entry) int { return strings.Compare(a.Name, b.Name) })
	return entries, nil
}

// touch shows that the entries of the directory n have changed. Storing that is left to the format.
func (n *node) touch() {
	now := n.tree.Now()
	n.info.Modified, n.changed = now, now
}
