package uboot

import (
	"bytes"
	"io/fs"
	"math"
	"slices"
	"strings"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/internal/region"
	"github.com/flashfs/flashfs/layout/dump/internal/tree"
)

// maxCopyGap is how far apart the two copies of a redundant environment are looked for.
const maxCopyGap = layout.MiB

// An environment is one copy of the variables.
type environment struct {
	layout.Range
	header []byte
	text   []byte
	order  string // of its checksum; empty if that fits in neither
}

func (e environment) isSound() bool     { return e.order != "" }
func (e environment) isRedundant() bool { return len(e.header) == redundantHeader }
func (e environment) serial() byte      { return e.header[plainHeader] }

// pairsWith reports whether e and a later one can be the copies of a redundant environment.
func (e environment) pairsWith(later environment) bool {
	switch {
	case later.Start-e.End > maxCopyGap || (later.Start-e.Start)%sizeStep != 0:
		return false
	case e.isSound() && later.isSound():
		return e.isRedundant() && later.isRedundant() && e.Size() == later.Size() && e.order == later.order
	default:
		return e.isSound() && e.isRedundant() || later.isSound() && later.isRedundant()
	}
}

// loadsSecond is U-Boot's choice between two copies. Their serial numbers either count the saves, or
// are 1 for the active copy and 0 for the other.
func loadsSecond(first, second environment) bool {
	switch {
	case !first.isSound() || !second.isSound():
		return second.isSound()
	case first.serial() == math.MaxUint8 && second.serial() == 0:
		return true
	case second.serial() == math.MaxUint8 && first.serial() == 0:
		return false
	default:
		return second.serial() > first.serial()
	}
}

// areRivals reports whether two sound copies differ, and their serial numbers do not choose one.
func areRivals(first, second environment) bool {
	return first.serial() == second.serial() && !bytes.Equal(first.text, second.text)
}

// describeAll marks as remains the copy of each pair that U-Boot does not load. A power loss in a save
// leaves that one with a bad checksum.
func describeAll(found []environment) (regions []region.Region) {
	for _, e := range found {
		regions = append(regions, e.describe())
	}
	for i := 0; i+1 < len(found); i++ {
		first, second := found[i], found[i+1]
		if !first.pairsWith(second) {
			continue
		}
		live, other := &regions[i], &regions[i+1]
		if loadsSecond(first, second) {
			live, other = other, live
		}
		other.Remains = true
		if other.Err == nil {
			live.Copies, other.Copies = []layout.Range{first.Range, second.Range}, []layout.Range{first.Range, second.Range}
		}
		if other.Err == nil && areRivals(first, second) {
			live.Doubts = []region.Doubt{{
				Text: "the copy at %#x differs and is as new: U-Boot loads the one that its build names first", At: other.Start - live.Start,
			}}
		}
		i++
	}
	return regions
}

func (e environment) describe() region.Region {
	variables := e.variables()
	r := region.Region{
		Range: e.Range, Kind: environmentKind, KeyStore: true, Yields: true,
		Entries: variables, Params: []region.Param{region.Count("variables", len(variables))},
	}
	if e.isSound() {
		files := tree.New()
		addVariables(files, files.Root(), variables, tree.Meta{})
		r.FS, r.Params = files, append(r.Params, region.Param{Name: "byte order", Value: e.order})
	} else {
		r.Err, r.Salvage = errChecksum, func() fs.FS {
			files := tree.New()
			addVariables(files, files.LostAndFound(), variables, tree.Meta{Unverified: true})
			return files
		}
	}
	if e.isRedundant() {
		r.Params = append(r.Params, region.Param{Name: "redundant", Value: "yes"})
	}
	return r
}

func (e environment) variables() (variables []region.Param) {
	for variable := range strings.SplitSeq(strings.Trim(string(e.text), "\x00"), "\x00") {
		name, value, _ := strings.Cut(variable, "=")
		variables = append(variables, region.Param{Name: name, Value: value})
	}
	return variables
}

// addVariables takes the last value of a name that occurs twice, as U-Boot does.
func addVariables(files *tree.FS, dir *tree.Node, variables []region.Param, meta tree.Meta) {
	meta.Mode, meta.KeyType = 0o644, variableType
	added := map[string]bool{}
	for _, v := range slices.Backward(variables) {
		if !added[v.Name] {
			files.AddFile(dir, v.Name, meta, int64(len(v.Value)), tree.Bytes([]byte(v.Value)))
			added[v.Name] = true
		}
	}
}
