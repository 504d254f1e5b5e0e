package report

import (
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/benchmark"
	"github.com/flashfs/flashfs/ftl/wear"
)

// Benchmark is the table of figures, and what each workload spent.
type Benchmark struct {
	Mounted   bool           `json:"mounted"`
	Seed      uint64         `json:"seed"`
	Rows      []BenchmarkRow `json:"rows"`
	Workloads []WorkloadCost `json:"workloads"`
}

// A BenchmarkRow is one figure of flashfs beside those of its peers.
type BenchmarkRow struct {
	Name   string             `json:"name"`
	Unit   string             `json:"unit"`
	Figure float64            `json:"flashfs"`
	Target float64            `json:"target"`
	Met    bool               `json:"met"`
	Floor  float64            `json:"floor,omitempty"`
	Peers  map[string]float64 `json:"peers"`
	Ahead  []string           `json:"peers_ahead"`

	decimals int
}

// A WorkloadCost is the cost of one workload.
type WorkloadCost struct {
	Name string `json:"name"`
	Cost
}

// AddWorkload accounts for a workload that has run.
func (b *Benchmark) AddWorkload(name string, result wear.Result) {
	b.Workloads = append(b.Workloads, WorkloadCost{name, costOf(result)})
}

// AddRow takes a row's figure from the result of its workload.
func (b *Benchmark) AddRow(row benchmark.Row, result wear.Result) {
	figure := row.Figure(result)
	added := BenchmarkRow{
		Name: row.Name, Unit: row.Unit, Figure: figure, Target: row.Target, Met: row.AtLeastAsGood(figure, row.Target),
		Floor: row.Floor, Peers: map[string]float64{}, Ahead: []string{}, decimals: row.Decimals,
	}
	for i, peer := range row.Peers {
		if peer == 0 {
			continue
		}
		added.Peers[benchmark.Peers[i]] = peer
		if !row.AtLeastAsGood(figure, peer) {
			added.Ahead = append(added.Ahead, benchmark.Peers[i])
		}
	}
	b.Rows = append(b.Rows, added)
}

// Missed names the rows that fall short of their targets.
func (b *Benchmark) Missed() (names []string) {
	for _, row := range b.Rows {
		if !row.Met {
			names = append(names, row.Name)
		}
	}
	return names
}

// WriteText writes the figures, and then where the time and the bytes went.
func (b *Benchmark) WriteText(to io.Writer) error {
	var text strings.Builder
	way := "in process"
	if b.Mounted {
		way = "through a mount"
	}
	fmt.Fprintf(&text, "Chip time on a model of the SST26VF032BEUI (see --help for rows on other parts), %s, seed %d\n\n", way, b.Seed)
	writeColumns(&text, b.figures())
	text.WriteString(`
* is ahead of flashfs; - had no room, or was not measured. The peers' figures were recorded earlier.
littlefs and SPIFFS run in a few KiB of RAM on a microcontroller, and flashfs does not.

Where the time went, in seconds (reading includes the read-back of every program):

`)
	writeColumns(&text, b.times())
	text.WriteString("\nWhere the programmed bytes went, in KiB:\n\n")
	writeColumns(&text, b.bytes())
	_, err := io.WriteString(to, text.String())
	return err
}

func (b *Benchmark) figures() [][]string {
	table := [][]string{append(append([]string{""}, benchmark.Peers[:]...), "floor", "target", "flashfs", "")}
	for _, row := range b.Rows {
		line := []string{strings.TrimSuffix(row.Name+", "+row.Unit, ", ")}
		for _, peer := range benchmark.Peers {
			cell := row.format(row.Peers[peer])
			if slices.Contains(row.Ahead, peer) {
				cell = "*" + cell
			}
			line = append(line, cell)
		}
		verdict := "MISSED"
		if row.Met {
			verdict = "met"
		}
		table = append(table, append(line, row.format(row.Floor), row.format(row.Target), row.format(row.Figure), verdict))
	}
	return table
}

func (r BenchmarkRow) format(figure float64) string {
	switch {
	case figure == 0:
		return "-"
	case r.decimals == 0:
		return grouped(int64(figure))
	default:
		return strconv.FormatFloat(figure, 'f', r.decimals, 64)
	}
}

func (b *Benchmark) times() [][]string {
	table := [][]string{{"", "programming", "erasing", "reading", "programs", "erases", "reads", "worst call"}}
	for _, w := range b.Workloads {
		table = append(table, []string{
			w.Name, fmt.Sprintf("%.2f", w.Program.Seconds), fmt.Sprintf("%.2f", w.Erase.Seconds), fmt.Sprintf("%.2f", w.Read.Seconds),
			grouped(w.Program.Commands), grouped(w.Erase.Commands), grouped(w.Read.Commands), fmt.Sprintf("%.3f", w.WorstStall),
		})
	}
	return table
}

func (b *Benchmark) bytes() [][]string {
	table := [][]string{{"", "written", "programmed", "data", "commits", "summaries", "moved", "marks"}}
	for _, w := range b.Workloads {
		line, p := []string{w.Name}, w.Purposes
		for _, bytes := range []int64{w.Written, w.Program.Bytes, p.Data, p.Commits, p.Summaries, p.Moved, p.Marks} {
			line = append(line, grouped(int64(math.Round(float64(bytes)/1024))))
		}
		table = append(table, line)
	}
	return table
}

// writeColumns aligns the first column to the left, and the rest to the right.
func writeColumns(text *strings.Builder, table [][]string) {
	widths := make([]int, len(table[0]))
	for _, row := range table {
		for i, cell := range row {
			widths[i] = max(widths[i], len(cell))
		}
	}
	for _, row := range table {
		line := fmt.Sprintf("%-*s", widths[0], row[0])
		for i, cell := range row[1:] {
			line += fmt.Sprintf("  %*s", widths[i+1], cell)
		}
		fmt.Fprintln(text, strings.TrimRight(line, " "))
	}
}
