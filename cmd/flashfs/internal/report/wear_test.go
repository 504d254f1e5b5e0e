package report

import (
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/flashfs/flashfs/ftl/wear"
	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/parts"
)

// rampedWear has erases that rise evenly from the first sector to the last, which is retired.
func rampedWear(t *testing.T, partName string) *Wear {
	t.Helper()
	part, err := parts.ByName(partName)
	if err != nil {
		t.Fatal(err)
	}
	size, sector := part.Geometry.Size, part.Geometry.SectorSize()
	r := wear.Result{Part: part, WrittenBytes: size, Retired: []wear.Retirement{{Range: layout.Span(size-sector, sector)}}}
	for i := range size / sector {
		r.Erases = append(r.Erases, uint32(i))
	}
	return NewWear(wear.Experiment{}, r, []string{"logger\x1b[2J"}, "")
}

func wearText(t *testing.T, w *Wear, color bool) string {
	t.Helper()
	var text strings.Builder
	if err := w.WriteText(&text, color); err != nil {
		t.Fatal(err)
	}
	return text.String()
}

func TestColourOnlyAddsToThePlainHeatMap(t *testing.T) {
	w := rampedWear(t, "SST25WF512")
	plain, colored := wearText(t, w, false), wearText(t, w, true)
	if !strings.Contains(plain, "\n0x000000 001223445667889x\n") || strings.Contains(plain, "\x1b") {
		t.Errorf("plain:\n%q", plain)
	}
	if colored == plain || regexp.MustCompile("\x1b\\[[0-9;]*m").ReplaceAllString(colored, "") != plain {
		t.Errorf("coloured:\n%q", colored)
	}
}

func TestHeatMapOfALargeChipFitsAScreen(t *testing.T) {
	rows := regexp.MustCompile(`(?m)^0x.*$`).FindAllString(wearText(t, rampedWear(t, "64MiB"), false), -1)
	if len(rows) != heatRows || len(rows[0]) > 80 || !strings.HasPrefix(rows[heatRows-1], "0x3c00000 9") {
		t.Error(strings.Join(rows, "\n"))
	}
}

func TestPageDrawsTheRealBlocks(t *testing.T) {
	var sectors []int
	for _, row := range heatRowsOf(rampedWear(t, "SST26WF040B")) {
		for _, block := range row.Blocks {
			sectors = append(sectors, len(block.Sectors))
		}
	}
	if want := []int{2, 2, 2, 2, 8, 16, 16, 16, 16, 16, 16, 8, 2, 2, 2, 2}; !slices.Equal(sectors, want) {
		t.Errorf("blocks of %v sectors, want %v", sectors, want)
	}
}
