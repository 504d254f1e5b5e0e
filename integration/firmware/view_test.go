package firmware

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"maps"
	"os"
	"path"
	"slices"
	"testing"

	"github.com/flashfs/flashfs/ftl"
	"github.com/flashfs/flashfs/ftl/volume"
	"github.com/flashfs/flashfs/protect"
)

// A view is all that a reader shows of a volume, by path.
type view map[string]file

type file struct {
	info
	stretches []stretch // that are not holes
	err       error     // that kept the contents, or a directory's entries, from being read
}

type stretch struct {
	offset int64
	data   []byte
}

func (f file) sameContents(other file) bool {
	return slices.EqualFunc(f.stretches, other.stretches, func(a, b stretch) bool {
		return a.offset == b.offset && bytes.Equal(a.data, b.data)
	})
}

func (f file) String() string {
	text := fmt.Sprintf("%+v, error %v", f.info, f.err)
	for _, s := range f.stretches {
		text += fmt.Sprintf(", %d+%d %.20q", s.offset, len(s.data), s.data)
	}
	return text
}

// mostShown bounds a stretch of a view, since a forged volume may claim any size.
const mostShown = 4 << 20

// A source is an open file of either reader.
type source struct {
	seek func(offset int64, whence int) (int64, error)
	read func(size int64) ([]byte, error)
}

func (s source) stretches(size int64) (stretches []stretch, err error) {
	for end := int64(0); end < size; {
		start, err := s.seek(end, volume.SeekData)
		if errors.Is(err, volume.ErrPastEnd) || err == nil && start == size {
			break
		}
		if err == nil {
			end, err = s.seek(start, volume.SeekHole)
		}
		if err == nil {
			_, err = s.seek(start, io.SeekStart)
		}
		var data []byte
		if err == nil {
			data, err = s.read(min(end-start, mostShown))
		}
		if err != nil {
			return nil, err
		}
		stretches = append(stretches, stretch{start, data})
	}
	return stretches, nil
}

// view walks the volume that is mounted.
func (p *probe) view() view {
	root, err := p.stat("/")
	v := view{".": {info: root, err: err}}
	for queue := []string{"."}; len(queue) > 0; queue = queue[1:] {
		directory := queue[0]
		entries, err := p.list(directory)
		v[directory] = file{info: v[directory].info, err: errors.Join(v[directory].err, err)}
		for _, name := range slices.Sorted(maps.Keys(entries)) {
			f, at := file{info: entries[name]}, path.Join(directory, name)
			if f.Kind == kindDirectory {
				queue = append(queue, at)
			} else if f.err = p.openInode(f.Inode); f.err == nil {
				f.stretches, f.err = source{p.seek, p.read}.stretches(f.Size)
			}
			v[at] = f
		}
	}
	return v
}

// viewOf is flashfs's view of the volume in an image.
func viewOf(t testing.TB, image []byte) (view, error) {
	t.Helper()
	found := ftl.LocateInDump(image)
	if len(found) == 0 {
		return nil, ftl.ErrNoVolume
	}
	opened, err := volume.OpenDump(image, found[0], volume.Options{Logger: slog.New(slog.DiscardHandler)})
	if err != nil {
		return nil, err
	}
	v := view{}
	v.add(t, ".", opened.Root())
	return v, opened.Close()
}

func (v view) add(t testing.TB, at string, node *volume.Node) {
	f := file{info: infoOf(node.Attr())}
	switch f.Kind {
	case kindDirectory:
		entries, err := node.Entries()
		must(t, err)
		for _, entry := range entries {
			v.add(t, path.Join(at, entry.Name), entry.Node)
		}
	case kindSymlink:
		var target string
		if target, f.err = node.ReadLink(); f.err == nil {
			f.stretches = []stretch{{0, []byte(target)}}
		}
	case kindRegular:
		f.stretches, f.err = contentsOf(node)
	}
	v[at] = f
}

func contentsOf(node *volume.Node) (stretches []stretch, err error) {
	opened, err := node.Open(os.O_RDONLY)
	if err != nil {
		return nil, err
	}
	stretches, err = source{opened.Seek, func(size int64) ([]byte, error) {
		data := make([]byte, size)
		_, err := io.ReadFull(opened, data)
		return data, err
	}}.stretches(node.Attr().Size)
	return stretches, errors.Join(err, opened.Close())
}

var kinds = []fs.FileMode{
	0, fs.ModeDir, fs.ModeSymlink, fs.ModeNamedPipe, fs.ModeSocket, fs.ModeDevice | fs.ModeCharDevice, fs.ModeDevice,
}

func infoOf(a volume.Attr) info {
	i := info{
		Inode: int64(a.Inode), Size: a.Size, UID: int64(a.UID), GID: int64(a.GID), Device: int64(a.Device),
		Accessed: a.Accessed.UnixNano(), Modified: a.Modified.UnixNano(), Changed: a.Changed.UnixNano(),
		Permissions: int64(a.Mode.Perm()), Kind: int64(slices.Index(kinds, a.Mode.Type()) + 1),
	}
	if a.Mode.IsDir() {
		i.Size = 0
	}
	for bit, mode := range []fs.FileMode{fs.ModeSticky, fs.ModeSetgid, fs.ModeSetuid} {
		if a.Mode&mode != 0 {
			i.Permissions |= 0o1000 << bit
		}
	}
	if a.Lock&protect.WriteLock != 0 {
		i.WriteLocked = 1
	}
	if a.Lock&protect.ReadLock != 0 {
		i.ReadLocked = 1
	}
	return i
}

// mustBe ends the test unless the reader's view is the one that flashfs has.
func (v view) mustBe(t testing.TB, want view, what string) {
	t.Helper()
	if err := v.differsFrom(want); err != nil {
		t.Fatalf("%s: %v", what, err)
	}
}

func (v view) differsFrom(want view) error {
	for at, f := range v {
		w, there := want[at]
		// Only the chip keeps a read lock from the C reader.
		sameContents := w.ReadLocked != 0 || (f.err == nil) == (w.err == nil) && f.sameContents(w)
		if !there || f.info != w.info || !sameContents {
			return fmt.Errorf("%q is\n%v\nin place of\n%v", at, f, w)
		}
	}
	for at := range want {
		if _, there := v[at]; !there {
			return fmt.Errorf("%q is missing", at)
		}
	}
	return nil
}

// contradicts says what is wrong among all that the reader gave without an error.
func (v view) contradicts(truth view) error {
	for at, f := range v {
		if w := truth[at]; f.err == nil && (f.info != w.info || !f.sameContents(w)) {
			return fmt.Errorf("%q is\n%v\nin place of\n%v", at, f, w)
		}
	}
	for at := range truth {
		_, there := v[at]
		if parent, listed := v[path.Dir(at)]; !there && listed && parent.err == nil {
			return fmt.Errorf("%q is missing, with no error", at)
		}
	}
	return nil
}

// mendedFrom gives the files that could not be read the contents that they had before the damage.
func (v view) mendedFrom(before view) view {
	for at, f := range v {
		if f.err != nil && f.info == before[at].info {
			v[at] = before[at]
		}
	}
	return v
}

// mustAgree ends the test unless both readers see the same in an image. It returns what they see.
func (p *probe) mustAgree(image []byte, start, buffer int64, what string) view {
	p.t.Helper()
	want, err := viewOf(p.t, image)
	must(p.t, err)
	if err := p.mount(image, start, buffer); err != nil {
		p.t.Fatalf("%s: mounting: %v", what, err)
	}
	p.view().mustBe(p.t, want, what)
	return want
}

func (v view) paths() []string { return slices.Sorted(maps.Keys(v)) }

// flat returns a file's contents, with zeros for its holes.
func (f file) flat() []byte {
	contents := make([]byte, f.Size)
	for _, s := range f.stretches {
		copy(contents[s.offset:], s.data)
	}
	return contents
}
