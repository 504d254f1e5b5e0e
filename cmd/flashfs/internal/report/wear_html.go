package report

import (
	_ "embed"
	"fmt"
	"html/template"
	"io"
	"math"
	"strings"

	"github.com/flashfs/flashfs/layout"
)

//go:embed wear.html
var wearPageSource string

// The plotting area of a chart, in the units of its SVG.
const chartWidth, chartHeight = 400, 170

// heatStops run from no wear to the most. They darken evenly, so they read without colour too.
var heatStops = [...][3]float64{{255, 247, 214}, {254, 204, 92}, {250, 140, 60}, {222, 60, 38}, {140, 10, 38}}

// WriteHTML writes one page that needs no other file and runs no script.
func (w *Wear) WriteHTML(to io.Writer) error {
	page, err := template.New("page").Funcs(template.FuncMap{
		"hex": hex, "size": layout.FormatSize, "heat": heat, "rows": heatRowsOf, "charts": chartsOf,
	}).Parse(wearPageSource)
	if err != nil {
		return err
	}
	return page.Execute(to, w)
}

// heat returns the colour of a share of the most wear.
func heat(share float64) string {
	position := share * float64(len(heatStops)-1)
	below := min(int(position), len(heatStops)-2)
	color := "#"
	for i, from := range heatStops[below] {
		color += fmt.Sprintf("%02x", int(from+(heatStops[below+1][i]-from)*(position-float64(below))))
	}
	return color
}

type heatRow struct {
	Offset int64
	Blocks []heatBlock
}

type heatBlock struct {
	Percent float64 // of its row
	Sectors []heatSector
}

type heatSector struct {
	Offset  int64
	Erases  uint32
	Share   float64
	Retired bool
}

// heatRowsOf lays the chip's erase blocks out in rows of equal size.
func heatRowsOf(w *Wear) (rows []heatRow) {
	rowSize := min(w.Size, max(128*layout.KiB, min(w.Size/16, 512*layout.KiB)))
	for _, block := range w.geometry.Blocks(w.geometry.Whole()) {
		if len(rows) == 0 || block.Start >= rows[len(rows)-1].Offset+rowSize {
			rows = append(rows, heatRow{Offset: block.Start})
		}
		drawn := heatBlock{Percent: percent(block.Size(), rowSize)}
		for offset := block.Start; offset < block.End; offset += w.SectorSize {
			erases := w.Sectors[offset/w.SectorSize]
			share := float64(erases) / float64(max(1, w.Erases.Most))
			drawn.Sectors = append(drawn.Sectors, heatSector{offset, erases, share, w.isRetired(layout.Span(offset, w.SectorSize))})
		}
		row := &rows[len(rows)-1]
		row.Blocks = append(row.Blocks, drawn)
	}
	return rows
}

// A chart shows erases against the bytes written.
type chart struct {
	Title        string
	Lines        []chartLine
	Across, Down []chartTick
}

type chartLine struct{ Name, Points string }

type chartTick struct {
	At    float64
	Label string
}

type series struct {
	name  string
	value func(Spread) float64
}

func chartsOf(w *Wear) []chart {
	return []chart{
		w.chart("Erases per sector",
			series{"most", func(s Spread) float64 { return float64(s.Most) }},
			series{"mean", func(s Spread) float64 { return s.Mean }},
			series{"least", func(s Spread) float64 { return float64(s.Least) }}),
		w.chart("Most minus least", series{"spread", func(s Spread) float64 { return float64(s.Most - s.Least) }}),
	}
}

// chart draws lines, of which the first is the highest.
func (w *Wear) chart(title string, lines ...series) chart {
	const ticks = 4
	highest := 0.0
	for _, sample := range w.History {
		highest = max(highest, lines[0].value(sample.Spread))
	}
	step := roundStep(highest / ticks)
	c := chart{Title: title}
	for i := range ticks + 1 {
		share := float64(i) / ticks
		c.Across = append(c.Across, chartTick{share * chartWidth, amount(share * float64(w.Written))})
		c.Down = append(c.Down, chartTick{(1 - share) * chartHeight, grouped(int64(i) * int64(step))})
	}
	for _, line := range lines {
		var points strings.Builder
		for _, sample := range w.History {
			x, y := float64(sample.Written)/float64(max(1, w.Written)), line.value(sample.Spread)/(step*ticks)
			fmt.Fprintf(&points, "%.1f,%.1f ", min(x, 1)*chartWidth, (1-y)*chartHeight)
		}
		c.Lines = append(c.Lines, chartLine{line.name, points.String()})
	}
	return c
}

// roundStep returns a round whole number that is no less than least.
func roundStep(least float64) float64 {
	power := math.Pow(10, math.Floor(math.Log10(max(least, 1))))
	for _, factor := range []float64{1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8} {
		if step := math.Round(factor * power); step >= least {
			return step
		}
	}
	return 10 * power
}
