package jffs2

import (
	"bytes"
	"runtime"
	"sync"

	"github.com/klauspost/compress/zlib"

	"github.com/flashfs/flashfs/layout"
)

const (
	zlibLevel = 6
	// Fewer pages than this are not worth a goroutine.
	pagesPerWorker = 2
)

// A packer compresses with the compressor of that number.
type packer byte

// pack returns the smaller of the plain and the compressed form.
func (p packer) pack(offset int64, plain []byte) payload {
	packed := payload{span: layout.Span(offset, int64(len(plain))), stored: plain, plain: plain}
	var stored []byte
	switch p {
	case compressorZlib:
		stored = encodeZlib(plain)
	case compressorRtime:
		stored = encodeRtime(plain)
	}
	if stored != nil && len(stored) < len(plain) {
		packed.compressor, packed.stored = byte(p), stored
	}
	return packed
}

// packAll compresses those of payloads that are plain, on all processors.
func (p packer) packAll(payloads []payload) {
	workers := max(1, min(runtime.GOMAXPROCS(0), len(payloads)/pagesPerWorker))
	work := func(first int) {
		for i := first; i < len(payloads); i += workers {
			if payloads[i].plain != nil && payloads[i].compressor == compressorNone {
				payloads[i] = p.pack(payloads[i].span.Start, payloads[i].plain)
			}
		}
	}
	var others sync.WaitGroup
	for first := 1; first < workers; first++ {
		others.Go(func() { work(first) })
	}
	work(0)
	others.Wait()
}

// divide returns a start of whole whose node takes at most room, and the rest.
func (p packer) divide(whole payload, room int64) (start, rest payload) {
	const tries = 3
	fitting := int(room - inodeSize)
	start = packer(compressorNone).pack(whole.span.Start, whole.plain[:fitting])
	last := whole
	for range tries {
		guess := len(last.plain) * fitting / len(last.stored) * 31 / 32
		if guess <= fitting {
			break
		}
		if last = p.pack(whole.span.Start, whole.plain[:guess]); len(last.stored) <= fitting {
			start = last
			break
		}
	}
	return start, p.pack(start.span.End, whole.plain[len(start.plain):])
}

var zlibWriters = sync.Pool{New: func() any {
	writer, _ := zlib.NewWriterLevel(nil, zlibLevel) // Only a wrong level fails.
	return writer
}}

func encodeZlib(plain []byte) []byte {
	writer := zlibWriters.Get().(*zlib.Writer)
	defer zlibWriters.Put(writer)
	var stream bytes.Buffer
	writer.Reset(&stream)
	if _, err := writer.Write(plain); err != nil || writer.Close() != nil {
		return nil
	}
	return stream.Bytes()
}

// encodeRtime is the reverse of [decodeRtime].
func encodeRtime(plain []byte) (pairs []byte) {
	var behind [256]int
	for at := 0; at < len(plain); {
		value := plain[at]
		at++
		from, repeats := behind[value], 0
		behind[value] = at
		for from < at && at < len(plain) && repeats < 255 && plain[at] == plain[from] {
			at, from, repeats = at+1, from+1, repeats+1
		}
		pairs = append(pairs, value, byte(repeats))
	}
	return pairs
}
