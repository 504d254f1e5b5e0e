package conversion

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/report"
	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/container"
)

// standardStream is the path of a file that has no name.
const standardStream = "-"

// wayBack returns the command that turns the binary of window into a file like the input.
func (j *job) wayBack(in container.File, window layout.Range) string {
	kind := KindOf(j.In.stem())
	if kind.Format != in.Format || kind.options.AddressBytes != 0 && (in.Range().End-1)>>(8*kind.options.AddressBytes) != 0 {
		kind = kinds[slices.IndexFunc(kinds, func(kind Kind) bool { return kind.Format == in.Format })]
	}
	name := strings.TrimSuffix(j.OutPath, filepath.Ext(j.OutPath)) + "-new." + kind.String()
	command := fmt.Sprintf("flashfs convert %s %s --base %#x", forShell(j.OutPath), forShell(name), window.Start)
	if in.Format == container.UF2 {
		command += fmt.Sprintf(" --family %v", in.Families[0])
	}
	switch {
	case slices.Equal(in.Covered(), layout.Merge(window)) && in.Entry == 0 && in.Preamble == 0:
		return command
	case j.In.Path == standardStream:
		return command + " --like ORIGINAL"
	}
	return command + " --like " + forShell(j.In.Path)
}

// forShell returns a word that a shell passes on as the name of the file at path.
func forShell(path string) string {
	if strings.HasPrefix(path, "-") && path != standardStream {
		path = "./" + path
	}
	return report.ShellWord(path)
}
