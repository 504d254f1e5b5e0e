package report

import (
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/flashfs/flashfs/layout"
)

// The heat map of a terminal.
const (
	heatColumns = 64
	heatGroup   = 16 // cells between two gaps
	heatRows    = 16 // at most; on a larger chip a cell stands for several sectors
)

// heatColors are xterm's numbers for ten steps from pale yellow to dark red.
var heatColors = [...]int{230, 229, 228, 221, 215, 209, 203, 196, 160, 124}

// WriteText writes the findings and the heat map. Colour only adds to what the digits say.
func (w *Wear) WriteText(to io.Writer, color bool) error {
	var text strings.Builder
	fmt.Fprintf(&text, "Model of the %s (%s): %s\n\n", w.Part, layout.FormatSize(w.Size), w.Headline())
	for _, finding := range w.Findings() {
		fmt.Fprintf(&text, "%-22s %s\n", finding.Name, finding.Value)
	}
	if w.Erases.Most > 0 {
		w.writeHeatMap(&text, color)
	}
	if len(w.Notes) > 0 {
		fmt.Fprintf(&text, "\n%s\n", strings.Join(w.Notes, "\n"))
	}
	_, err := io.WriteString(to, text.String())
	return err
}

func (w *Wear) writeHeatMap(text *strings.Builder, color bool) {
	perCell := (len(w.Sectors) + heatColumns*heatRows - 1) / (heatColumns * heatRows)
	cellSize := int64(perCell) * w.SectorSize
	fmt.Fprintf(text, "\nErases of each %s, from 0 (under a tenth of the most) to 9 (up to %d); all 9 is even wear", layout.FormatSize(cellSize), w.Erases.Most)
	if len(w.Retired) > 0 {
		text.WriteString("; x is retired")
	}
	for i, sectors := range slices.Collect(slices.Chunk(w.Sectors, perCell)) {
		cell := layout.Span(int64(i)*cellSize, cellSize)
		if i%heatColumns == 0 {
			fmt.Fprintf(text, "\n%0#*x", len(fmt.Sprintf("%x", max(w.Size-1, 0xFFFFFF))), cell.Start)
		}
		if i%heatGroup == 0 {
			text.WriteByte(' ')
		}
		step := min(len(heatColors)-1, int(int64(slices.Max(sectors))*int64(len(heatColors))/int64(w.Erases.Most)))
		mark := rune('0' + step)
		if w.isRetired(cell) {
			mark = 'x'
		}
		if color {
			ink := 16 // black
			if step >= 7 {
				ink = 231 // white
			}
			fmt.Fprintf(text, "\x1b[38;5;%d;48;5;%dm%c\x1b[0m", ink, heatColors[step], mark)
		} else {
			text.WriteRune(mark)
		}
	}
	text.WriteByte('\n')
}
