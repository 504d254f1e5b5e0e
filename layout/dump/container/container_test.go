package container_test

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"reflect"
	"strings"
	"testing"
	"unicode/utf16"

	"github.com/flashfs/flashfs/layout/dump/container"
)

const (
	intelHex = ":020000040800F2\n:03001000616263C7\n:010013006488\n:020000041000EA\n:01000000FF00\n:00000001FF\n"
	sRecords = "S0050000686929\nS30808000010616263B9\nS30608000013647A\nS30610000000FFEA\nS5030003F9\n"
)

var pieces = []container.Piece{{0x08000010, []byte("abcd")}, {0x10000000, []byte{0xFF}}}

func uf2Block(flags, address, number, count uint32, payload string) string {
	block := []byte("UF2\nWQ]\x9e")
	for _, word := range []uint32{flags, address, uint32(len(payload)), number, count, 0} {
		block = binary.LittleEndian.AppendUint32(block, word)
	}
	return string(block) + payload + strings.Repeat("\x00", 476-len(payload)) + "\x30\x6f\xb1\x0a"
}

// uf2 has its blocks out of order, and one that is not for flash.
var uf2 = uf2Block(0, 0x10000000, 0, 4, "\xff") + uf2Block(0, 0x08000012, 1, 4, "cd") +
	uf2Block(1, 0, 2, 4, "note") + uf2Block(0, 0x08000010, 3, 4, "abc")

func inUTF16(order binary.AppendByteOrder, text string) string {
	var encoded []byte
	for _, unit := range utf16.Encode([]rune(text)) {
		encoded = order.AppendUint16(encoded, unit)
	}
	return string(encoded)
}

func ExampleDecode() {
	file, err := container.Decode([]byte(":020000040800F2\r\n:03001000616263C7\r\n:00000001FF\r\n"))
	fmt.Printf("%s: %q at %#x, %v\n", file.Format, file.Pieces[0].Data, file.Pieces[0].Address, err)
	// Output: Intel HEX: "abc" at 0x8000010, <nil>
}

func TestFilesAsPeopleSaveThemGiveTheSamePieces(t *testing.T) {
	files := map[string]string{"UF2": uf2}
	for format, text := range map[string]string{"HEX": intelHex, "S-records": sRecords} {
		for name, saved := range map[string]string{
			"clean":           text,
			"CRLF":            strings.ReplaceAll(text, "\n", "\r\n"),
			"CR":              strings.ReplaceAll(text, "\n", "\r"),
			"lower case":      strings.ToLower(text),
			"blank lines":     "\n" + strings.ReplaceAll(text, "\n", " \n\n\t"),
			"no last newline": strings.TrimSpace(text),
			"comment":         "# built today\n" + text + "\x1a",
			"twice":           text + text,
			"BOM":             "\uFEFF" + text,
			"UTF-16LE":        inUTF16(binary.LittleEndian, "\uFEFF"+text),
			"UTF-16BE":        inUTF16(binary.BigEndian, "\uFEFF"+text),
			"bare UTF-16":     inUTF16(binary.LittleEndian, text),
		} {
			files[format+", "+name] = saved
		}
	}
	for name, saved := range files {
		file, err := container.Decode([]byte(saved))
		if err != nil || !file.Closed || !reflect.DeepEqual(file.Pieces, pieces) {
			t.Errorf("%s: %+v, %v", name, file, err)
		}
	}
}

func TestSegmentAddressesWrap(t *testing.T) {
	file, err := container.Decode([]byte(":020000021000EC\n:02FFFF0061623D\n:00000001FF\n"))
	want := []container.Piece{{0x10000, []byte("b")}, {0x1FFFF, []byte("a")}}
	if err != nil || !reflect.DeepEqual(file.Pieces, want) {
		t.Errorf("%+v, %v", file, err)
	}
}

func TestBadFilesNameTheirFaultAndGiveNothing(t *testing.T) {
	for fault, text := range map[string]string{
		"line 2: the checksum is wrong":    strings.Replace(intelHex, "6263", "6264", 1),
		`line 2: "g" is not a hex digit`:   strings.Replace(intelHex, "6263", "626g", 1),
		"line 2: the record is shorter":    strings.Replace(intelHex, "6263", "62", 1),
		"line 1: a record must begin with": "firmware\n" + intelHex,
		"different bytes within 0x8000013": intelHex + ":020000040800F2\n:010013006587\n:00000001FF\n",
		"should be 3 data records":         strings.Replace(sRecords, "S30608000013647A\n", "", 1),
		"named file":                       uf2Block(0x1000, 0, 0, 1, "x"),
	} {
		file, err := container.Decode([]byte(text))
		if err == nil || !strings.Contains(err.Error(), fault) || errors.Is(err, container.ErrCutShort) || file.Pieces != nil {
			t.Errorf("want %q, got %+v, %v", fault, file, err)
		}
	}
}

func TestCutFilesGiveWhatIsThereAndSaySo(t *testing.T) {
	for _, text := range []string{intelHex[:len(intelHex)-12], intelHex[:40], sRecords[:41], uf2[:1024], uf2[:1500]} {
		file, err := container.Decode([]byte(text))
		if !errors.Is(err, container.ErrCutShort) || len(file.Pieces) == 0 || file.Closed {
			t.Errorf("%.40q: %+v, %v", text, file, err)
		}
	}
}

func TestBinaryIsRaw(t *testing.T) {
	for _, data := range []string{":", "S1 is a name", "\xff\xfe\xff\xff", "\x01\x02\n" + intelHex, "\xff\xff\n" + intelHex} {
		file, err := container.Decode([]byte(data))
		if err != nil || file.Format != container.Raw || !bytes.Equal(file.Pieces[0].Data, []byte(data)) {
			t.Errorf("%q: %+v, %v", data, file, err)
		}
	}
}

func FuzzDecode(f *testing.F) {
	for _, seed := range []string{intelHex, sRecords, uf2, inUTF16(binary.BigEndian, intelHex)} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		file, _ := container.Decode(data)
		for i := 1; i < len(file.Pieces); i++ {
			if file.Pieces[i-1].Range().End >= file.Pieces[i].Address {
				t.Fatalf("pieces %d and %d touch", i-1, i)
			}
		}
	})
}
