package protect_test

import (
	"fmt"
	"log"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/parts"
	"github.com/flashfs/flashfs/protect"
)

// A scheme gives the register value for a set of locks, and the locks of a value. For a guard on a
// chip, see the examples of package nor.
func ExampleSchemeOf() {
	part, err := parts.ByName("SST26VF016B")
	if err != nil {
		log.Fatal(err)
	}
	scheme := protect.SchemeOf(part)

	bootLoader := layout.Merge(layout.Span(0, 128*layout.KiB))
	register, err := scheme.Encode(protect.Locks{Write: bootLoader})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%x\n", register)
	fmt.Println(scheme.Decode(protect.Register{0x80, 0, 0, 0, 0, 0}).Read)
	// Output:
	// 005540000001
	// 0x1fe000-0x1fffff
}
