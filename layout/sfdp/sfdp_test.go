package sfdp_test

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/internal/testenv"
	"github.com/flashfs/flashfs/layout/parts"
	"github.com/flashfs/flashfs/layout/sfdp"
)

func sharedTable(t *testing.T, name string) *sfdp.Table {
	t.Helper()
	data, err := os.ReadFile(testenv.Shared(t, filepath.Join("sfdp", name+".bin")))
	if err != nil {
		t.Fatal(err)
	}
	read, err := sfdp.Read(bytes.NewReader(data))
	if err != nil {
		t.Fatal(err)
	}
	table, err := sfdp.Parse(read)
	if err != nil {
		t.Fatalf("%s: %v", name, err)
	}
	return table
}

func partOf(t *testing.T, table *sfdp.Table, id parts.ID) parts.Part {
	t.Helper()
	part, err := table.Part(id, table.Size)
	if err != nil {
		t.Fatal(err)
	}
	return part
}

func TestTablesOfTheCatalogueAgreeWithItsRows(t *testing.T) {
	for _, name := range []string{"SST26WF040B", "SST26WF080B", "SST26VF016B", "SST26VF032BEUI", "VEN25QE32A"} {
		want, _ := parts.ByName(name)
		got := partOf(t, sharedTable(t, name), 0x123456)
		if !reflect.DeepEqual(got.Geometry, want.Geometry) {
			t.Errorf("%s: geometry %v, want %v", name, got.Geometry, want.Geometry)
		}
		if got.Family != parts.Generic {
			t.Errorf("%s: a chip of another ID is of the family %v", name, got.Family)
		}
		for i, read := range got.Reads {
			if row := want.Reads[i]; read.Opcode != row.Opcode || read.Lanes != row.Lanes || waitClocks(read) != waitClocks(row) {
				t.Errorf("%s: read %+v, want %+v", name, read, row)
			}
		}
	}
}

func waitClocks(t parts.Transfer) int {
	if t.HasMode {
		return t.DummyCycles + 8/t.Lanes.Address
	}
	return t.DummyCycles
}

func TestTablesOfOtherChipsAgreeWithTheirIndex(t *testing.T) {
	index, err := os.ReadFile(testenv.Shared(t, "sfdp/others/INDEX.tsv"))
	if err != nil {
		t.Fatal(err)
	}
	for _, line := range strings.Split(strings.TrimSpace(string(index)), "\n")[1:] {
		row := strings.Split(line, "\t")
		name, size, page, erases := row[0], row[2], row[3], strings.Split(row[4], ",")
		id, _ := strconv.ParseUint(row[1], 16, 24)
		table := sharedTable(t, "others/"+name)
		part := partOf(t, table, parts.ID(id))
		var got []string
		for _, erase := range part.Erases {
			got = append(got, fmt.Sprintf("%d:%02x", erase.Size, erase.Opcode))
		}
		if name == "is25wp256" { // nothing says which command is 52h with a 4-byte address
			erases = slices.DeleteFunc(erases, func(e string) bool { return e == "32768:52" })
		}
		slices.Sort(got)
		slices.Sort(erases)
		if fmt.Sprint(part.Geometry.Size) != size || !slices.Equal(got, erases) || part.Geometry.PageSize != 256 {
			t.Errorf("%s: %+v with erases %v", name, part.Geometry, got)
		}
		if (table.PageSize == 0) != (page == "not in table") {
			t.Errorf("%s: page size %d, want %s", name, table.PageSize, page)
		}
		if (part.Family == parts.SST26) != strings.HasPrefix(name, "sst26") {
			t.Errorf("%s is of the family %v", name, part.Family)
		}
		if (part.Addressing != 0) != (part.Geometry.Size > 16*layout.MiB) {
			t.Errorf("%s has the addressing %b", name, part.Addressing)
		}
	}
}

func TestLargeChipsGetTheirOwnWayToFourByteAddresses(t *testing.T) {
	for name, want := range map[string]string{
		"is25wp256":   "13 12 21 dc",
		"gd25lq255e":  "13 12 21 5c dc",
		"gd25lb512me": "13 12 21 5c dc",
		"mx66l1g45g":  "13 12 21 5c dc",
		"mt35xu01g":   "13 12 21 5c dc",
	} {
		part := partOf(t, sharedTable(t, "others/"+name), 0x123456)
		opcodes := []byte{part.Reads[0].Opcode4, part.Programs[0].Opcode4}
		for _, erase := range part.Erases {
			opcodes = append(opcodes, erase.Opcode4)
		}
		if got := fmt.Sprintf("% x", opcodes); got != want || !part.Addressing.Has(parts.FourByteOpcodes) {
			t.Errorf("%s: opcodes %s and addressing %b, want %s", name, got, part.Addressing, want)
		}
	}
	if part := partOf(t, sharedTable(t, "others/n25q256a"), 0x20BA19); part.Addressing != parts.FourByteModeAfterWEL {
		t.Errorf("n25q256a has the addressing %b", part.Addressing)
	}
}

// The values are decoded by JESD216 from dwords 1, 3, 4 and 15 of each table, without the parser.
func TestReadsOfOtherChipsAreThoseInTheirTablesBytes(t *testing.T) {
	const usual = "3b 1-1-2 8, bb 1-2-2 mode+0, 6b 1-1-4 8, eb 1-4-4 mode+4, "
	for name, want := range map[string]struct {
		reads string
		quad  parts.QuadEnable
	}{
		"bh25q128as":  {usual, parts.QuadUnknown},
		"gd25lb512me": {"6b 1-1-4 8, eb 1-4-4 mode+4, ", parts.QuadUnknown},
		"gd25lq255e":  {usual, parts.QuadUnknown},
		"is25wp256":   {usual, parts.QuadStatus1Bit6},
		"mt35xu01g":   {"", parts.QuadUnknown},
		"mx25l12835f": {usual, parts.QuadUnknown},
		"mx25l3233f":  {usual, parts.QuadUnknown},
		"mx66l1g45g":  {usual, parts.QuadStatus1Bit6},
		"n25q256a":    {"3b 1-1-2 8, bb 1-2-2 mode+4, 6b 1-1-4 8, eb 1-4-4 mode+8, ", parts.QuadUnknown},
		"sst26vf032b": {usual, parts.QuadStatus2Bit1},
		"sst26vf064b": {usual, parts.QuadStatus2Bit1},
		"w25q64pw":    {usual, parts.QuadStatus2Bit1By31},
	} {
		table, got := sharedTable(t, "others/"+name), ""
		for _, read := range table.Reads[2:] {
			got += fmt.Sprintf("%02x %v %s%d, ", read.Opcode, read.Lanes, map[bool]string{true: "mode+"}[read.HasMode], read.DummyCycles)
		}
		if got != want.reads || table.QuadEnable != want.quad {
			t.Errorf("%s: reads %q and quad enable %d, want %+v", name, got, table.QuadEnable, want)
		}
	}
}

func TestTheFlagStatusIsPolledOnlyWhereTheStatusWillNotDo(t *testing.T) {
	for _, test := range []struct {
		table string
		id    parts.ID
		want  bool
	}{
		{"mt35xu01g", 0x2C5B1B, true},
		{"mx66l1g45g", 0xC2201B, false},
		{"gd25lb512me", 0xC8671A, false},
		{"n25q256a", 0x20BA19, false},
		{"n25q256a", 0x20BA20, true}, // an N25Q512A, whose table is as short
		{"n25q256a", 0x204020, false},
	} {
		if got := partOf(t, sharedTable(t, "others/"+test.table), test.id).Has(parts.FlagStatus); got != test.want {
			t.Errorf("%+v: got %t", test, got)
		}
	}
}

func TestAModeByteThatATableCountsAsDummyClocksIsDriven(t *testing.T) {
	// The VEN25QE32A's table gives BBh no mode clocks, and its text has M5-4 start a continuous read.
	if read := sharedTable(t, "VEN25QE32A").Reads[3]; read.Opcode != 0xBB || !read.HasMode || read.DummyCycles != 0 {
		t.Errorf("got %+v", read)
	}
}

func TestASmallChipWithThreeByteAddressesIsNeverGivenFour(t *testing.T) {
	if part, err := partFrom(build(map[int]uint32{16: 0xFFFF10E8})); err != nil || part.Addressing != 0 {
		t.Errorf("with the ways to 4-byte addresses left blank: addressing %b, %v", part.Addressing, err)
	}
}

func TestTheStartOfALargeChipIsReachedInWhateverModeItWasLeft(t *testing.T) {
	part, err := sharedTable(t, "others/is25wp256").Part(0x9D7019, 16*layout.MiB)
	if err != nil || !part.Addressing.Has(parts.FourByteOpcodes) {
		t.Errorf("addressing %b, %v", part.Addressing, err)
	}
}

func TestTimesAreThoseThatTheDataSheetReadsFromItsTable(t *testing.T) {
	table := sharedTable(t, "SST26VF016B")
	if want := (parts.BusyTime{Typical: 19 * time.Millisecond, Max: 38 * time.Millisecond}); table.Erases[0].Time != want {
		t.Errorf("a sector erase takes %v, want %v", table.Erases[0].Time, want)
	}
	if want := 1024 * time.Microsecond; table.ProgramTime.Typical != want {
		t.Errorf("a program takes %v, want %v", table.ProgramTime.Typical, want)
	}
}

// build lays out a first-revision table of a 4 MiB chip, with changes by the number of the dword, and
// a sector map if one is given.
func build(changes map[int]uint32, sectorMap ...uint32) []byte {
	basic := []uint32{0xFFF120E5, 0x01FFFFFF, 0x6B08EB44, 0xBB423B08, 0xFFFFFFEE, 0xFFFF, 0xFFFF, 0x520F200C, 0xFF00D810}
	for number, value := range changes {
		for len(basic) < number {
			basic = append(basic, 0xFFFFFFFF)
		}
		basic[number-1] = value
	}
	headers := []uint32{0x50444653, 0xFF000100, uint32(len(basic))<<24 | 0x010000, 0xFF000018, 0xFFFFFFFF, 0xFFFFFFFF}
	if len(sectorMap) > 0 {
		headers[1], headers[4], headers[5] = 0xFF010100, uint32(len(sectorMap))<<24|0x010081, 0xFF000018+4*uint32(len(basic))
	}
	data, _ := binary.Append(nil, binary.LittleEndian, slices.Concat(headers, basic, sectorMap))
	return data
}

func partFrom(data []byte) (parts.Part, error) {
	table, err := sfdp.Parse(data)
	if err != nil {
		return parts.Part{}, err
	}
	if err := table.ChooseSectorMap(func(sfdp.Query) (byte, error) { return 0xFF, nil }); err != nil {
		return parts.Part{}, err
	}
	return table.Part(0x123456, table.Size)
}

func TestTablesThatCouldLoseDataAreRefused(t *testing.T) {
	for name, data := range map[string][]byte{
		"cut short":                 build(nil)[:40],
		"a size of one bit":         build(map[int]uint32{2: 0}),
		"a blank size":              build(map[int]uint32{2: 0xFFFFFFFF}),
		"no erase":                  build(map[int]uint32{1: 0xFFF1FFE7, 8: 0, 9: 0}),
		"D8h twice, and no map":     build(map[int]uint32{8: 0xD80D200C}),
		"no map for the setting":    build(nil, 0xFF0065FC, 0, 0xFF0000FF, 0x003FFFF7),
		"a map of half the chip":    build(nil, 0xFF0000FF, 0x001FFFF7),
		"a map without its regions": build(nil, 0xFF0300FF, 0x003FFFF7),
		"a region with no erase":    build(nil, 0xFF0000FF, 0x003FFFF0),
		"a region of half a block":  build(nil, 0xFF0100FF, 0x00007FF4, 0x003F7FF7),
	} {
		if part, err := partFrom(data); !errors.Is(err, sfdp.ErrMalformed) {
			t.Errorf("%s: got %+v, %v", name, part.Geometry, err)
		}
	}
	for _, blank := range []byte{0x00, 0xFF} {
		if _, err := sfdp.Read(bytes.NewReader(bytes.Repeat([]byte{blank}, 64))); !errors.Is(err, sfdp.ErrAbsent) {
			t.Errorf("all %02x: %v", blank, err)
		}
	}
}

func TestPagesAreNeverTakenForLongerThanTheyMayBe(t *testing.T) {
	for want, changes := range map[int64]map[int]uint32{1: {1: 0xFFF120E1}, 64: {11: 0x60}, 256: {11: 0x90}} {
		if part, err := partFrom(build(changes)); err != nil || part.Geometry.PageSize != want {
			t.Errorf("%x: pages of %d, %v; want %d", changes, part.Geometry.PageSize, err, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add(build(nil))
	f.Add(build(map[int]uint32{2: 0x0FFFFFFF, 10: 0x00C94A23, 11: 0x80, 15: 0x00200000, 16: 0x21004000}))
	f.Add(build(nil, 0xFF0100FF, 0x0000FFF1, 0x003EFFF7))
	f.Add(build(nil, 0x803005FD, 0, 0xFF0000FE, 0x003FFFF5, 0xFF0001FF, 0x003FFFF4))
	f.Fuzz(func(t *testing.T, data []byte) {
		if read, err := sfdp.Read(bytes.NewReader(data)); err == nil && len(read) > 64*layout.KiB {
			t.Fatalf("read %d bytes", len(read))
		}
		part, err := partFrom(data)
		if err != nil {
			return
		}
		for _, region := range part.Geometry.Regions {
			for _, address := range []int64{region.Start, region.End - 1} {
				if _, ok := part.EraseOf(part.Geometry.BlockAt(address).Size()); !ok {
					t.Fatalf("nothing erases %#x of %+v", address, part.Geometry)
				}
			}
		}
	})
}
