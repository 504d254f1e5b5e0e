package layout_test

import (
	"fmt"
	"log"

	"github.com/flashfs/flashfs/layout"
)

func ExampleGeometry_PlanErase() {
	plan, err := layout.Overlay(2 * layout.MiB).PlanErase(layout.Range{Start: 0x5000, End: 0x21000})
	if err != nil {
		log.Fatal(err)
	}
	for _, unit := range plan {
		fmt.Println(unit, layout.FormatSize(unit.Size()))
	}
	// Output:
	// 0x005000-0x005fff 4 KiB
	// 0x006000-0x007fff 8 KiB
	// 0x008000-0x00ffff 32 KiB
	// 0x010000-0x01ffff 64 KiB
	// 0x020000-0x020fff 4 KiB
}

func ExampleGeometry_Pages() {
	for piece := range layout.Uniform(layout.MiB, 4*layout.KiB).Pages(layout.Span(0xF0, 300)) {
		fmt.Println(piece)
	}
	// Output:
	// 0x0000f0-0x0000ff
	// 0x000100-0x0001ff
	// 0x000200-0x00021b
}

func ExampleRanges() {
	locked, err := layout.ParseRanges("0x000000-0x01ffff,0x1f8000-0x1fffff")
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(layout.Merge(layout.Span(0, 2*layout.MiB)).Without(locked))
	// Output: 0x020000-0x1f7fff
}
