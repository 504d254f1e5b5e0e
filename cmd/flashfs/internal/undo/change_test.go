package undo

import (
	"bytes"
	"crypto/sha256"
	"reflect"
	"testing"

	"github.com/flashfs/flashfs/layout"
)

func sample() record {
	sector := Sector{Address: 8, Old: []byte("old!"), New: []byte("new!")}
	change := Change{Sectors: []Sector{sector}, Witnesses: layout.Ranges{{Start: 0, End: 8}}, Sum: SumOf(0, []byte("seen"))}
	return record{change, "chip.img", 16, 4, true}
}

func TestAnUndoFileIsWholeOrRefused(t *testing.T) {
	file := sample().encode()
	if got, err := decode(file); err != nil || !reflect.DeepEqual(got, sample()) {
		t.Fatalf("got %+v, %v", got, err)
	}
	for i := range file {
		flipped := bytes.Clone(file)
		flipped[i] ^= 1
		_, short := decode(file[:i])
		if _, err := decode(flipped); err == nil || short == nil {
			t.Errorf("a fault at byte %d passes", i)
		}
	}
}

func FuzzDecode(f *testing.F) {
	file := sample().encode()
	f.Add(file[:len(file)-sha256.Size])
	f.Fuzz(func(t *testing.T, body []byte) {
		seal := sha256.Sum256(body)
		r, err := decode(append(body, seal[:]...))
		if err == nil && !layout.Span(0, r.chipSize).Contains(rangesOf(r.Sectors).Union(r.Witnesses).Span()) {
			t.Errorf("%+v leads off its chip", r)
		}
	})
}
