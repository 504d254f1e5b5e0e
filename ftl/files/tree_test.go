package files_test

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"strings"
	"syscall"
	"testing"
	"testing/fstest"
	"time"

	"github.com/flashfs/flashfs/ftl/files"
	"github.com/flashfs/flashfs/ftl/volume"
	"github.com/flashfs/flashfs/layout/dump/edit"
)

const (
	roomy   = 1 << 20
	rewrite = os.O_WRONLY | os.O_CREATE | os.O_TRUNC
)

func openFile(t *testing.T, s files.System, name string, flag int) files.File {
	t.Helper()
	file, err := files.OpenFile(s, name, flag, 0o644)
	must(t, err)
	return file
}

func write(t *testing.T, file files.File, text string, offset int64) {
	t.Helper()
	_, err := file.WriteAt([]byte(text), offset)
	must(t, err)
}

func wantError(t *testing.T, got, want error) {
	t.Helper()
	if !errors.Is(got, want) {
		t.Errorf("got the error %v, want %v", got, want)
	}
}

func wantFiles(t *testing.T, got map[string]string, namesAndContents ...string) {
	t.Helper()
	want := map[string]string{}
	for i := 0; i < len(namesAndContents); i += 2 {
		want[namesAndContents[i]] = namesAndContents[i+1]
	}
	if !maps.Equal(got, want) {
		t.Errorf("got %.40q, want %.40q", got, want)
	}
}

func TestEverySystemIsAnFS(t *testing.T) {
	edited, _ := open(t, newStore(t, edit.Traits{Unix: true}, roomy))
	for _, s := range []files.System{edited, files.OfVolume(newVolume(t))} {
		must(t, files.MkdirAll(s, "a/b", 0o755), files.WriteFile(s, "/a/b/../c", []byte("text"), 0o644))
		_, err := s.Root().Make("link", volume.Spec{Mode: fs.ModeSymlink | 0o777, Target: "/../a/c"})
		must(t, err)
		fixed, err := files.ReadOnly(s, 0)
		must(t, err, fstest.TestFS(s, "a/b", "a/c", "link"), fstest.TestFS(fixed, "a/c"))
		if got := read(t, openFile(t, fixed, "link", os.O_RDONLY)); string(got) != "text" {
			t.Errorf("the link leads to %q", got)
		}
		wantError(t, files.Remove(fixed, "a/c"), volume.ErrReadOnly)
		must(t, s.Close())
	}
}

func TestReadingChangesNothingAndListsOnlyWhatIsAsked(t *testing.T) {
	store := newStore(t, edit.Traits{}, roomy)
	s, _ := open(t, store)
	must(t, files.MkdirAll(s, "a/b", 0o755), files.WriteFile(s, "file", []byte("text"), 0o644), s.Close())
	clear(store.calls)

	s, clock := open(t, store)
	_, err := s.ReadDir(".")
	if must(t, err); store.calls["List"] != 1 || store.calls["Usage"] != 0 {
		t.Errorf("listing one directory calls %v", store.calls)
	}
	file := openFile(t, s, "file", os.O_RDWR)
	_, err = file.Node().SetAttr(volume.Update{Mode: new(fs.FileMode(0o600)), Modified: new(time.Unix(5, 0))})
	must(t, err, file.Sync(), file.Close(), s.Sync())
	clock.Advance(time.Minute)
	if attr := file.Node().Attr(); attr.Modified.Unix() != 5 || attr.Mode != 0o644 || attr.Owner != user {
		t.Errorf("got %+v", attr)
	}
	if must(t, s.Close()); store.changes() > 0 {
		t.Errorf("got the calls %v", store.calls)
	}
}

func TestANewFileReachesTheFlashWithItsFirstContents(t *testing.T) {
	store := newStore(t, edit.Traits{}, roomy)
	s, clock := open(t, store)
	file := openFile(t, s, "log", os.O_WRONLY|os.O_CREATE)
	must(t, file.Flush())
	clock.Advance(time.Minute)
	write(t, file, "first", 0)
	clock.Advance(time.Second - 1)
	wantFiles(t, store.synced)
	clock.Advance(1)
	wantFiles(t, store.synced, "log", "first")
}

func TestARewriteKeepsTheOldContentsUntilItIsClosed(t *testing.T) {
	store := newStore(t, edit.Traits{}, roomy)
	store.add("config", "old", "")
	s, clock := open(t, store)
	file := openFile(t, s, "config", rewrite)
	must(t, file.Flush()) // as a shell does
	write(t, file, "ne", 0)
	clock.Advance(time.Minute)
	must(t, files.WriteFile(s, "a", nil, 0o644), files.Rename(s, "a", "b"), s.Sync())
	wantFiles(t, store.synced, "config", "old", "b", "")
	write(t, file, "w", 2)
	must(t, file.Flush())
	wantFiles(t, store.synced, "config", "new", "b", "")
}

func TestARewriteTakesTheRoomOfTheOldContentsAndThenWritesWhatFits(t *testing.T) {
	store := newStore(t, edit.Traits{}, 1000)
	store.add("large", string(filler(900)), "")
	s, _ := open(t, store)
	file := openFile(t, s, "large", rewrite)
	count, err := file.WriteAt(filler(2000), 0)
	if wantError(t, err, volume.ErrNoSpace); count != 1000-nameCost-1 {
		t.Errorf("wrote %d bytes", count)
	}
	must(t, file.Close())
	wantFiles(t, store.synced, "large", string(filler(count)))
}

func TestFreeRoomLeavesOutWhatIsStaged(t *testing.T) {
	s, _ := open(t, newStore(t, edit.Traits{}, 1000))
	write(t, openFile(t, s, "settled", os.O_WRONLY|os.O_CREATE), string(filler(300)), 0)
	write(t, openFile(t, s, "held", rewrite), string(filler(200)), 0)
	if usage, err := s.Usage(); usage.Free != 500-2*nameCost {
		t.Errorf("got %+v, %v", usage, err)
	}
}

func TestFewFilesAreStagedAtOnce(t *testing.T) {
	store := newStore(t, edit.Traits{}, roomy)
	s, _ := open(t, store)
	for i := range 200 {
		write(t, openFile(t, s, fmt.Sprint(i), rewrite), "text", 0)
	}
	if store.mostAsked > 20 {
		t.Errorf("the store was asked about %d files at once", store.mostAsked)
	}
}

func TestABatchIsOneSyncOrNone(t *testing.T) {
	for _, outcome := range []error{nil, errors.New("interrupted")} {
		store := newStore(t, edit.Traits{}, roomy)
		s, clock := open(t, store)
		wantError(t, files.Batch(s, func() error {
			must(t, files.WriteFile(s, "a", []byte("1"), 0o644), files.WriteFile(s, "b", []byte("2"), 0o644))
			clock.Advance(time.Minute)
			return outcome
		}), outcome)
		must(t, s.Close())
		if syncs := store.calls["Sync"]; store.calls["Apply"] != 2 || outcome == nil && syncs != 1 || outcome != nil && syncs != 0 {
			t.Errorf("after %v: got the calls %v", outcome, store.calls)
		}
	}
}

func TestWhatCannotBeStoredIsRefusedAsByVfat(t *testing.T) {
	s, _ := open(t, newStore(t, edit.Traits{}, roomy))
	node := openFile(t, s, "file", rewrite).Node()
	_, err := s.Root().Make("link", volume.Spec{Mode: fs.ModeSymlink, Target: "file"})
	wantError(t, err, fs.ErrPermission)
	wantError(t, s.Root().Link("again", node), fs.ErrPermission)
	wantError(t, node.SetXattr("user.note", nil, volume.XattrAny), files.ErrUnsupported)
	_, err = node.SetAttr(volume.Update{UID: new(uint32(7))})
	wantError(t, err, fs.ErrPermission)
	_, err = node.SetAttr(volume.Update{UID: &user.UID, GID: &user.GID})
	must(t, err)
	_, err = files.OpenFile(s, strings.Repeat("n", 32), rewrite, 0o644)
	if wantError(t, err, volume.ErrNameTooLong); !strings.Contains(err.Error(), "31") {
		t.Errorf("the limit is not in %q", err)
	}
}

func TestRsyncCanWriteAFileWithTheLongestName(t *testing.T) {
	store := newStore(t, edit.Traits{}, roomy)
	store.add("~1", "another", "")
	s, _ := open(t, store)
	name := strings.Repeat("n", store.traits.MaxName)
	temporary := "." + name + ".Ab12Cd"
	_, err := files.OpenFile(s, temporary, rewrite, 0o600)
	wantError(t, err, volume.ErrNameTooLong)
	file, err := files.OpenFile(s, temporary, os.O_RDWR|os.O_CREATE|os.O_EXCL, 0o600)
	must(t, err)
	write(t, file, "text", 0)
	must(t, file.Close())
	wantFiles(t, contents(t, s), "~1", "another", temporary, "text")
	must(t, files.Rename(s, temporary, name), s.Close())
	wantFiles(t, store.synced, "~1", "another", name, "text")
}

func TestNamesAreFoldedEscapedAndNumbered(t *testing.T) {
	store := newStore(t, edit.Traits{Fold: strings.ToUpper}, roomy)
	store.add("Readme", "1", "")
	store.add("a/b", "2", "")
	store.add("a%2Fb", "3", "")
	s, _ := open(t, store)
	wantFiles(t, contents(t, s), "Readme", "1", "a%2Fb", "3", "a%2Fb~2", "2")
	must(t, files.WriteFile(s, "new", []byte("4"), 0o644), files.Rename(s, "NEW", "README"), files.Remove(s, "a%2fb~2"), s.Sync())
	wantFiles(t, store.synced, "Readme", "4", "a%2Fb", "3")
	must(t, files.Rename(s, "readme", "README"), s.Close())
	wantFiles(t, store.synced, "README", "4", "a%2Fb", "3")
}

func TestAFailureOfTheFlashEndsAllWritingAndIsReported(t *testing.T) {
	for _, cause := range []error{io.EOF, syscall.EPERM} {
		store := newStore(t, edit.Traits{}, roomy)
		s, clock := open(t, store)
		file := openFile(t, s, "file", os.O_WRONLY|os.O_CREATE)
		write(t, file, "text", 0)
		store.failure = cause
		clock.Advance(time.Second)
		store.failure = nil
		clear(store.calls)

		wantError(t, files.Mkdir(s, "dir", 0o755), volume.ErrReadOnly)
		for _, err := range []error{file.Sync(), file.Close(), s.Sync(), s.Close()} {
			if !errors.Is(err, files.ErrFailed) || errors.Is(err, io.EOF) {
				t.Errorf("after %v: got %v", cause, err)
			}
		}
		if store.changes() > 0 {
			t.Errorf("after %v: got the calls %v", cause, store.calls)
		}
	}
}
