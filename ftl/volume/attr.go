package volume

import (
	"io/fs"
	"time"

	"github.com/flashfs/flashfs/protect"
)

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

// Attr returns the attributes.
func (n *Node) Attr() Attr {
	n.volume.mu.Lock()
	defer n.volume.mu.Unlock()
	return n.attr()
}

// An Update changes the attributes that are not nil.
type Update struct {
	Mode               *fs.FileMode // its type is ignored
	UID, GID           *uint32
	Size               *int64
	Accessed, Modified *time.Time // held to the years 1677 to 2262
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
