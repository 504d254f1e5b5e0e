package volume_test

import (
	"io/fs"
	"maps"
	"path"
	"strings"

	"github.com/flashfs/flashfs/ftl/volume"
)

// A reference is the plainest file system that could be: a map from paths to files. The names of
// one file share a pointer.
type reference map[string]*fileState

func referenceOf(s snapshot) reference {
	files, byInode := reference{}, map[uint64]*fileState{}
	for name, state := range s {
		if byInode[state.inode] == nil {
			byInode[state.inode] = &state
		}
		files[name] = byInode[state.inode]
	}
	return files
}

func (files reference) snapshot() snapshot {
	links := map[*fileState]uint32{}
	for name, file := range files {
		links[file]++
		if file.mode.IsDir() {
			links[file]++
			if name != "." {
				links[files[path.Dir(name)]]++
			}
		}
	}
	s := make(snapshot, len(files))
	for name, file := range files {
		state := *file
		state.links = links[file]
		s[name] = state
	}
	return s
}

func below(name, directory string) bool { return strings.HasPrefix(name, directory+"/") }

func (files reference) hasEntries(directory string) bool {
	for name := range files {
		if below(name, directory) {
			return true
		}
	}
	return false
}

func (files reference) touchParent(name string, now int64) {
	parent := files[path.Dir(name)]
	parent.modified, parent.changed = now, now
}

func (files reference) make(name string, inode uint64, spec volume.Spec, now int64) error {
	if files[name] != nil {
		return fs.ErrExist
	}
	if parent := files[path.Dir(name)]; parent.mode&fs.ModeSetgid != 0 {
		spec.GID = parent.owner.GID
		if spec.Mode.IsDir() {
			spec.Mode |= fs.ModeSetgid
		}
	}
	files[name] = &fileState{
		identity: identity{inode: inode, mode: spec.Mode, owner: spec.Owner, device: spec.Device, accessed: now},
		version:  version{[]byte(spec.Target), now, now},
	}
	files.touchParent(name, now)
	return nil
}

func (files reference) link(from, to string, now int64) error {
	switch {
	case files[to] != nil:
		return fs.ErrExist
	case files[from].mode.IsDir():
		return fs.ErrPermission
	}
	files[to] = files[from]
	files[to].changed = now
	files.touchParent(to, now)
	return nil
}

func (files reference) remove(name string, directory bool, now int64) error {
	switch file := files[name]; {
	case file == nil:
		return fs.ErrNotExist
	case directory && !file.mode.IsDir():
		return volume.ErrNotDir
	case !directory && file.mode.IsDir():
		return volume.ErrIsDir
	case files.hasEntries(name):
		return volume.ErrNotEmpty
	}
	files[name].changed = now
	delete(files, name)
	files.touchParent(name, now)
	return nil
}

func (files reference) rename(from, to string, mode volume.RenameMode, now int64) error {
	moved, other := files[from], files[to]
	switch {
	case moved == nil, other == nil && mode == volume.RenameExchange:
		return fs.ErrNotExist
	case other != nil && mode == volume.RenameNoReplace:
		return fs.ErrExist
	case moved == other:
		return nil
	case below(to, from), below(from, to) && mode == volume.RenameExchange:
		return fs.ErrInvalid
	case below(from, to):
		return volume.ErrNotEmpty
	case other != nil && mode == volume.RenameReplace:
		if err := files.remove(to, moved.mode.IsDir(), now); err != nil {
			return err
		}
	case other != nil:
		other.changed = now
	}
	moved.changed = now
	files.swap(from, to)
	files.touchParent(from, now)
	files.touchParent(to, now)
	return nil
}

// swap exchanges two paths, either of which may be vacant, with all that lies below them.
func (files reference) swap(a, b string) {
	before := maps.Clone(files)
	clear(files)
	for name, file := range before {
		if name == a || below(name, a) {
			name = b + name[len(a):]
		} else if name == b || below(name, b) {
			name = a + name[len(b):]
		}
		files[name] = file
	}
}

func (f *fileState) update(u volume.Update, now int64) error {
	if u.Size != nil {
		if f.mode.IsDir() {
			return volume.ErrIsDir
		} else if !f.mode.IsRegular() {
			return fs.ErrInvalid
		}
		f.data, f.modified = resized(f.data, int(*u.Size)), now
	}
	if u.Mode != nil {
		f.mode = f.mode.Type() | *u.Mode
	}
	if u.UID != nil {
		f.owner.UID = *u.UID
	}
	if u.GID != nil {
		f.owner.GID = *u.GID
	}
	if u.Accessed != nil {
		f.accessed = u.Accessed.UnixNano()
	}
	if u.Modified != nil {
		f.modified = u.Modified.UnixNano()
	}
	f.changed = now
	return nil
}

func (f *fileState) setXattr(name string, value []byte, mode volume.XattrMode, now int64) error {
	if _, exists := f.xattrs[name]; exists && mode == volume.XattrCreate {
		return fs.ErrExist
	} else if !exists && mode == volume.XattrReplace {
		return volume.ErrNoXattr
	}
	xattrs := map[string]string{} // snapshots share the old map
	maps.Copy(xattrs, f.xattrs)
	xattrs[name] = string(value)
	f.xattrs, f.changed = xattrs, now
	return nil
}

func (f *fileState) removeXattr(name string, now int64) error {
	if _, exists := f.xattrs[name]; !exists {
		return volume.ErrNoXattr
	}
	f.xattrs, f.changed = maps.Clone(f.xattrs), now
	delete(f.xattrs, name)
	return nil
}
