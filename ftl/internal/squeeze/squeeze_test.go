package squeeze

import (
	"bytes"
	"math/rand/v2"
	"testing"
)

func noise(n int) []byte {
	b := make([]byte, n)
	_, _ = rand.NewChaCha8([32]byte{byte(n)}).Read(b) // never fails
	return b
}

func TestCompressesWhatShrinksAndOnlyThat(t *testing.T) {
	sevenBit := noise(8000)
	for i := range sevenBit {
		sevenBit[i] &= 0x7F
	}
	for name, c := range map[string]struct {
		data []byte
		pays bool
	}{
		"noise":           {noise(8000), false},
		"too short":       {make([]byte, shortest-1), false},
		"zeros":           {make([]byte, shortest), true},
		"repeated noise":  {bytes.Repeat(noise(4001), 4), true},
		"seven-bit noise": {sevenBit, true},
	} {
		packed, pays := Compress(c.data, Far)
		if pays != c.pays {
			t.Errorf("%s: pays is %v", name, pays)
		}
		if got, ok := Expand(packed, len(c.data)); pays && (!ok || !bytes.Equal(got, c.data)) {
			t.Errorf("%s does not come back", name)
		}
	}
}

func TestNearCompressionUsesNoRepeatFromFurtherBack(t *testing.T) {
	for period, pays := range map[int]bool{int(Near) - 100: true, int(Near) + 1: false} {
		data := bytes.Repeat(noise(period), 4)
		packed, got := Compress(data, Near)
		if back, ok := Expand(packed, len(data)); got != pays || pays && (!ok || !bytes.Equal(back, data)) {
			t.Errorf("repeats %d bytes apart give %d bytes of %d", period, len(packed), len(data))
		}
	}
}

func TestExpandStopsAtItsLimit(t *testing.T) {
	bomb, _ := Compress(make([]byte, 16<<20), Far)
	if got, ok := Expand(bomb, 1000); ok || cap(got) > 10_000 {
		t.Errorf("ok is %v, with %d bytes taken", ok, cap(got))
	}
	if _, ok := Expand(bomb[:10], 16<<20); ok {
		t.Error("half a stream passes for a whole one")
	}
}
