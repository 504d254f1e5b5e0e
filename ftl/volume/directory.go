package volume

import (
	"fmt"
	"io/fs"
	"slices"
	"strings"
)

// An Entry is a name in a directory.
type Entry struct {
	Name string
	Node *Node
	Type fs.FileMode
}

// A Spec describes a file to be made.
type Spec struct {
	Mode fs.FileMode // its type and permissions
	Owner
	Device uint32 // of a device file
	Target string // of a symbolic link
}

// Lookup returns the node that has that name in the directory n.
func (n *Node) Lookup(name string) (*Node, error) {
	n.volume.mu.Lock()
	defer n.volume.mu.Unlock()
	found, err := place{n, name}.existing()
	return found.node, err
}

// Entries lists the directory n in order of name, without "." and "..".
func (n *Node) Entries() ([]Entry, error) {
	n.volume.mu.Lock()
	defer n.volume.mu.Unlock()
	return n.list()
}

func (n *Node) list() ([]Entry, error) {
	if err := n.checkDirectory(); err != nil {
		return nil, err
	}
	list := make([]Entry, 0, len(n.entries))
	for name, e := range n.entries {
		list = append(list, Entry{name, e.node, e.node.mode.Type()})
	}
	slices.SortFunc(list, func(a, b Entry) int { return strings.Compare(a.Name, b.Name) })
	return list, nil
}

func (n *Node) checkDirectory() error {
	if !n.mode.IsDir() {
		return ErrNotDir
	}
	return n.volume.checkOpen()
}

// Make creates a file of any kind in the directory n. If n is set-gid, the file takes n's group,
// and a directory becomes set-gid too.
func (n *Node) Make(name string, s Spec) (*Node, error) {
	n.volume.mu.Lock()
	defer n.volume.mu.Unlock()
	return n.volume.make(place{n, name}, s)
}

func (v *Volume) make(at place, s Spec) (*Node, error) {
	if err := at.checkVacant(); err != nil {
		return nil, err
	}
	now := v.now()
	p, err := s.properties(at.directory, now)
	if err != nil {
		return nil, err
	}
	n := &Node{volume: v, id: v.log.NewID(), properties: p}
	create := stamp(n.id, now)
	create.Meta = at.fileMeta(p)
	if p.mode.Type() == fs.ModeSymlink {
		create.Data = []byte(s.Target)
	}
	if err := v.apply(create, stamp(at.directory.id, now)); err != nil {
		return nil, err
	}
	if v.schedule.firstNew == 0 {
		v.schedule.firstNew = n.id
	}
	v.nodes[n.id] = n
	at.attach(entry{node: n})
	return n, nil
}

func (s Spec) properties(directory *Node, now int64) (properties, error) {
	p := properties{accessed: now, mode: s.Mode & (fs.ModeType | permissionBits), owner: s.Owner}
	if directory.mode&fs.ModeSetgid != 0 {
		p.owner.GID = directory.owner.GID
		if p.mode.IsDir() {
			p.mode |= fs.ModeSetgid
		}
	}
	switch kind := p.mode.Type(); {
	case !slices.Contains(kinds, kind):
		return p, fmt.Errorf("%w: no file can have the type %v", fs.ErrInvalid, kind)
	case kind == fs.ModeDir:
		return p, directory.checkDepth()
	case kind == fs.ModeSymlink:
		return p, checkTarget(s.Target)
	case kind&fs.ModeDevice != 0:
		p.device = s.Device
	}
	return p, nil
}

// Link gives target, which cannot be a directory, a further name in the directory n.
func (n *Node) Link(name string, target *Node) error {
	n.volume.mu.Lock()
	defer n.volume.mu.Unlock()
	return n.volume.link(place{n, name}, target)
}

var errOtherVolume = fmt.Errorf("%w: the nodes are on different volumes", fs.ErrInvalid)

func (v *Volume) link(at place, target *Node) error {
	if err := at.checkVacant(); err != nil {
		return err
	}
	switch {
	case target.volume != v:
		return errOtherVolume
	case target.mode.IsDir():
		return fmt.Errorf("%w: a directory has only one name", fs.ErrPermission)
	case target.names == 0:
		return fs.ErrNotExist
	case target.names >= MaxLinks:
		return ErrTooManyLinks
	}
	if err := target.checkUnlocked(); err != nil {
		return err
	}
	e, now := entry{target, v.log.NewID()}, v.now()
	if err := v.apply(append(e.store(at, now), stamp(at.directory.id, now))...); err != nil {
		return err
	}
	at.attach(e)
	return nil
}
