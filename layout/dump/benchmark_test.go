package dump_test

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/flashfs/flashfs/layout/dump/internal/sample"
)

// BenchmarkScan also reports its time as a multiple of that of SHA-256 over the same bytes. Where
// there is no file system the dump is searched twice, the second time with its bytes swapped.
func BenchmarkScan(b *testing.B) {
	firmware := router(b, sample.Folder(b, 1), sample.Folder(b, 2))
	for _, size := range []int{16 * MiB, 160 * MiB} {
		for _, c := range []struct {
			name string
			make func() []byte
		}{
			{"router", func() []byte { return slices.Concat(firmware, sample.Random(1, size-len(firmware))) }},
			{"random", func() []byte { return sample.Random(1, size) }},
			{"blank", func() []byte { return sample.Blank(size) }},
			{"text", func() []byte { return append(bytes.Repeat([]byte("name = value;\n"), size/14), '.') }},
		} {
			b.Run(fmt.Sprintf("%s/%dMiB", c.name, size/MiB), func(b *testing.B) {
				data := c.make()
				start := time.Now()
				sha256.Sum256(data)
				hashing := time.Since(start)
				b.SetBytes(int64(len(data)))
				b.ReportAllocs()
				for b.Loop() {
					scan(b, data)
				}
				b.ReportMetric(b.Elapsed().Seconds()/float64(b.N)/hashing.Seconds(), "×sha256")
			})
		}
	}
}
