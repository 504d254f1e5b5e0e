package files_test

import (
	"io/fs"
	"os"
	"testing"
	"time"

	"github.com/flashfs/flashfs/ftl/files"
	"github.com/flashfs/flashfs/ftl/volume"
	"github.com/flashfs/flashfs/layout/dump/edit"
)

func openKeys(t *testing.T) (*memoryStore, files.System, *volume.ManualClock) {
	t.Helper()
	store := newStore(t, edit.Traits{Keys: true}, roomy)
	store.add("count", "7", "number")
	s, clock := open(t, store)
	return store, s, clock
}

func TestAKeyIsStoredOnlyWhenItIsClosed(t *testing.T) {
	store, s, clock := openKeys(t)
	write(t, openFile(t, s, "count", os.O_WRONLY), "1", 0)
	clock.Advance(time.Minute)
	must(t, s.Sync(), s.Close())
	wantFiles(t, store.synced, "count", "7")
}

func TestAKeyShowsAsItWasStoredAndItsWriterCanGoOn(t *testing.T) {
	store, s, _ := openKeys(t)
	file := openFile(t, s, "count", rewrite)
	write(t, file, "0x1", 0)
	must(t, file.Flush())
	wantFiles(t, contents(t, s), "count", "1")
	write(t, file, "0\n", 3)
	must(t, file.Close())
	wantFiles(t, store.synced, "count", "16")
}

func TestARefusedValueLeavesAKeyAsItWas(t *testing.T) {
	store, s, _ := openKeys(t)
	wantError(t, files.WriteFile(s, "count", []byte("many"), 0o644), fs.ErrInvalid)
	file := openFile(t, s, "new", rewrite)
	must(t, file.Node().SetXattr(files.KeyTypeXattr, []byte("number"), volume.XattrAny))
	write(t, file, "many", 0)
	wantError(t, file.Close(), fs.ErrInvalid)
	wantFiles(t, contents(t, s), "count", "7")
	must(t, s.Close())
	wantFiles(t, store.synced, "count", "7")
}

func TestAKeyWhoseWriteFailsIsNotStoredInPart(t *testing.T) {
	store, s, _ := openKeys(t)
	file := openFile(t, s, "count", rewrite)
	write(t, file, "1", 0)
	_, err := file.WriteAt(filler(roomy), 1)
	wantError(t, err, volume.ErrNoSpace)
	_, err = file.WriteAt([]byte("2"), 0)
	wantError(t, err, volume.ErrNoSpace)
	must(t, file.Close(), s.Close())
	wantFiles(t, store.synced, "count", "7")
}
