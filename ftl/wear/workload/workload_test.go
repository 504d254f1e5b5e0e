package workload

import (
	"errors"
	"fmt"
	"hash"
	"hash/crc32"
	"strings"
	"syscall"
	"testing"
	"testing/fstest"
)

// A recorder sums up every call and every byte.
type recorder struct {
	sum       hash.Hash32
	syncsLeft int // until it is full
}

func (r *recorder) note(words ...string) error {
	_, err := fmt.Fprintln(r.sum, strings.Join(words, " "))
	return err
}

func (r *recorder) OpenFile(name string) (File, error) { return r, r.note("open", name) }
func (r *recorder) Mkdir(name string) error            { return r.note("mkdir", name) }
func (r *recorder) Remove(name string) error           { return r.note("remove", name) }
func (r *recorder) Rename(from, to string) error       { return r.note("rename", from, to) }
func (r *recorder) Close() error                       { return r.note("close") }

func (r *recorder) Sync() error {
	r.syncsLeft--
	return r.note("sync")
}

func (r *recorder) WriteAt(p []byte, at int64) (int, error) {
	if r.syncsLeft == 0 {
		return 0, syscall.ENOSPC
	}
	fmt.Fprintln(r.sum, "write", at, len(p))
	return r.sum.Write(p)
}

// The sums are those of the program that the peers were measured with.
func TestOperationsAreThoseThatThePeersRan(t *testing.T) {
	sums := map[string]uint32{
		"bulk": 0x70ab316f, "tree": 0x21d43d27, "log": 0x981543fe, "config": 0xfcbbc107, "update": 0x4a8c607a,
		"crowded": 0x57b09675, "wear": 0x8de4749b, "fill": 0xadc3b917, "small": 0x678af1bf,
	}
	tree := fstest.MapFS{"a/one.go": {Data: []byte("one")}, "a/testdata/x": {Data: []byte("skipped")}, "b/empty": {}, "top.go": {Data: []byte("top")}}
	for _, w := range All() {
		r := &recorder{crc32.NewIEEE(), -1}
		if w.Fills {
			r.syncsLeft = 300
		}
		job := w.Standard()
		job.Tree = tree
		setupErr := job.Setup(t.Context(), r)
		_, err := job.Run(t.Context(), r)
		if err := errors.Join(setupErr, err); err != nil || r.sum.Sum32() != sums[w.Name] {
			t.Errorf("%s: %v, with the sum %#x", w.Name, err, r.sum.Sum32())
		}
	}
}

func TestEndlessJobWithNothingToWriteFails(t *testing.T) {
	for _, job := range []struct {
		name string
		Job
	}{{"tree", Job{}}, {"tree", Job{Tree: fstest.MapFS{"empty": {}}}}, {"update", Job{}}, {"crowded", Job{StaticBytes: 1000}}} {
		job.Workload, _ = ByName(job.name)
		job.Endless = true
		if _, err := job.Run(t.Context(), &recorder{crc32.NewIEEE(), -1}); err == nil {
			t.Errorf("%+v succeeds", job)
		}
	}
}
