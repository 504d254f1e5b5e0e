package firmware

import (
	"bytes"
	"compress/flate"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/flashfs/flashfs/ftl/volume"
	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/protect"
)

func smallBoard(t *testing.T) *board {
	return newBoard(t, shape{"VEN25QE32A", 0, 256, false}, rand.New(rand.NewPCG(*firstSeed, 0)))
}

func TestPathsMeanWhatTheyDoInPOSIX(t *testing.T) {
	p, b := startProbe(t), smallBoard(t)
	must(t, b.MkdirAll("a/b", 0o755))
	long := strings.Repeat("n", 255)
	for _, name := range []string{"a/b/file", "a/...", "a/" + long} {
		must(t, b.WriteFile(name, []byte("found"), 0o644))
	}
	must(t, b.Link("a/b/file", "hard"))
	for link, target := range map[string]string{
		"down": "a/b", "a/b/up": "../..", "a/absolute": "/a/b/", "chain": "down/up/a/absolute/file",
		"ring": "ring", "dangling": "nowhere", "long": "a/" + long, "growing": "growing/and/growing",
	} {
		must(t, b.Symlink(target, link))
	}
	must(t, p.mount(b.finish(), 0, bufferAny))

	for path, want := range map[string]error{
		"a/b/file": nil, "/a//b/./file": nil, "../a/b/../b/file": nil, "hard": nil, "a/...": nil, "a/" + long: nil,
		"down/file": nil, "down/../b/file": nil, "down/up/hard": nil, "a/absolute/file": nil, "chain": nil,
		"": errIsDir, "/": errIsDir, "down": errIsDir, "a/b/..": errIsDir,
		"hard/": errNotDir, "hard/.": errNotDir, "chain/x": errNotDir,
		"file": errNotFound, "a/b/fil": errNotFound, "a/" + long + "n": errNotFound, "dangling": errNotFound,
		"ring": errLink, "long": errLink, "growing": errLink,
	} {
		if got, err := p.readFile(path, 3); !errors.Is(err, want) || err == nil && string(got) != "found" {
			t.Errorf("%.30q gives %q, %v; want %v", path, got, err, want)
		}
	}
	for path, kind := range map[string]int64{"down": kindSymlink, "down/": kindDirectory, "ring": kindSymlink, "down/file": kindRegular} {
		if got, err := p.stat(path); err != nil || got.Kind != kind {
			t.Errorf("%q is of kind %d, %v; want %d", path, got.Kind, err, kind)
		}
	}
	if entries, err := p.list("down"); err != nil || len(entries) != 2 {
		t.Errorf("listing through a link gives %v, %v", entries, err)
	}
	if _, err := p.list("hard"); !errors.Is(err, errNotDir) {
		t.Errorf("listing a file gives %v", err)
	}
}

func TestAFileKeepsNoNameThatItOnceHad(t *testing.T) {
	p, b := startProbe(t), smallBoard(t)
	must(t, b.WriteFile("old", nil, 0o644))
	must(t, b.Close())
	b.start(protect.ReadWrite)
	must(t, b.Rename("old", "new"))
	must(t, p.mount(b.finish(), 0, bufferAny))
	if err := p.open("old"); !errors.Is(err, errNotFound) {
		t.Errorf("the old name gives %v", err)
	}
}

func TestSeekingFindsDataInAHugeFileOfHoles(t *testing.T) {
	p, b := startProbe(t), smallBoard(t)
	const data, size = volume.MaxFileSize / 2, volume.MaxFileSize
	f, err := b.OpenFile("sparse", os.O_WRONLY|os.O_CREATE, 0o644)
	must(t, err)
	_, err = f.WriteAt([]byte("far"), data)
	must(t, errors.Join(err, f.Truncate(size), f.Close()))
	must(t, p.mount(b.finish(), 0, bufferAny))
	must(t, p.open("sparse"))

	for _, c := range []struct {
		offset int64
		whence int
		want   int64 // -1 for a refusal
	}{
		{0, volume.SeekData, data}, {data, volume.SeekHole, data + 3}, {data + 3, volume.SeekData, size},
		{5, io.SeekEnd, size + 5}, {math.MaxInt64, io.SeekCurrent, -1}, {-size - 1, io.SeekEnd, -1},
		{-1, volume.SeekData, -1}, {0, 5, -1}, {0, -1, -1}, {data - size - 7, io.SeekCurrent, data - 2},
	} {
		got, err := p.seek(c.offset, c.whence)
		if c.want < 0 && !errors.Is(err, errInvalid) || c.want >= 0 && got != c.want {
			t.Errorf("seeking %d from %d gives %d, %v; want %d", c.offset, c.whence, got, err, c.want)
		}
	}
	if got, err := p.read(7); string(got) != "\x00\x00far\x00\x00" {
		t.Errorf("reading gives %q, %v", got, err)
	}
}

func TestCallsAfterAFailureAreRefused(t *testing.T) {
	p, b := startProbe(t), smallBoard(t)
	image := b.finish()
	must(t, p.mount(image, 0, bufferAny))
	_, _ = p.open("missing"), p.do(opDirOpen, 0, 0, 0, []byte("missing")) // they fail
	_, readErr := p.read(1)
	_, _, _, listErr := p.entry(opDirRead, "")
	_ = p.mount(image, 0, 0) // so does this
	_, statErr := p.stat("/")
	for _, err := range []error{readErr, listErr, statErr} {
		if !errors.Is(err, errInvalid) {
			t.Errorf("got %v", err)
		}
	}
}

func TestMountingRefusesWhatIsNotAWholeVolumeOfFormat1(t *testing.T) {
	p, image := startProbe(t), smallBoard(t).finish()
	relabelled := func(field int) []byte {
		forged := slices.Clone(image)
		forge(forged, sealed{Range: layout.Span(128*layout.KiB, 31)}, func(label []byte) { label[field] = 2 })
		return forged
	}
	for name, c := range map[string]struct {
		image []byte
		start int64
		want  error
	}{
		"a blank chip":        {bytes.Repeat([]byte{0xFF}, len(image)), 0, errNoVolume},
		"one byte":            {image[:1], 0, errNoVolume},
		"half a volume":       {image[:len(image)/2], 0, errNoVolume},
		"the wrong start":     {slices.Concat(image, image), 4096, errNoVolume},
		"a copy elsewhere":    {slices.Concat(make([]byte, 12288), image), 12288, nil},
		"one later label":     {relabelled(7), 0, errVersion},
		"one unknown feature": {relabelled(8), 0, errVersion},
	} {
		if err := p.mount(c.image, c.start, bufferAny); !errors.Is(err, c.want) {
			t.Errorf("%s gives %v, want %v", name, err, c.want)
		}
	}
}

// bare gives the reader bytes that are no volume, to try one of its parts on.
func (p *probe) bare(data []byte, buffer int64) {
	if err := p.mount(data, 0, buffer); !errors.Is(err, errNoVolume) {
		p.t.Fatal(err)
	}
}

func TestItsSHA256IsGos(t *testing.T) {
	p, data := startProbe(t), noise(rand.New(rand.NewPCG(*firstSeed, 0)), 200)
	p.bare(data, 0)
	for size := range data {
		sum := sha256.Sum256(data[:size])
		if got := p.number(opSHA256, int64(size)); got != int64(binary.LittleEndian.Uint32(sum[:])) {
			t.Errorf("%d bytes give %#x, want the start of %x", size, got, sum)
		}
	}
}

func (p *probe) inflate(packed []byte, buffer int64) ([]byte, error) {
	p.bare(slices.Concat([]byte{0, 0}, packed, []byte{0, 0, 0, 0}), buffer)
	_, data, err := p.call(opInflate, 0, 0, 0, nil)
	return data, err
}

func TestItsInflateIsGos(t *testing.T) {
	withEachSeed(t, "blocks", func(t *testing.T, random *rand.Rand) {
		p := startProbe(t)
		for range 200 {
			var packed bytes.Buffer
			level := random.IntN(12) - 2
			w, err := flate.NewWriter(&packed, level)
			must(t, err)
			var data []byte
			for range random.IntN(4) {
				size := random.Int64N(1 << random.IntN(13))
				part := [][]byte{noise(random, size), prose(random, size), make([]byte, size), data[:len(data)/2]}[random.IntN(4)]
				_, err := w.Write(part)
				must(t, errors.Join(err, w.Flush()))
				data = append(data, part...)
			}
			must(t, w.Close())
			what := fmt.Sprintf("%d bytes at level %d", len(data), level)
			if got, err := p.inflate(packed.Bytes(), bufferAny); err != nil || !bytes.Equal(got, data) {
				t.Fatalf("%s give %d others, and %v", what, len(got), err)
			}

			// Whatever Go makes of a wrong bit, this makes too. It may accept more.
			wrong := flipped(packed.Bytes(), random.Int64N(int64(min(packed.Len(), 80))), random.IntN(8))
			want, wantErr := io.ReadAll(flate.NewReader(bytes.NewReader(wrong)))
			if got, err := p.inflate(wrong, bufferAny); wantErr == nil && len(want) <= bufferAny && (err != nil || !bytes.Equal(got, want)) {
				t.Fatalf("%s, with a wrong bit, give %d and %v; want %d", what, len(got), err, len(want))
			}
		}
	})
}
