package devicetree_test

import (
	"errors"
	"fmt"
	"slices"
	"testing"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/internal/devicetree"
	"github.com/flashfs/flashfs/layout/dump/internal/sample"
	"github.com/flashfs/flashfs/layout/dump/internal/tree"
)

// board is a tree whose root has only a model.
const board = "\xd0\x0d\xfe\xed\x00\x00\x00\x4e\x00\x00\x00\x28\x00\x00\x00\x48\x00\x00\x00\x28\x00\x00\x00\x11\x00\x00\x00\x10" +
	"\x00\x00\x00\x00\x00\x00\x00\x06\x00\x00\x00\x20" +
	"\x00\x00\x00\x01\x00\x00\x00\x00\x00\x00\x00\x03\x00\x00\x00\x04\x00\x00\x00\x00Hub\x00\x00\x00\x00\x02\x00\x00\x00\x09model\x00"

func ExampleFind() {
	for _, found := range devicetree.Find([]byte(board)) {
		fmt.Println(found.Kind, found.Label, found.Err)
	}
	// Output: device tree Hub <nil>
}

func TestTreesOfDtcAreDescribed(t *testing.T) {
	for source, want := range map[string]string{
		`model = "Hub"; compatible = "a,hub", "a,soc"; chosen { bootargs = "quiet"; }; cpu { model = "no"; };`: "device tree|Hub|a,hub a,soc|[{bootargs quiet 0 false}]",
		`description = "Update"; images { kernel-1 { data = [01 02 03]; type = "kernel"; }; };`:                "FIT image|Update||[{kernel-1 kernel 0 false}]",
	} {
		blob := sample.Make(t, "dtc", "-I", "dts", "-O", "dtb", "-o", "OUT", sample.File(t, []byte("/dts-v1/; / {"+source+"};")))
		found := sample.Only(t, devicetree.Find(slices.Concat([]byte("pad"), blob, []byte("more"))))
		got := fmt.Sprintf("%s|%s|%s|%v", found.Kind, found.Label, found.Param("compatible"), found.Entries)
		if got != want || found.Range != layout.Span(3, int64(len(blob))) || found.Err != nil {
			t.Errorf("got %s at %v, %v; want %s", got, found.Range, found.Err, want)
		}
	}
}

func TestRuinedTreeIsShownAsDamaged(t *testing.T) {
	blob := []byte(board)
	blob[51] = 7
	if err := sample.Only(t, devicetree.Find(blob)).Err; !errors.Is(err, tree.ErrDamaged) {
		t.Errorf("got %v", err)
	}
}

func FuzzFind(f *testing.F) {
	f.Add([]byte(board))
	f.Fuzz(func(t *testing.T, data []byte) { sample.Exercise(t, devicetree.Find(data)...) })
}
