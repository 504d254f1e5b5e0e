package model

import "bytes"

const erased = 0xFF

// blank lets the runtime's vector routines fill and compare.
var blank = bytes.Repeat([]byte{erased}, chunkSize)

func fillBlank(p []byte) {
	for len(p) > 0 {
		p = p[copy(p, blank):]
	}
}

func isBlank(p []byte) bool {
	for len(p) > len(blank) && bytes.HasPrefix(p, blank) {
		p = p[len(blank):]
	}
	return bytes.HasPrefix(blank, p)
}

func repeat(p []byte, value byte) {
	for i := range p {
		p[i] = value
	}
}

// cycle fills p from ring, beginning at index start and going round.
func cycle(p, ring []byte, start int64) {
	for start %= int64(len(ring)); len(p) > 0; start = 0 {
		p = p[copy(p, ring[start:]):]
	}
}
