package format

import (
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path"
	"slices"
	"time"

	"github.com/flashfs/flashfs/ftl/volume"
	"github.com/flashfs/flashfs/protect"
)

// A churner makes changes of every kind at random, to so few names that they keep meeting.
type churner struct {
	*board
	random *rand.Rand
	// held is kept open, so that it may outlive its names.
	held *volume.File
}

func newChurner(b *board, seed uint64) *churner {
	return &churner{board: b, random: rand.New(rand.NewPCG(seed, 0))}
}

// refusals are what a change made at random may well meet.
var refusals = []error{
	fs.ErrNotExist, fs.ErrExist, fs.ErrInvalid, fs.ErrPermission, protect.ErrUnsupported, protect.ErrInvalid,
	volume.ErrNotDir, volume.ErrIsDir, volume.ErrNotEmpty, volume.ErrLoop, volume.ErrNoXattr,
	volume.ErrXattrTooLarge, volume.ErrNoSpace, volume.ErrLocked, volume.ErrReadLocked,
}

func (c *churner) churn(changes int) {
	c.t.Helper()
	for range changes {
		c.clock.Advance(time.Duration(c.random.Int64N(int64(400 * time.Millisecond))))
		if err := c.change(); !slices.ContainsFunc(refusals, func(refusal error) bool { return errors.Is(err, refusal) }) {
			must(c.t, err)
		}
	}
}

func (c *churner) change() error {
	switch n := c.random.IntN(100); {
	case n < 25:
		return c.WriteFile(c.path("file"), c.bytes(), 0o644)
	case n < 50:
		return c.overwrite()
	case n < 58:
		return c.Remove(c.anyPath())
	case n < 63:
		return c.Rename(c.path("file"), c.path("file"))
	case n < 68:
		return c.Link(c.path("file"), c.path("file"))
	case n < 72:
		return c.Mkdir(c.directory(), 0o755)
	case n < 76:
		return c.makeSpecial()
	case n < 78:
		return c.hold()
	case n < 80:
		c.held = nil
		c.remount()
		return nil
	}
	node, err := c.Node(c.anyPath())
	if err != nil {
		return err
	}
	return c.changeNode(node)
}

func (c *churner) changeNode(node *volume.Node) (err error) {
	attribute := fmt.Sprint("user.", c.random.IntN(3))
	switch n := c.random.IntN(20); {
	case n < 5:
		return node.SetXattr(attribute, c.bytes(), volume.XattrAny)
	case n < 7:
		return node.RemoveXattr(attribute)
	case n < 12:
		_, err = node.SetAttr(volume.Update{Size: new(c.random.Int64N(c.scale()))})
	case n < 15:
		_, err = node.SetAttr(volume.Update{Accessed: c.time(), Modified: c.time()})
	case n < 18:
		mode := fs.FileMode(c.random.Uint32()) & (fs.ModePerm | fs.ModeSetuid | fs.ModeSetgid | fs.ModeSticky)
		_, err = node.SetAttr(volume.Update{Mode: &mode, UID: new(c.random.Uint32()), GID: new(c.random.Uint32N(3))})
	case node.Attr().Mode.IsRegular():
		return c.lock(node, protect.FileLock(c.random.IntN(4)))
	}
	return err
}

func (c *churner) overwrite() error {
	file, err := c.OpenFile(c.path("file"), os.O_RDWR|os.O_CREATE, 0o600)
	if err != nil {
		return err
	}
	_, err = file.WriteAt(c.bytes(), c.random.Int64N(c.scale()))
	return errors.Join(err, file.Close())
}

func (c *churner) hold() (err error) {
	if c.held != nil {
		must(c.t, c.held.Close())
	}
	c.held, err = c.OpenFile(c.path("file"), os.O_RDWR, 0)
	return err
}

func (c *churner) makeSpecial() error {
	specs := []volume.Spec{
		{Mode: fs.ModeSymlink | 0o777, Target: c.anyPath()},
		{Mode: fs.ModeNamedPipe | 0o600},
		{Mode: fs.ModeSocket | 0o700},
		{Mode: fs.ModeDevice | 0o660, Device: c.random.Uint32()},
		{Mode: fs.ModeDevice | fs.ModeCharDevice | 0o666, Device: c.random.Uint32()},
	}
	directory, name := path.Split(c.path("special"))
	node, err := c.Node(directory)
	if err == nil {
		_, err = node.Make(name, specs[c.random.IntN(len(specs))])
	}
	return err
}

func (c *churner) directory() string { return []string{".", ".", "a", "a/b"}[c.random.IntN(4)] }

func (c *churner) path(stem string) string {
	return path.Join(c.directory(), fmt.Sprint(stem, c.random.IntN(4)))
}

func (c *churner) anyPath() string {
	return []string{c.path("file"), c.path("file"), c.path("file"), c.path("special"), c.directory()}[c.random.IntN(5)]
}

// scale is the size of a large write: enough of them fill the volume.
func (c *churner) scale() int64 { return c.window.Size() / 12 }

// bytes returns few or many, which may or may not compress.
func (c *churner) bytes() []byte {
	size := c.random.Int64N([]int64{40, 600, c.scale()}[c.random.IntN(3)])
	return noise(c.random, int(size), []int{2, 256, 256}[c.random.IntN(3)])
}

func noise(random *rand.Rand, size, alphabet int) []byte {
	data := make([]byte, size)
	for i := range data {
		data[i] = byte('a' + random.IntN(alphabet))
	}
	return data
}

// time returns one of any year that a volume can hold, in whole microseconds or not.
func (c *churner) time() *time.Time {
	t := time.Unix(0, int64(c.random.Uint64()))
	if c.random.IntN(2) == 0 {
		t = t.Truncate(time.Microsecond)
	}
	return &t
}
