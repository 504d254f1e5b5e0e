package container_test

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/container"
	"github.com/flashfs/flashfs/layout/dump/internal/sample"
)

const picoFlash = 0x10000000

func ExampleEncode() {
	file := container.File{Format: container.IntelHex, Pieces: []container.Piece{{Address: 0x8000010, Data: []byte("abc")}}}
	text, err := container.Encode(file, container.EncodeOptions{})
	fmt.Print(string(text), err)
	// Output:
	// :020000040800F2
	// :03001000616263C7
	// :00000001FF
	// <nil>
}

// scattered returns pieces of odd sizes at odd addresses, of which one is blank and one crosses 64 KiB.
func scattered(seed byte, address int64) (pieces []container.Piece) {
	random := rand.New(rand.NewPCG(uint64(seed), 0))
	for _, data := range [][]byte{sample.Random(seed, 1+random.IntN(300)), sample.Blank(5000), sample.Random(seed, 66000), {0}} {
		address += 1 + random.Int64N(9000)
		pieces = append(pieces, container.Piece{Address: address, Data: data})
		address += int64(len(data))
	}
	return pieces
}

func encode(t *testing.T, file container.File, options container.EncodeOptions) []byte {
	t.Helper()
	data, err := container.Encode(file, options)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func TestSrecCatReadsWhatIsEncoded(t *testing.T) {
	for seed, base := range []int64{0, 0xFF0000, 0x08000000, 0xFFFD0000} {
		want := container.File{Pieces: scattered(byte(seed), base), Entry: base + 0x101}
		var paths []string
		for _, want.Format = range []container.Format{container.IntelHex, container.SRecords} {
			paths = append(paths, sample.File(t, encode(t, want, container.EncodeOptions{})))
		}
		for _, args := range [][]string{{paths[0], "-intel", "-o", "OUT"}, {paths[1], "-o", "OUT", "-intel"}} {
			got, err := container.Decode(sample.Make(t, "srec_cat", args...))
			if err != nil || got.Entry != want.Entry || !reflect.DeepEqual(got.Pieces, want.Pieces) {
				t.Errorf("seed %d, to %s: %v with the entry %#x, %v", seed, got.Format, got.Covered(), got.Entry, err)
			}
		}
		sample.Make(t, "sh", "-c", `srec_cmp "$0" -intel "$1" && echo same >"$2"`, paths[0], paths[1], "OUT")
	}
}

func TestSRecordsHaveTheWidthThatIsAskedFor(t *testing.T) {
	file := container.File{Format: container.SRecords, Pieces: []container.Piece{{0xFFFF, []byte("a")}}}
	for width, want := range map[int]string{0: "S104FFFF619C\nS5030001FB\nS9030000FC\n", 4: "S3060000FFFF619A\nS5030001FB\nS70500000000FA\n"} {
		if got := encode(t, file, container.EncodeOptions{AddressBytes: width}); string(got) != "S0030000FC\n"+want {
			t.Errorf("width %d gives %q", width, got)
		}
	}
}

// flashRP2040 writes a UF2 file as that chip does: it erases a sector at the first of each sixteen blocks.
func flashRP2040(t *testing.T, flash, file []byte) {
	for i, block := range slices.Collect(slices.Chunk(file, 512)) {
		word := func(at int) int { return int(binary.LittleEndian.Uint32(block[at:])) }
		if word(8) != 0x2000 || word(12)%256 != 0 || word(16) != 256 || word(20) != i || word(24) != len(file)/512 || word(28) != 0xE48BFF56 {
			t.Fatalf("block %d begins with %x", i, block[:32])
		}
		offset := word(12) - picoFlash
		if i%16 == 0 {
			copy(flash[offset&^4095:], sample.Blank(4096))
		}
		for j, b := range block[32:][:256] {
			flash[offset+j] &= b
		}
	}
}

func TestRP2040GetsEveryByteAndKeepsOtherSectors(t *testing.T) {
	family, err := container.ParseFamily("RP2040")
	if err != nil {
		t.Fatal(err)
	}
	for seed := range byte(10) {
		file := container.File{Format: container.UF2, Pieces: scattered(seed, picoFlash), Families: []container.Family{family}}
		flash := make([]byte, 128*layout.KiB)
		flashRP2040(t, flash, encode(t, file, container.EncodeOptions{}))
		for offset := int64(0); offset < int64(len(flash)); offset += 4096 {
			sector, want := layout.Span(picoFlash+offset, 4096), make([]byte, 4096)
			if file.Covered().Overlaps(sector) {
				want = file.Bytes(sector)
			}
			if !bytes.Equal(flash[offset:][:4096], want) {
				t.Errorf("seed %d: %v is wrong", seed, sector)
			}
		}
	}
}

func TestPreambleOfAnRP2350IsKeptAndIsNoData(t *testing.T) {
	want := container.File{
		Format: container.UF2, Pieces: []container.Piece{{picoFlash, sample.Random(1, 512)}},
		Families: []container.Family{0xE48BFF59}, Preamble: 0x10FFFF00, Closed: true, Notes: []string{"family 0xe48bff59"},
	}
	data := encode(t, want, container.EncodeOptions{})
	if got, err := container.Decode(data); err != nil || len(data) != 3*512 || !reflect.DeepEqual(got, want) {
		t.Errorf("got %v for %v, %v", got.Covered(), got.Families, err)
	}
}

func TestWhatAFormatCannotAddressIsRefused(t *testing.T) {
	for reason, file := range map[string]container.File{
		"no data":          {Format: container.IntelHex},
		"32 bits":          {Format: container.IntelHex, Pieces: []container.Piece{{1<<32 - 1, []byte("ab")}}},
		"16 bits":          {Format: container.SRecords, Pieces: pieces},
		"one family":       {Format: container.UF2, Pieces: pieces},
		"begins at 0x1000": {Format: container.UF2, Pieces: pieces, Families: []container.Family{0xE48BFF56}},
	} {
		if _, err := container.Encode(file, container.EncodeOptions{AddressBytes: 2}); err == nil || !strings.Contains(err.Error(), reason) {
			t.Errorf("want %q, got %v", reason, err)
		}
	}
}

func TestFamilyIsReadByNameOrNumber(t *testing.T) {
	for text, want := range map[string]string{"RP2350_ARM_S": "rp2350-arm-s", "esp32-s3": "esp32s3", "0xADA52840": "nrf52840", "0x12": "0x00000012", "none": "none"} {
		if family, err := container.ParseFamily(text); err != nil || family.String() != want {
			t.Errorf("%s gives %v, %v", text, family, err)
		}
	}
	for _, text := range []string{"", "2040", "rp2350", "e48bff56", "0x1e48bff56"} {
		if family, err := container.ParseFamily(text); err == nil {
			t.Errorf("%q gives %v", text, family)
		}
	}
}
