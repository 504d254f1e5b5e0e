package report

import (
	_ "embed"
	"html/template"
	"io"
	"math"
	"path"
	"strings"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump"
)

//go:embed inspection.html
var pageSource string

// WriteHTML writes one page that needs no other file and runs no script.
func (in *Inspection) WriteHTML(w io.Writer) error {
	page, err := template.New("page").Funcs(template.FuncMap{
		"text": Printable, "hex": hex, "size": layout.FormatSize, "base": path.Base,
	}).Parse(pageSource)
	if err != nil {
		return err
	}
	return page.Execute(w, in)
}

// Class sorts regions into the colours of the page.
func (r Region) Class() string {
	switch {
	case r.Problem != "" || len(r.Damage) > 0:
		return "damaged"
	case r.IsFileSystem():
		return "files"
	case r.Kind == dump.Blank, r.Kind == dump.Zeros, r.Kind == dump.HighEntropy, r.Kind == dump.Data, r.Kind == dump.Gap:
		return strings.ReplaceAll(r.Kind, " ", "-")
	}
	return "known"
}

// A bar is a region as it is drawn on the chip map.
type bar struct {
	Region
	Index   int
	Percent float64
}

// Bars returns the outer regions, to scale. A gap between two memories is drawn narrow.
func (in *Inspection) Bars() []bar {
	var bars []bar
	var total float64
	for i, r := range in.Regions {
		if r.Nested {
			continue
		}
		width := float64(min(r.Size, in.Size-r.Offset))
		if r.Kind == dump.Gap {
			width = total / 10
		}
		bars, total = append(bars, bar{r, i, width}), total+width
	}
	for i := range bars {
		bars[i].Percent = math.Round(bars[i].Percent/total*1e5) / 1e3
	}
	return bars
}

// A branch is a file, with what it holds.
type branch struct {
	File
	Damaged  bool
	Children []*branch
}

// Tree nests the files of r.
func (r Region) Tree() []*branch {
	branches := map[string]*branch{"/": {}}
	for _, file := range r.Files {
		parent := branches[path.Dir(file.Path)]
		branches[file.Path] = &branch{File: file}
		parent.Children = append(parent.Children, branches[file.Path])
	}
	for _, damage := range r.Damage {
		if b := branches[damage.Path]; b != nil {
			b.Damaged = true
		}
	}
	return branches["/"].Children
}
