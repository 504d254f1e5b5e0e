package volume

import (
	"fmt"
	"io/fs"
	"maps"
	"slices"
	"strings"

	"github.com/flashfs/flashfs/ftl"
)

// A place is a name in a directory.
type place struct {
	directory *Node
	name      string
}

// An entry is what a name in a directory leads to.
type entry struct {
	node *Node
	link ftl.ID // the object that stores the name; 0 for the node's first name
}

// find returns what has the name p, or the zero entry.
func (p place) find() (entry, error) {
	if err := p.directory.checkDirectory(); err != nil {
		return entry{}, err
	}
	if err := checkName(p.name); err != nil {
		return entry{}, err
	}
	if p.directory.names == 0 {
		return entry{}, fs.ErrNotExist
	}
	return p.directory.entries[p.name], nil
}

func (p place) existing() (entry, error) {
	found, err := p.find()
	if err == nil && found.node == nil {
		err = fs.ErrNotExist
	}
	return found, err
}

// checkVacant says whether the name p can be added.
func (p place) checkVacant() error {
	found, err := p.find()
	if err != nil {
		return err
	}
	if found.node != nil {
		return fs.ErrExist
	}
	return p.directory.volume.checkWritable()
}

// store returns the changes that record at as the place of e.
func (e entry) store(at place, now int64) []ftl.Change {
	file := e.node.touch(now)
	if e.link == 0 {
		file.Meta = at.fileMeta(e.node.properties)
		return []ftl.Change{file}
	}
	link := stamp(e.link, now)
	link.Meta = meta{role: roleLink, file: e.node.id, directory: at.directory.id, name: at.name}.encode()
	return []ftl.Change{file, link}
}

// attach adds a name to the tree in memory.
func (p place) attach(e entry) {
	if p.directory.entries == nil {
		p.directory.entries = map[string]entry{}
	}
	p.name = strings.Clone(p.name) // it may be a small part of a long path
	p.directory.entries[p.name] = e
	e.node.names++
	if e.node.mode.IsDir() {
		p.directory.subdirectories++
	}
	if e.link == 0 {
		e.node.home = p
		return
	}
	if e.node.extra().links == nil {
		e.node.extras.links = map[ftl.ID]place{}
	}
	e.node.extras.links[e.link] = p
}

// detach takes a name out of the tree in memory.
func (p place) detach() entry {
	e := p.directory.entries[p.name]
	delete(p.directory.entries, p.name)
	e.node.names--
	if e.node.mode.IsDir() {
		p.directory.subdirectories--
	}
	if e.link == 0 {
		e.node.home = place{}
	} else {
		delete(e.node.extras.links, e.link)
	}
	return e
}

// places returns the names in the directory n, in order.
func (n *Node) places() []place {
	places := make([]place, 0, len(n.entries))
	for _, name := range slices.Sorted(maps.Keys(n.entries)) {
		places = append(places, place{n, name})
	}
	return places
}

// fileMeta returns the Meta of a file whose first name is p.
func (p place) fileMeta(of properties) []byte {
	m := meta{role: roleFile, properties: of, name: p.name}
	if p.directory != nil {
		m.directory = p.directory.id
	}
	return m.encode()
}

// maxShownPath bounds the cost of naming every file of an absurdly deep tree.
const maxShownPath = 4096

// path returns one of n's paths, for messages.
func (n *Node) path() string {
	switch {
	case n == n.volume.root:
		return "."
	case n.home.directory != nil:
		return n.home.path()
	case n.names > 0:
		return n.extras.links[slices.Min(slices.Collect(maps.Keys(n.extras.links)))].path()
	}
	return fmt.Sprintf("#%d", n.id)
}

// path starts at the root, or at an orphan, whose name starts with its number.
func (p place) path() string {
	var elements []string
	for size := 0; p.directory != nil; p = p.directory.home {
		if size += len(p.name) + 1; size > maxShownPath {
			elements = append(elements, "...")
			break
		}
		elements = append(elements, p.name)
	}
	slices.Reverse(elements)
	return strings.Join(elements, "/")
}
