package protect_test

import (
	"fmt"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/parts"
	"github.com/flashfs/flashfs/protect"
)

func ExampleSchemeOf() {
	part, _ := parts.ByName("SST26VF016B")
	scheme := protect.SchemeOf(part)

	bootLoader, _ := layout.ParseRanges("0x000000-0x01ffff")
	register, _ := scheme.Encode(protect.Locks{Write: bootLoader})
	fmt.Printf("%x\n", register)

	fmt.Println(scheme.Decode(protect.Register{0x80, 0, 0, 0, 0, 0}).Read)
	// Output:
	// 005540000001
	// 0x1fe000-0x1fffff
}
