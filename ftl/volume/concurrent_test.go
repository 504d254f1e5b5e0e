package volume_test

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"sync"
	"testing"
	"time"
)

func TestSixteenGoroutinesShareAVolume(t *testing.T) {
	r := newRig(t, smallSST26)
	r.put("shared", bytes.Repeat([]byte{0}, 2000))
	var workers sync.WaitGroup
	for worker := range 16 {
		workers.Go(func() {
			for round := range 40 {
				if err := r.work(worker, round); err != nil {
					t.Errorf("worker %d, round %d: %v", worker, round, err)
					return
				}
			}
		})
	}
	workers.Wait()
	r.remount()
	r.wantSound()
	if entries, err := r.ReadDir("."); len(entries) != 1 {
		t.Errorf("the root has %v, %v", entries, err)
	}
}

func (r *rig) work(worker, round int) error {
	directory := fmt.Sprint("worker", worker)
	own, data := directory+"/own", noise(newRandom(uint64(worker<<8|round)), 3000)
	err := errors.Join(
		r.Mkdir(directory, fs.ModePerm),
		r.WriteFile(own, data, 0o644),
		r.WriteFile(directory+"/next", bytes.Repeat([]byte{byte(worker)}, 2000), 0o644),
		r.Rename(directory+"/next", "shared"),
		r.Root().SetXattr("user.last", []byte(directory), 0),
		second(r.ReadDir(".")),
		r.Exclusive(func() error { return second(r.guard.Locks()) }),
	)
	r.clock.Advance(100 * time.Millisecond)
	if got, readErr := r.ReadFile(own); !bytes.Equal(got, data) {
		return errors.Join(errors.New("its own file has changed"), readErr, err)
	}
	if got, readErr := r.ReadFile("shared"); len(got) != 2000 || bytes.Count(got, got[:1]) != 2000 {
		return errors.Join(errors.New("the shared file is not whole"), readErr, err)
	}
	if r.Usage().Free == 0 {
		return errors.New("the volume is full")
	}
	return errors.Join(err, r.RemoveAll(directory))
}
