package spiffs

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/flashfs/flashfs/layout/dump/edit"
)

// names is the tree that the stored paths suggest. Its directories exist only here.
type names struct {
	nodes  map[edit.ID]*node
	lastID edit.ID
	lead   string // what a new path begins with
	// spellings has the stored paths that are not as we would write them, by how we would. Firmware
	// finds a file only by its exact path, so one that an editor replaces must get that again.
	spellings map[string]string
}

// A node is a file or a directory.
type node struct {
	id      edit.ID
	parent  *node
	name    string
	element string // what stands for it in paths: its name, unless another node had that first

	file     *object // nil for a directory
	children map[string]*node
	keepers  []*object // empty files called ".", which are not listed
	clashes  int
}

func newNames(slash bool) *names {
	root := &node{id: edit.Root, children: map[string]*node{}}
	t := &names{nodes: map[edit.ID]*node{edit.Root: root}, lastID: edit.Root, spellings: map[string]string{}}
	if slash {
		t.lead = "/"
	}
	return t
}

func (t *names) add(dir *node, name, element string, file *object) *node {
	t.lastID++
	n := &node{id: t.lastID, parent: dir, name: name, element: element, file: file}
	if file == nil {
		n.children = map[string]*node{}
	}
	t.nodes[n.id], dir.children[name] = n, n
	return n
}

func (t *names) remove(n *node) {
	delete(t.nodes, n.id)
	delete(n.parent.children, n.name)
}

func (n *node) move(dir *node, name, element string) {
	delete(n.parent.children, n.name)
	n.parent, n.name, n.element, dir.children[name] = dir, name, element, n
}

// place adds a file of the volume, under the name that a scan gives it.
func (t *names) place(o *object) {
	elements := strings.FieldsFunc(o.path, func(r rune) bool { return r == '/' })
	if len(elements) == 0 {
		elements = []string{o.path}
	}
	dir, last := t.nodes[edit.Root], elements[len(elements)-1]
	for _, element := range elements[:len(elements)-1] {
		dir = t.subdirectory(dir, element)
	}
	if isKeeper(last, o.size) {
		dir.keepers = append(dir.keepers, o)
		return
	}
	name := dir.unusedName(last)
	t.add(dir, name, last, o)
	if usual := t.path(dir, last); name == last && usual != o.path {
		t.spellings[usual] = o.path
	}
}

// subdirectory gives a directory another name if a file has its own.
func (t *names) subdirectory(dir *node, element string) *node {
	for _, name := range []string{element, element + "~dir"} {
		switch child := dir.children[name]; {
		case child == nil:
			return t.add(dir, name, element, nil)
		case child.file == nil:
			return child
		}
	}
	return t.add(dir, dir.unusedName(element), element, nil)
}

func (n *node) unusedName(name string) string {
	unused := name
	for n.children[unused] != nil {
		n.clashes++
		unused = fmt.Sprintf("%s~%d", name, n.clashes+1)
	}
	return unused
}

// path returns what to store for a name in a directory.
func (t *names) path(dir *node, name string) string {
	path := t.lead + dir.join(name)
	if spelled, ok := t.spellings[path]; ok {
		return spelled
	}
	return path
}

// join returns the path of a name in a directory, without a leading slash.
func (n *node) join(name string) string {
	if n.parent == nil {
		return name
	}
	return n.parent.join(n.element + "/" + name)
}

func (n *node) depth() int {
	if n.parent == nil {
		return 0
	}
	return n.parent.depth() + 1
}

func (n *node) entries() []edit.Entry {
	entries := make([]edit.Entry, 0, len(n.children))
	for _, name := range slices.Sorted(maps.Keys(n.children)) {
		entries = append(entries, edit.Entry{Name: name, ID: n.children[name].id})
	}
	return entries
}

// objects returns the file that n is, or all the files below it.
func (n *node) objects() []*object {
	if n.file != nil {
		return []*object{n.file}
	}
	objects := slices.Clone(n.keepers)
	for _, entry := range n.entries() {
		objects = append(objects, n.children[entry.Name].objects()...)
	}
	return objects
}
