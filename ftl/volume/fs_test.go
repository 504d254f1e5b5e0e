package volume_test

import (
	"bytes"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strconv"
	"strings"
	"testing"
	"testing/fstest"
	"testing/iotest"
	"time"

	"github.com/flashfs/flashfs/ftl/volume"
	"github.com/flashfs/flashfs/layout/dump/fsinfo"
)

func TestVolumeIsAFileSystemOfPackageFS(t *testing.T) {
	r := newRig(t, smallSST26)
	must(t, r.MkdirAll("a/b/empty", 0o755))
	r.put("a/b/prose", prose(newRandom(0), 5000))
	r.put("nothing", nil)
	must(t, r.Link("a/b/prose", "a/same"))
	must(t, r.Symlink("b/prose", "a/link"))
	for range 2 {
		must(t, fstest.TestFS(r.Volume, "a/b/prose", "a/b/empty", "a/same", "a/link", "nothing"))
		r.remount()
	}
	must(t, iotest.TestReader(r.openFile("a/link", os.O_RDONLY), prose(newRandom(0), 5000)))
}

func TestSymbolicLinksStayInsideTheVolume(t *testing.T) {
	r := newRig(t, tinySST25)
	must(t, r.MkdirAll("a/b", 0o755))
	r.put("a/file", []byte("inside"))
	for name, target := range map[string]string{"a/b/absolute": "/a/file", "a/b/far": "../../../../a/./file", "a/b/up": "..", "loop": "loop", "dangling": "a/new"} {
		must(t, r.Symlink(target, name))
	}
	for _, name := range []string{"a/b/absolute", "a/b/far", "a/b/up/file", "a/b/up/b/up/file"} {
		r.wantFile(name, []byte("inside"))
	}
	_, err := r.Stat("loop")
	wantError(t, "a loop", err, volume.ErrLoop)
	_, err = r.OpenFile("dangling", os.O_CREATE|os.O_EXCL|os.O_WRONLY, 0o644)
	wantError(t, "O_EXCL on a link", err, fs.ErrExist)
	r.put("dangling", []byte("made"))
	r.wantFile("a/new", []byte("made"))
}

func TestNamesMayBeAnyBytes(t *testing.T) {
	r := newRig(t, tinySST25)
	name := strings.Repeat("\xff\n", 127) + "!"
	r.put(name, []byte("here"))
	r.remount()
	r.wantFile(name, []byte("here"))
	if r.node("/./"+name) != r.node(name) || r.node("/") != r.Root() {
		t.Error("Node does not take paths as they are typed")
	}
}

func TestBadRequestsGetTheirOwnErrors(t *testing.T) {
	r := newRig(t, smallSST26)
	must(t, r.MkdirAll("dir/sub", 0o755))
	r.put("file", []byte("data"))
	root, file := r.Root(), r.node("file")
	reader, writer := r.openFile("file", os.O_RDONLY), r.openFile("file", os.O_WRONLY)
	closed := r.openFile("file", os.O_RDONLY)
	must(t, closed.Close())
	long := strings.Repeat("n", volume.MaxName+1)
	for what, c := range map[string]struct{ got, want error }{
		"a long name":            {r.Mkdir(long, 0), volume.ErrNameTooLong},
		"looking up a long name": {second(root.Lookup(long)), volume.ErrNameTooLong},
		"a long target":          {r.Symlink(strings.Repeat("t", volume.MaxLinkTarget+1), "link"), volume.ErrNameTooLong},
		"an empty target":        {r.Symlink("", "link"), fs.ErrInvalid},
		"a slash in a name":      {second(root.Make("a/b", volume.Spec{})), fs.ErrInvalid},
		"dot-dot as a name":      {second(root.Make("..", volume.Spec{})), fs.ErrInvalid},
		"an unknown type":        {second(root.Make("x", volume.Spec{Mode: fs.ModeIrregular})), fs.ErrInvalid},
		"a rooted path":          {second(r.Open("/file")), fs.ErrInvalid},
		"a file as a directory":  {r.MkdirAll("file/x", 0), volume.ErrNotDir},
		"a missing directory":    {r.Mkdir("missing/x", 0), fs.ErrNotExist},
		"making the root":        {r.Mkdir(".", 0), fs.ErrExist},
		"removing the root":      {r.RemoveAll("."), fs.ErrInvalid},
		"writing a directory":    {second(r.Create("dir")), volume.ErrIsDir},
		"reading a directory":    {second(r.ReadFile("dir")), volume.ErrIsDir},
		"the target of a file":   {second(r.ReadLink("file")), fs.ErrInvalid},
		"an unknown rename mode": {root.Rename("file", root, "x", 4), fs.ErrInvalid},
		"another volume":         {root.Link("x", newRig(t, tinySST25).Root()), fs.ErrInvalid},
		"writing a reader":       {second(reader.Write([]byte("x"))), volume.ErrAccessMode},
		"reading a writer":       {second(writer.Read(make([]byte, 1))), volume.ErrAccessMode},
		"a closed file":          {second(closed.Read(make([]byte, 1))), fs.ErrClosed},
		"a negative offset":      {second(writer.WriteAt([]byte("x"), -1)), fs.ErrInvalid},
		"a negative size":        {writer.Truncate(-1), fs.ErrInvalid},
		"a vast size":            {writer.Truncate(volume.MaxFileSize + 1), volume.ErrTooLarge},
		"a vast offset":          {second(writer.WriteAt([]byte("x"), 1<<63-1)), volume.ErrTooLarge},
		"a vast attribute":       {file.SetXattr("user.a", make([]byte, volume.MaxXattrValue+1), 0), volume.ErrXattrTooLarge},
		"a long attribute name":  {file.SetXattr(long, nil, 0), volume.ErrNameTooLong},
	} {
		wantError(t, what, c.got, c.want)
	}
	r.wantFile("file", []byte("data"))
}

func second[T any](_ T, err error) error { return err }

func TestTheLimitsCanBeReached(t *testing.T) {
	r := newRig(t, largeSST26)
	target, value := strings.Repeat("t", volume.MaxLinkTarget), noise(newRandom(0), volume.MaxXattrValue)
	deepest := strings.Repeat("d/", volume.MaxDepth-1) + "d"
	must(t, r.Symlink(target, "link"))
	must(t, r.Root().SetXattr("user.large", value, volume.XattrAny))
	must(t, r.MkdirAll(deepest, 0o755))
	_, err := r.node(deepest).Make("d", volume.Spec{Mode: fs.ModeDir})
	wantError(t, "one level deeper", err, volume.ErrNameTooLong)
	r.remount()
	if got, err := r.ReadLink("link"); got != target {
		t.Errorf("the target has %d bytes, %v", len(got), err)
	}
	if got, err := r.Root().Xattr("user.large"); !bytes.Equal(got, value) {
		t.Errorf("the attribute has %d bytes, %v", len(got), err)
	}
	must(t, r.RemoveAll("d"))
	if files := r.Usage().Files; files != 2 {
		t.Errorf("%d files are left, want the root and the link", files)
	}
}

func TestHardLinksAndAttributeNamesAreLimited(t *testing.T) {
	r := newRig(t, target{part: "8MiB"})
	r.put("file", nil)
	file := r.node("file")
	for i := 1; i < volume.MaxLinks; i++ {
		must(t, r.Root().Link(strconv.FormatInt(int64(-i), 36), file))
	}
	wantError(t, "one more link", r.Link("file", "more"), volume.ErrTooManyLinks)

	file = newRig(t, smallSST26).Root()
	for i := range 256 {
		must(t, file.SetXattr(fmt.Sprintf("user.%0250d", i), nil, volume.XattrAny))
	}
	wantError(t, "one more attribute", file.SetXattr("user.a", nil, volume.XattrAny), volume.ErrNoSpace)
}

func TestHolesTakeNoRoomAndCanBeSkipped(t *testing.T) {
	r := newRig(t, tinySST25)
	f := r.openFile("sparse", os.O_CREATE|os.O_RDWR)
	const at = volume.MaxFileSize / 2
	must(t, second(f.WriteAt([]byte("island"), at)))
	must(t, f.Truncate(volume.MaxFileSize))
	r.remount()
	r.wantSound()

	f = r.openFile("sparse", os.O_RDONLY)
	data, _ := f.Seek(0, volume.SeekData)
	hole, _ := f.Seek(data, volume.SeekHole)
	if stored := f.Node().Attr().Stored; data != at || hole != at+6 || stored > KiB {
		t.Errorf("data from %d to %d, in %d bytes", data, hole, stored)
	}
	wantError(t, "data after the last", second(f.Seek(hole, volume.SeekData)), volume.ErrPastEnd)
	wantError(t, "all of it at once", second(r.ReadFile("sparse")), volume.ErrTooLarge)
	around := make([]byte, 10)
	must(t, second(f.ReadAt(around, at-2)))
	if string(around) != "\x00\x00island\x00\x00" {
		t.Errorf("read %q", around)
	}
}

func TestUnlinkedFileLivesUntilItIsClosed(t *testing.T) {
	r := newRig(t, smallSST26)
	empty := r.Usage().Free
	data := noise(newRandom(0), 50*KiB)
	r.put("file", data)
	f := r.openFile("file", os.O_RDONLY)
	must(t, f.Node().SetXattr("user.note", data[:10*KiB], volume.XattrAny))
	must(t, r.Remove("file"))
	must(t, r.Sync())
	if got, err := io.ReadAll(f); !bytes.Equal(got, data) || f.Node().Attr().Links != 0 {
		t.Errorf("read %d bytes, %v, with %d links", len(got), err, f.Node().Attr().Links)
	}

	left := r.afterCut()
	must(t, left.mount())
	must(t, f.Close())
	for what, free := range map[string]int64{"closed": r.Usage().Free, "after a cut": left.Usage().Free} {
		if !sameRoom(free, empty) {
			t.Errorf("%s: %d bytes are free, want %d", what, free, empty)
		}
	}
	wantError(t, "opening it again", second(f.Node().Open(os.O_RDONLY)), volume.ErrRemoved)
	if size := f.Node().Attr().Size; size != 50*KiB {
		t.Errorf("the node has forgotten its size: %d", size)
	}
}

func TestNothingIsMadeInARemovedDirectory(t *testing.T) {
	r := newRig(t, tinySST25)
	must(t, r.Mkdir("dir", 0o755))
	r.put("file", nil)
	dir := r.node("dir")
	must(t, r.Remove("dir"))
	wantError(t, "make", second(dir.Make("x", volume.Spec{})), fs.ErrNotExist)
	wantError(t, "rename", r.Root().Rename("file", dir, "x", volume.RenameReplace), fs.ErrNotExist)
}

func TestAppendWritesAtTheEnd(t *testing.T) {
	r := newRig(t, tinySST25)
	one, other := r.openFile("log", os.O_CREATE|os.O_WRONLY|os.O_APPEND), r.openFile("log", os.O_WRONLY|os.O_APPEND)
	for i, f := range []*volume.File{one, other, one} {
		must(t, second(f.Write([]byte{'a' + byte(i)})))
	}
	r.wantFile("log", []byte("abc"))
}

func TestStatShowsOwnersDevicesAndFarTimes(t *testing.T) {
	r := newRig(t, tinySST25)
	const device = 0x456_123_78 // 0x123, 0x45678
	n, err := r.Root().Make("disk", volume.Spec{Mode: fs.ModeDevice, Owner: volume.Owner{UID: 1, GID: 6}, Device: device})
	must(t, err)
	must(t, second(n.SetAttr(volume.Update{Modified: new(time.Date(9999, 1, 1, 0, 0, 0, 0, time.UTC)), Accessed: new(time.Time)})))
	r.remount()
	info, err := r.Stat("disk")
	must(t, err)
	want := fsinfo.Stat{Inode: n.Inode(), Links: 1, UID: 1, GID: 6, Major: 0x123, Minor: 0x45678}
	if got := *info.Sys().(*fsinfo.Stat); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
	if a := r.node("disk").Attr(); a.Modified.UTC().Year() != 2262 || a.Accessed.UTC().Year() != 1677 {
		t.Errorf("modified %v, accessed %v", a.Modified, a.Accessed)
	}
}

func TestReadOnlyVolumeRefusesEveryChange(t *testing.T) {
	r := newRig(t, tinySST25)
	r.put("file", []byte("data"))
	must(t, r.node("file").SetXattr("user.a", nil, volume.XattrAny))
	must(t, r.unmount())
	must(t, r.mountReadOnly())
	for what, err := range map[string]error{
		"write": r.WriteFile("file", nil, 0), "mkdir": r.Mkdir("dir", 0), "remove": r.Remove("file"),
		"rename": r.Rename("file", "new"), "link": r.Link("file", "new"), "repair": second(r.Repair()),
		"chmod": second(r.node("file").SetAttr(volume.Update{Mode: new(fs.FileMode)})),
		"xattr": r.node("file").SetXattr("user.b", nil, 0), "remove xattr": r.node("file").RemoveXattr("user.a"),
	} {
		wantError(t, what, err, volume.ErrReadOnly)
	}
	must(t, r.Sync())
	must(t, r.Close())
	wantError(t, "after Close", second(r.ReadFile("file")), fs.ErrClosed)
}

func TestSameStepsGiveTheSameImage(t *testing.T) {
	image := func() []byte {
		r := newRun(newRig(t, middleOfVEN25), 0)
		for range 500 {
			r.anything()
		}
		must(t, r.unmount())
		return r.chip.Bytes()
	}
	if first, second := image(), image(); !bytes.Equal(first, second) {
		t.Error("the images differ")
	}
}
