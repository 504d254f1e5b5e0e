package mtd_test

import (
	"fmt"
	"log"

	"github.com/flashfs/flashfs/media/mtd"
)

func Example() {
	device, err := mtd.Open("/dev/mtd0", mtd.Options{ReadOnly: true})
	if err != nil {
		log.Fatal(err)
	}
	start := make([]byte, 16)
	if err := device.Read(0, start); err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%s has %d bytes, and starts with % x\n", device.Identity().Name, device.Geometry().Size, start)
	if err := device.Close(); err != nil {
		log.Fatal(err)
	}
}
