package integration

import (
	"bytes"
	"errors"
	"os"
	"strconv"
	"strings"
	"testing"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/parts"
	"github.com/flashfs/flashfs/layout/sfdp"
	"github.com/flashfs/flashfs/media/model"
	"github.com/flashfs/flashfs/media/nor"
	"github.com/flashfs/flashfs/protect"
)

func TestChipsOfOtherMakersAreDrivenFromTheirTables(t *testing.T) {
	index, err := os.ReadFile(needShared(t, "sfdp/others/INDEX.tsv"))
	if err != nil {
		t.Fatal(err)
	}
	for _, line := range strings.Split(strings.TrimSpace(string(index)), "\n")[1:] {
		row := strings.Split(line, "\t")
		t.Run(row[0], func(t *testing.T) {
			data, readErr := os.ReadFile(needShared(t, "sfdp/others/"+row[0]+".bin"))
			id, idErr := strconv.ParseUint(row[1], 16, 24)
			size, sizeErr := layout.ParseSize(row[2])
			table, tableErr := sfdp.Parse(data)
			if err := errors.Join(readErr, idErr, sizeErr, tableErr); err != nil {
				t.Fatal(err)
			}
			part, err := table.Part(parts.ID(id), size)
			if err != nil {
				t.Fatal(err)
			}
			for _, lanes := range []int{1, 2, 4} {
				driveBothEnds(t, model.New(part, model.Options{Strict: true, SFDP: data, Lanes: lanes}))
			}
		})
	}
}

// driveBothEnds writes the ends and the middle of a chip, and checks that nothing else changed.
func driveBothEnds(t *testing.T, silicon *model.Chip) {
	t.Helper()
	chip, err := nor.Open(silicon, nor.Options{})
	if err != nil {
		t.Fatal(err)
	}
	size := silicon.Part().Geometry.Size
	if chip.Geometry().Size != size || len(chip.Warnings()) > 0 {
		t.Fatalf("found %d bytes of %d, with the warnings %q", chip.Geometry().Size, size, chip.Warnings())
	}
	guard, err := protect.Open(chip, chip.Geometry().Whole(), protect.Overwrite)
	if err != nil {
		t.Fatal(err)
	}
	const length, margin = 300 * layout.KiB, 4 * layout.KiB
	for _, start := range []int64{margin, size/2 - 28*margin, size - length - margin} {
		text := bytes.Repeat([]byte(strconv.FormatInt(start, 16)), 200)
		want := make([]byte, length+2*margin)
		held, read := bytes.Clone(want), bytes.Clone(want)
		err := errors.Join(
			silicon.Poke(start-margin, want),
			chip.Erase(layout.Span(start, length)),
			chip.Program(start+7, text),
			silicon.Peek(start-margin, held),
			chip.Read(start-margin, read),
		)
		copy(want[margin:], bytes.Repeat([]byte{0xFF}, length))
		copy(want[margin+7:], text)
		if err != nil || !bytes.Equal(held, want) || !bytes.Equal(read, want) {
			t.Errorf("at %#x: %v; held as written: %t; read as written: %t", start, err, bytes.Equal(held, want), bytes.Equal(read, want))
		}
	}
	if err := errors.Join(guard.Close(), chip.Close()); err != nil || silicon.Registers().FourByteMode {
		t.Errorf("closing: %v, leaving %+v", err, silicon.Registers())
	}
	if complaints := silicon.Complaints(); len(complaints) > 0 {
		t.Errorf("%d complaints, the first: %v", len(complaints), complaints[0])
	}
}
