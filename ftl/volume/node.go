package volume

import (
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/flashfs/flashfs/ftl"
	"github.com/flashfs/flashfs/protect"
)

// A Node is a file of any kind. All its names lead to the same Node, and it stays valid when the
// last of them is removed.
type Node struct {
	volume *Volume
	id     ftl.ID
	properties
	home    place            // its first name, which is stored with it; zero once that is removed
	entries map[string]entry // of a directory
	extras  *extras

	names, subdirectories, opens uint32

	propertiesLost bool // to damage, so these are made up
	damageLogged   bool
}

// extras are what few nodes have, kept apart so that the others stay small.
type extras struct {
	links         map[ftl.ID]place // its further names
	xattrs        map[string]ftl.ID
	xattrListSize int
	remains       *ftl.Object // once the object is removed from the log
}

// A place is a name in a directory.
type place struct {
	directory *Node
	name      string
}

// An Owner is a user and a group.
type Owner struct{ UID, GID uint32 }

// Attr is what stat shows.
type Attr struct {
	Inode uint64
	Mode  fs.FileMode
	Links uint32
	Owner
	Device uint32 // the number of a device file, as Linux packs it into 32 bits
	Size   int64
	Stored int64 // bytes on the chip, after compression and without holes

	Accessed, Modified, Changed time.Time

	Lock protect.FileLock
}

// An Update changes the attributes that are not nil.
type Update struct {
	Mode               *fs.FileMode // its type is ignored
	UID, GID           *uint32
	Size               *int64
	Accessed, Modified *time.Time // held to the years 1677 to 2262
}

// Inode returns a number that no other file of the volume has or will have. The root's is 1.
func (n *Node) Inode() uint64 { return uint64(n.id) }

// Attr returns the attributes.
func (n *Node) Attr() Attr {
	n.volume.mu.Lock()
	defer n.volume.mu.Unlock()
	return n.attr()
}

func (n *Node) attr() Attr {
	object := n.object()
	links := n.names
	if n.mode.IsDir() && links > 0 {
		links += 1 + n.subdirectories // "." and each ".."
	}
	return Attr{
		Inode: n.Inode(), Mode: n.mode, Links: links, Owner: n.owner, Device: n.device,
		Size: object.Size, Stored: object.Stored,
		Accessed: time.Unix(0, n.accessed), Modified: time.Unix(0, object.Written), Changed: time.Unix(0, object.Changed),
		Lock: fileLock(object.Lock),
	}
}

// SetAttr makes all of u's changes or none, and returns the new attributes. It sets the change
// time, and with a Size the modification time too, unless u has one.
func (n *Node) SetAttr(u Update) (Attr, error) {
	n.volume.mu.Lock()
	defer n.volume.mu.Unlock()
	if err := n.setAttr(u); err != nil {
		return Attr{}, err
	}
	return n.attr(), nil
}

func (n *Node) setAttr(u Update) error {
	v := n.volume
	if err := v.checkWritable(); err != nil {
		return err
	}
	if n.propertiesLost {
		return n.damaged(errPropertiesLost)
	}
	change := n.touch(v.now())
	if u.Size != nil {
		if err := n.checkResize(*u.Size); err != nil {
			return err
		}
		change.Resize, change.Size, change.Written = true, *u.Size, change.Changed
	}
	if u.Modified != nil {
		change.Written = nanoseconds(*u.Modified)
	}
	updated := n.updated(u)
	if updated != n.properties && n.names > 0 {
		change.Meta = n.home.fileMeta(updated)
	}
	if n.removed() {
		n.extras.remains.Written, n.extras.remains.Changed = change.Written, change.Changed
	} else if err := v.apply(change); err != nil {
		return n.damaged(err)
	}
	n.properties = updated
	return nil
}

func (p properties) updated(u Update) properties {
	if u.Mode != nil {
		p.mode = p.mode.Type() | *u.Mode&permissionBits
	}
	if u.UID != nil {
		p.owner.UID = *u.UID
	}
	if u.GID != nil {
		p.owner.GID = *u.GID
	}
	if u.Accessed != nil {
		p.accessed = nanoseconds(*u.Accessed)
	}
	return p
}

func (n *Node) checkResize(size int64) error {
	switch {
	case n.mode.IsDir():
		return ErrIsDir
	case !n.mode.IsRegular() || size < 0:
		return fs.ErrInvalid
	case size > MaxFileSize:
		return ErrTooLarge
	case n.removed():
		return ErrRemoved
	}
	return n.checkUnlocked()
}

func (n *Node) checkUnlocked() error {
	if n.object().Lock != 0 {
		return ErrLocked
	}
	return nil
}

// Target returns what a symbolic link points to.
func (n *Node) Target() (string, error) {
	n.volume.mu.Lock()
	defer n.volume.mu.Unlock()
	return n.target()
}

func (n *Node) target() (string, error) {
	if err := n.checkPresent(); err != nil {
		return "", err
	}
	if n.mode.Type() != fs.ModeSymlink {
		return "", fmt.Errorf("%w: not a symbolic link", fs.ErrInvalid)
	}
	target, err := n.volume.readObject(n.id, MaxTarget)
	if err == nil && checkTarget(string(target)) != nil {
		err = fmt.Errorf("%w: the link's target is not a path", ErrDamaged)
	}
	if err != nil {
		return "", n.damaged(err)
	}
	return string(target), nil
}

// readObject returns all the bytes of an object that cannot rightly have more than limit.
func (v *Volume) readObject(id ftl.ID, limit int64) ([]byte, error) {
	object, _ := v.log.Object(id)
	if object.Size > limit {
		return nil, fmt.Errorf("%w: it claims %d bytes", ErrDamaged, object.Size)
	}
	data := make([]byte, object.Size)
	if _, err := v.readAt(id, data, 0); err != nil {
		return nil, err
	}
	return data, nil
}

func (n *Node) object() ftl.Object {
	if n.removed() {
		return *n.extras.remains
	}
	object, stored := n.volume.log.Object(n.id)
	if !stored { // a root that was made up
		object.Written, object.Changed = n.accessed, n.accessed
	}
	return object
}

func (n *Node) removed() bool { return n.extras != nil && n.extras.remains != nil }

func (n *Node) checkPresent() error {
	if n.removed() {
		return ErrRemoved
	}
	return n.volume.checkOpen()
}

func (n *Node) extra() *extras {
	if n.extras == nil {
		n.extras = &extras{}
	}
	return n.extras
}

// touch returns the change that sets n's change time.
func (n *Node) touch(now int64) ftl.Change {
	return ftl.Change{ID: n.id, SetTimes: true, Written: n.object().Written, Changed: now}
}

// stamp returns the change that sets both times of an object.
func stamp(id ftl.ID, now int64) ftl.Change {
	return ftl.Change{ID: id, SetTimes: true, Written: now, Changed: now}
}

// fileMeta returns the Meta of a file whose first name is p.
func (p place) fileMeta(of properties) []byte {
	m := meta{role: roleFile, properties: of, name: p.name}
	if p.directory != nil {
		m.directory = p.directory.id
	}
	return m.encode()
}

var errPropertiesLost = fmt.Errorf("%w: its name, type, owner and permissions are lost", ErrDamaged)

// damaged returns err, having named n in the log if err is the first news of damage to it.
func (n *Node) damaged(err error) error {
	if errors.Is(err, ErrDamaged) && !n.damageLogged {
		n.damageLogged = true
		n.volume.logger.Error("damaged file", "path", n.path(), "inode", n.Inode(), "error", err)
	}
	return err
}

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

// maxShownPath bounds the cost of naming every file of an absurdly deep tree.
const maxShownPath = 4096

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
