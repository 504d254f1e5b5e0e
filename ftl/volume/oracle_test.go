package volume_test

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"
)

// An oracle knows every state in which a power cut may leave the volume: those that it has had
// since the last commit that it was bound to make. It learns them from the reference alone.
type oracle []instant

// An instant is the volume as it stood after one operation.
type instant struct {
	after string
	since time.Time
	files snapshot
	// rewrites are the files, by inode, that are held out of commits.
	rewrites map[uint64]rewrite
	// write is the write that led to this instant, of which a prefix may be there.
	write *write
}

// A rewrite is a file between O_TRUNC and its close.
type rewrite struct {
	old []version
	// optional is set once the volume is no longer bound to keep the old version.
	optional bool
}

type write struct {
	inode        uint64
	before, data []byte
	offset       int
}

// forgetBefore drops the states that were replaced no later than limit.
func (o *oracle) forgetBefore(limit time.Time) {
	for i, state := range slices.Backward(*o) {
		if !state.since.After(limit) {
			*o = (*o)[i:]
			(*o)[0].write = nil
			return
		}
	}
}

// forgetRewrites stops allowing the old versions of files.
func (o oracle) forgetRewrites(inodes []uint64) {
	for _, inode := range inodes {
		for i := range o {
			o[i].rewrites = maps.Clone(o[i].rewrites) // copies of the oracle share it
			delete(o[i].rewrites, inode)
		}
	}
}

func (o oracle) judge(got snapshot) error {
	var verdicts []string
	for _, state := range slices.Backward(o) {
		difference := state.difference(got)
		if difference == "" {
			return nil
		}
		verdicts = append(verdicts, fmt.Sprintf("not as after %s: %s", state.after, difference))
	}
	return fmt.Errorf("the volume is in none of the %d states allowed:\n%s", len(o), strings.Join(verdicts, "\n"))
}

func (s instant) difference(got snapshot) string {
	for name := range got {
		if _, expected := s.files[name]; !expected {
			return fmt.Sprintf("%q should not exist", name)
		}
	}
	for name, want := range s.files {
		file, exists := got[name]
		switch {
		case !exists:
			return fmt.Sprintf("%q is missing", name)
		case file.identity != want.identity:
			return fmt.Sprintf("%q is %+v, want %+v", name, file.identity, want.identity)
		case !maps.Equal(file.xattrs, want.xattrs):
			return fmt.Sprintf("%q has attributes %.20q, want %.20q", name, file.xattrs, want.xattrs)
		case !s.allows(want, file.version):
			held := s.rewrites[want.inode]
			return fmt.Sprintf("%q has %v; its latest is %v, and before a rewrite %v", name, file.version, want.version, held.old)
		}
	}
	return ""
}

func (s instant) allows(want fileState, got version) bool {
	if held, isHeld := s.rewrites[want.inode]; isHeld {
		if old := slices.ContainsFunc(held.old, got.equal); old || !held.optional {
			return old
		}
	}
	if got.equal(want.version) {
		return true
	}
	if s.write == nil || s.write.inode != want.inode {
		return false
	}
	want.data = s.write.longestPrefixIn(got.data)
	return got.equal(want.version)
}

// longestPrefixIn returns the file as it would be after as much of the write as got seems to have.
func (w *write) longestPrefixIn(got []byte) []byte {
	count := 0
	for count < len(w.data) && w.offset+count < len(got) && got[w.offset+count] == w.data[count] {
		count++
	}
	return overwritten(w.before, w.offset, w.data[:count])
}

func overwritten(before []byte, offset int, data []byte) []byte {
	if len(data) == 0 {
		return before
	}
	after := resized(before, max(len(before), offset+len(data)))
	copy(after[offset:], data)
	return after
}

func resized(before []byte, size int) []byte {
	after := make([]byte, size)
	copy(after, before)
	return after
}
