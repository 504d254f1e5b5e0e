package media_test

import (
	"fmt"
	"log"

	"github.com/flashfs/flashfs/layout/parts"
	"github.com/flashfs/flashfs/media"
	"github.com/flashfs/flashfs/media/model"
	"github.com/flashfs/flashfs/media/nor"
)

// A tracer is a bus that prints each command with an address before it passes it on.
type tracer struct{ media.Bus }

func (t tracer) Do(commands ...media.Command) error {
	for _, command := range commands {
		if command.AddressBytes > 0 {
			fmt.Printf("%02Xh at %#06x with %d bytes\n", command.Opcode, command.Address, len(command.Out))
		}
	}
	return t.Bus.Do(commands...)
}

// The driver makes a device of any bus. Here one program of the device becomes two on the bus,
// since it crosses the end of a page.
func Example() {
	part, err := parts.ByName("VEN25QE32A")
	if err != nil {
		log.Fatal(err)
	}
	var device media.Device
	if device, err = nor.Open(tracer{model.New(part, model.Options{})}, nor.Options{}); err != nil {
		log.Fatal(err)
	}
	if err := device.Program(0x1FE, []byte("hello")); err != nil {
		log.Fatal(err)
	}
	// Output:
	// 02h at 0x0001fe with 2 bytes
	// 02h at 0x000200 with 3 bytes
}
