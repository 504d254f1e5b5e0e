package sfdp_test

import (
	"encoding/hex"
	"fmt"
	"log"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/sfdp"
)

func ExampleParse() {
	// Two headers and the nine dwords of a basic table, as 'flashfs chip probe --json' shows them.
	data, err := hex.DecodeString("53464450000100ff" + "00000109100000ff" +
		"e520f1ffffffff0144eb086b083b42bbeeffffffffff0000ffff00000c200f5210d800ff")
	if err != nil {
		log.Fatal(err)
	}
	table, err := sfdp.Parse(data)
	if err != nil {
		log.Fatal(err)
	}
	part, err := table.Part(0xEF4016, table.Size)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(part.Name, layout.FormatSize(part.Geometry.Size), part.Geometry.Regions[0].EraseSizes)
	// Output: unknown-ef4016 4 MiB [4096 32768 65536]
}
