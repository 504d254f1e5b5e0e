// Package squeeze compresses short runs of bytes with raw DEFLATE (RFC 1951), which a
// microcontroller can decode, and is quick to give up on those that will not shrink.
package squeeze

import (
	"bytes"
	"errors"
	"io"
	"sync"

	"github.com/klauspost/compress/flate"
	"github.com/klauspost/compress/s2"
)

const (
	// shortest is the least worth a try: DEFLATE's own tables eat what less could save.
	shortest = 96
	// The thorough level clears large tables at each start, which short inputs do not repay.
	thoroughFrom  = 2048
	quickLevel    = 4
	thoroughLevel = 7
)

// Reach is how many bytes back a repeat may refer, and so how many a reader must keep in memory.
type Reach int

// The reaches that Compress knows.
const (
	Far  Reach = 32 << 10 // all that DEFLATE allows
	Near Reach = 4 << 10  // for microcontrollers
)

var quickWriters, thoroughWriters, nearWriters, readers sync.Pool

// Compress returns p compressed, if that saves at least a sixteenth of it.
func Compress(p []byte, reach Reach) ([]byte, bool) {
	if len(p) < shortest || looksRandom(p) {
		return nil, false
	}
	pool, level := &quickWriters, quickLevel
	if reach == Near && len(p) > int(Near) {
		pool = &nearWriters
	} else if len(p) >= thoroughFrom {
		pool, level = &thoroughWriters, thoroughLevel
	}
	out := bytes.NewBuffer(make([]byte, 0, len(p)/2))
	w, reused := pool.Get().(*flate.Writer)
	switch {
	case reused:
		w.Reset(out)
	case pool == &nearWriters:
		w, _ = flate.NewWriterWindow(out, int(Near)) // fails only for a bad size
	default:
		w, _ = flate.NewWriter(out, level) // fails only for a bad level
	}
	defer pool.Put(w)
	if _, err := w.Write(p); err != nil || w.Close() != nil {
		return nil, false
	}
	return out.Bytes(), out.Len() <= len(p)-len(p)/16
}

// looksRandom reports whether p's bytes are evenly spread and no run of them repeats.
func looksRandom(p []byte) bool {
	var counts [256]int32
	stride := len(p)/1024 | 1
	sampled, pairs := 0, 0
	for i := 0; i < len(p); i += stride {
		pairs += int(counts[p[i]])
		counts[p[i]]++
		sampled++
	}
	// One pair of random bytes in 256 is equal. The margin covers chance.
	expected := sampled * (sampled - 1) / 2 / 256
	if pairs > expected+expected/8+sampled/6 {
		return false
	}
	estimate := s2.EstimateBlockSize(p)
	return estimate < 0 || estimate > len(p)-len(p)/16
}

// Expand undoes Compress. It fails if packed is not DEFLATE, or gives more than limit bytes.
func Expand(packed []byte, limit int) ([]byte, bool) {
	r, reused := readers.Get().(inflater)
	if !reused {
		r = flate.NewReader(nil).(inflater)
	}
	defer readers.Put(r)
	if r.Reset(bytes.NewReader(packed), nil) != nil {
		return nil, false
	}
	out := bytes.NewBuffer(make([]byte, 0, min(limit, 4*len(packed))+bytes.MinRead))
	_, err := io.CopyN(out, r, int64(limit)+1)
	return out.Bytes(), errors.Is(err, io.EOF)
}

type inflater interface {
	io.Reader
	flate.Resetter
}
