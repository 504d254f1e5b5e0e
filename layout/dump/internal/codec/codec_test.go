package codec_test

import (
	"bytes"
	"io"
	"testing"

	"github.com/klauspost/compress/zlib"
	"github.com/klauspost/compress/zstd"
	"github.com/pierrec/lz4/v4"
	"github.com/ulikunitz/xz"
	"github.com/ulikunitz/xz/lzma"

	"github.com/flashfs/flashfs/layout/dump/internal/codec"
)

var text = bytes.Repeat([]byte("abcd"), 50)

type example struct {
	decode codec.Decoder
	block  []byte
}

func written[W io.WriteCloser](t testing.TB, open func(io.Writer) (W, error)) []byte {
	var block bytes.Buffer
	writer, err := open(&block)
	if err != nil {
		t.Fatal(err)
	}
	if _, err := writer.Write(text); err != nil || writer.Close() != nil {
		t.Fatal(err)
	}
	return block.Bytes()
}

func examples(t testing.TB) []example {
	block := make([]byte, lz4.CompressBlockBound(len(text)))
	size, err := lz4.CompressBlock(text, block, nil)
	if err != nil {
		t.Fatal(err)
	}
	return []example{
		{codec.Zlib, written(t, func(w io.Writer) (*zlib.Writer, error) { return zlib.NewWriter(w), nil })},
		{codec.Zstd, written(t, func(w io.Writer) (*zstd.Encoder, error) { return zstd.NewWriter(w) })},
		{codec.XZ, written(t, xz.WriterConfig{DictCap: 4096}.NewWriter)},
		{codec.LZMA, written(t, lzma.NewWriter)},
		{codec.LZ4, block[:size]},
		{codec.LZO, []byte("\x15abcd\x20\xa3\x0c\x00\x11\x00\x00")},
	}
}

func TestBlocksExpandUpToTheLimitAndNoFurther(t *testing.T) {
	for i, e := range examples(t) {
		if got, err := e.decode(e.block, len(text)); err != nil || !bytes.Equal(got, text) {
			t.Errorf("decoder %d gives %q, %v", i, got, err)
		}
		if _, err := e.decode(e.block, len(text)-1); err == nil {
			t.Errorf("decoder %d goes past its limit", i)
		}
	}
}

func FuzzDecoders(f *testing.F) {
	all := examples(f)
	for i, e := range all {
		f.Add(uint8(i), e.block)
	}
	f.Fuzz(func(t *testing.T, which uint8, block []byte) {
		if got, _ := all[int(which)%len(all)].decode(block, 4096); len(got) > 4096 {
			t.Errorf("%d bytes", len(got))
		}
	})
}
