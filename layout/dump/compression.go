package dump

import (
	"archive/zip"
	"bytes"
	"compress/bzip2"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
	"github.com/mikelolasagasti/xz"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/internal/search"
)

const (
	gzipMagic = "\x1f\x8b\x08"
	maxLayers = 4
	// OpenWrt appends a signature to its compressed images.
	maxTrailer = 2 * layout.KiB
	// maxWindow bounds the memory that the header of a stream can ask for.
	maxWindow = 128 * layout.MiB
)

// errNotWhole says that data only begins with something compressed, as a dump with a kernel does.
var errNotWhole = errors.New("more than a compressed file")

// A compression is a way in which a whole dump may be packed.
type compression struct {
	name, magic string
	// unpack writes what data holds to out, and returns what follows it.
	unpack func(out io.Writer, data []byte) (rest []byte, err error)
}

var compressions = []compression{
	{"gzip", gzipMagic, unpackGzip},
	{"xz", "\xfd7zXZ\x00", unpackXZ},
	{"zstd", "\x28\xb5\x2f\xfd", unpackZstd},
	{"bzip2", "BZh", unpackBzip2},
	{"zip", "PK\x03\x04", unpackZip},
}

// decompress takes data out of every layer of compression.
func (d *Dump) decompress(data []byte) ([]byte, error) {
	for layers := 0; ; layers++ {
		at := slices.IndexFunc(compressions, func(c compression) bool { return bytes.HasPrefix(data, []byte(c.magic)) })
		if at < 0 {
			return data, nil
		}
		if layers == maxLayers {
			return nil, fmt.Errorf("it is compressed more than %d times over", maxLayers)
		}
		c := compressions[at]
		inner, rest, err := c.expand(data)
		switch {
		case errors.Is(err, io.ErrUnexpectedEOF):
			d.Losses = append(d.Losses, fmt.Errorf("%s: %w", c.name, ErrCutShort))
		case errors.Is(err, ErrTooLarge):
			return nil, fmt.Errorf("unpacked from %s, it is %w", c.name, ErrTooLarge)
		case errors.Is(err, errNotWhole), err == nil && len(inner) == 0, err == nil && len(rest)-search.Run(rest, 0) > maxTrailer:
			return data, nil
		case err != nil:
			return nil, fmt.Errorf("%s: %w", c.name, err)
		}
		data = inner
		d.Undone = append(d.Undone, "unpacked "+c.name)
		if err == nil && len(rest) > 0 {
			d.Undone = append(d.Undone, fmt.Sprintf("left out the %s behind the %s stream", layout.FormatSize(int64(len(rest))), c.name))
		}
	}
}

// expand measures first, so that too much is refused before it takes any memory.
func (c compression) expand(data []byte) (inner, rest []byte, err error) {
	var size measure
	if _, err = c.unpack(&size, data); size > MaxSize {
		return nil, nil, ErrTooLarge
	} else if errors.Is(err, errNotWhole) {
		return nil, nil, err
	}
	out := bytes.NewBuffer(make([]byte, 0, size+bytes.MinRead))
	rest, err = c.unpack(out, data)
	return out.Bytes(), rest, err
}

// A measure counts what is written to it, and fails past [MaxSize].
type measure int64

func (m *measure) Write(p []byte) (int, error) {
	if *m += measure(len(p)); *m > MaxSize {
		return 0, ErrTooLarge
	}
	return len(p), nil
}

func unpackGzip(out io.Writer, data []byte) (rest []byte, err error) {
	source := bytes.NewReader(data)
	var reader gzip.Reader
	var size int64
	for rest = data; err == nil && bytes.HasPrefix(rest, []byte(gzipMagic)); rest = data[len(data)-source.Len():] {
		if err = reader.Reset(source); err == nil {
			reader.Multistream(false)
			var copied int64
			copied, err = io.Copy(out, struct{ io.Reader }{&reader})
			size += copied
		}
	}
	switch {
	case err == nil || errors.Is(err, io.ErrUnexpectedEOF):
		return rest, err
	case size == 0:
		return nil, errNotWhole
	}
	return nil, fmt.Errorf("%w: %w", ErrDamaged, err)
}

func unpackXZ(out io.Writer, data []byte) ([]byte, error) {
	reader, err := xz.NewReader(bytes.NewReader(data), maxWindow)
	if err == nil {
		_, err = io.Copy(out, reader)
	}
	if errors.Is(err, xz.ErrBuf) {
		err = io.ErrUnexpectedEOF
	}
	return nil, wholeOrCut(err)
}

func unpackZstd(out io.Writer, data []byte) ([]byte, error) {
	reader, err := zstd.NewReader(bytes.NewReader(data), zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(maxWindow))
	if err != nil {
		return nil, err
	}
	defer reader.Close()
	_, err = io.Copy(out, reader)
	return nil, wholeOrCut(err)
}

func unpackBzip2(out io.Writer, data []byte) ([]byte, error) {
	_, err := io.Copy(out, bzip2.NewReader(bytes.NewReader(data)))
	return nil, wholeOrCut(err)
}

// wholeOrCut serves the decoders that fail alike on damage and on other bytes behind their stream.
func wholeOrCut(err error) error {
	if err != nil && !errors.Is(err, io.ErrUnexpectedEOF) {
		return errNotWhole
	}
	return err
}

func unpackZip(out io.Writer, data []byte) ([]byte, error) {
	archive, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
	if err != nil {
		return nil, errNotWhole
	}
	files := slices.DeleteFunc(archive.File, func(f *zip.File) bool {
		return !f.Mode().IsRegular() || strings.HasPrefix(f.Name, "__MACOSX/")
	})
	if len(files) != 1 {
		return nil, fmt.Errorf("the archive holds %d files; unpack the one that is the dump", len(files))
	}
	reader, err := files[0].Open()
	if err == nil {
		_, err = io.Copy(out, reader)
	}
	if err != nil {
		return nil, fmt.Errorf("%w; unpack it with another tool", err)
	}
	return nil, nil
}
