// Package codec gives the decompressors of JFFS2 and SquashFS one shape, with a bound on what they
// produce.
package codec

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync"

	"github.com/anchore/go-lzo"
	"github.com/klauspost/compress/zlib"
	"github.com/klauspost/compress/zstd"
	"github.com/mikelolasagasti/xz"
	"github.com/pierrec/lz4/v4"
	"github.com/ulikunitz/xz/lzma"
)

// maxWindow bounds the memory that the header of a stream can ask for.
const maxWindow = 64 << 20

// A Decoder expands one block, which must come to at most limit bytes. It is safe for concurrent use.
type Decoder func(block []byte, limit int) ([]byte, error)

// Zlib decodes RFC 1950.
func Zlib(block []byte, limit int) ([]byte, error) {
	reader, err := zlib.NewReader(bytes.NewReader(block))
	if err != nil {
		return nil, err
	}
	return readAtMost(reader, limit)
}

// XZ decodes an xz stream. Firmware often has a branch filter in it, which the library used for
// [LZMA] lacks.
func XZ(block []byte, limit int) ([]byte, error) {
	reader, err := xz.NewReader(bytes.NewReader(block), maxWindow)
	if err != nil {
		return nil, err
	}
	reader.Multistream(false)
	return readAtMost(reader, limit)
}

// LZMA decodes a stream with the classic header: properties, dictionary size and length.
func LZMA(block []byte, limit int) ([]byte, error) {
	if len(block) < lzma.HeaderLen {
		return nil, io.ErrUnexpectedEOF
	}
	return RawLZMA(block[0], binary.LittleEndian.Uint64(block[5:]), block[lzma.HeaderLen:], limit)
}

// RawLZMA decodes a stream whose properties and length are known from elsewhere.
func RawLZMA(properties byte, length uint64, stream []byte, limit int) ([]byte, error) {
	// No match can reach back further than the output is long.
	header := binary.LittleEndian.AppendUint32([]byte{properties}, uint32(max(limit, lzma.MinDictCap)))
	header = binary.LittleEndian.AppendUint64(header, length)
	reader, err := lzma.NewReader(bytes.NewReader(slices.Concat(header, stream)))
	if err != nil {
		return nil, err
	}
	return readAtMost(reader, limit)
}

// LZO decodes LZO1X.
func LZO(block []byte, limit int) ([]byte, error) { return into(lzo.Decompress, block, limit) }

// LZ4 decodes a bare block, with no frame.
func LZ4(block []byte, limit int) ([]byte, error) { return into(lz4.UncompressBlock, block, limit) }

var zstdDecoder = sync.OnceValues(func() (*zstd.Decoder, error) {
	return zstd.NewReader(nil, zstd.WithDecodeAllCapLimit(true), zstd.WithDecoderMaxMemory(maxWindow))
})

// Zstd decodes a Zstandard frame.
func Zstd(block []byte, limit int) ([]byte, error) {
	decoder, err := zstdDecoder()
	if err != nil {
		return nil, err
	}
	return decoder.DecodeAll(block, make([]byte, 0, limit))
}

func into(decode func(from, to []byte) (int, error), block []byte, limit int) ([]byte, error) {
	out := make([]byte, limit)
	n, err := decode(block, out)
	if err != nil {
		return nil, err
	}
	return out[:n], nil
}

// readAtMost reads on to the end of the stream, for that is where its checksum is tested.
func readAtMost(reader io.Reader, limit int) ([]byte, error) {
	out := make([]byte, limit+1)
	for size := 0; size <= limit; {
		n, err := reader.Read(out[size:])
		if size += n; errors.Is(err, io.EOF) && size <= limit {
			return out[:size], nil
		}
		if err != nil && size <= limit {
			return nil, err
		}
	}
	return nil, fmt.Errorf("a block expands to more than %d bytes", limit)
}
