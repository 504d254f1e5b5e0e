package volume_test

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/flashfs/flashfs/ftl/volume"
	"github.com/flashfs/flashfs/media"
	"github.com/flashfs/flashfs/media/model"
	"github.com/flashfs/flashfs/media/nor"
)

func (r *rig) wantOnChip(name, want string) {
	r.t.Helper()
	left := r.afterCut()
	must(r.t, left.mountReadOnly())
	left.wantFile(name, []byte(want))
}

func TestTheSystemClockCommitsASecondAfterTheOldestChange(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, tinySST25)
		must(t, r.Close())
		device, err := nor.Open(r.chip, nor.Options{})
		must(t, err)
		r.Volume, err = volume.Open(device, r.window, volume.Options{})
		must(t, err)
		r.put("log", nil)
		f := r.openFile("log", os.O_WRONLY)
		for _, line := range []string{"a", "b", "c"} {
			time.Sleep(400 * time.Millisecond)
			must(t, second(f.Write([]byte(line))))
		}
		time.Sleep(199 * time.Millisecond)
		must(t, r.Exclusive(func() error { r.wantOnChip("log", ""); return nil }))
		time.Sleep(time.Millisecond)
		synctest.Wait()
		r.wantOnChip("log", "abc")
		must(t, r.Close())
	})
}

func TestClosingCommitsOnlyWhatWasWrittenThrough(t *testing.T) {
	r := newRig(t, tinySST25)
	r.put("file", []byte("old"))
	idle, busy := r.openFile("file", os.O_RDWR), r.openFile("file", os.O_RDWR)
	must(t, second(busy.Write([]byte("new"))))
	must(t, idle.Flush())
	must(t, idle.Close())
	r.wantOnChip("file", "old")
	must(t, busy.Flush())
	r.wantOnChip("file", "new")
}

func TestSyncFlagCommitsEachWrite(t *testing.T) {
	r := newRig(t, tinySST25)
	must(t, second(r.openFile("file", os.O_CREATE|os.O_WRONLY|os.O_SYNC).Write([]byte("now"))))
	r.wantOnChip("file", "now")
}

// The kernel tells of the last close of a file at its leisure, perhaps after the next open.
func TestLateCloseDoesNotEndTheNextRewrite(t *testing.T) {
	r := newRig(t, tinySST25)
	r.put("file", []byte("first"))
	earlier := r.openFile("file", os.O_WRONLY|os.O_TRUNC)
	must(t, second(earlier.Write([]byte("second"))))
	must(t, earlier.Flush())
	later := r.openFile("file", os.O_WRONLY|os.O_TRUNC)
	must(t, earlier.Close())
	must(t, later.Flush())
	must(t, r.Sync())
	r.wantOnChip("file", "second")
	r.clock.Advance(time.Second)
	r.wantOnChip("file", "")
}

func TestNewFileCostsOneCommit(t *testing.T) {
	r := newRig(t, smallSST26)
	n, err := r.Root().Make("new", volume.Spec{})
	must(t, err)
	before := r.chip.Stats().Program
	must(t, second(n.Open(os.O_WRONLY|os.O_TRUNC)))
	if r.chip.Stats().Program != before {
		t.Error("truncating a new file committed it empty")
	}
}

// A hangingUp device answers reads as a closed connection does, once it is gone.
type hangingUp struct {
	media.Device
	gone bool
}

func (h *hangingUp) Read(address int64, p []byte) error {
	if h.gone {
		return io.EOF
	}
	return h.Device.Read(address, p)
}

func TestVanishedDeviceIsNotTheEndOfTheFile(t *testing.T) {
	r := newRig(t, smallSST26)
	r.put("file", noise(newRandom(0), 1000))
	must(t, r.unmount())
	chip, err := nor.Open(r.chip, nor.Options{ReadOnly: true})
	must(t, err)
	device := &hangingUp{Device: chip}
	r.Volume, err = volume.Open(device, r.window, volume.Options{ReadOnly: true})
	must(t, err)
	device.gone = true
	if _, err := r.openFile("file", os.O_RDONLY).Read(make([]byte, 10)); err == nil || errors.Is(err, io.EOF) {
		t.Errorf("got %v", err)
	}
}

func TestFailedTimedCommitIsLoggedAndReturnedBySync(t *testing.T) {
	r := newRig(t, smallSST26)
	must(t, r.Mkdir("dir", fs.ModePerm))
	r.chip.CutAt(1, model.NotStarted)
	r.clock.Advance(time.Second)
	if !strings.Contains(r.logged.String(), model.ErrPowerCut.Error()) {
		t.Errorf("the log has %q", &r.logged)
	}
	wantError(t, "the next sync", r.Sync(), model.ErrPowerCut)
	if r.Sync() == nil || r.Mkdir("more", 0) == nil {
		t.Error("the volume goes on as if the directory were saved")
	}
}
