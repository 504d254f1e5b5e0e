package spidev_test

import (
	"fmt"
	"log"

	"github.com/flashfs/flashfs/media"
	"github.com/flashfs/flashfs/media/spidev"
)

func Example() {
	bus, err := spidev.Open("/dev/spidev0.0", spidev.Options{ClockHz: 20_000_000})
	if err != nil {
		log.Fatal(err)
	}
	id := make([]byte, 3)
	if err := bus.Do(media.Command{Opcode: 0x9F, In: id}); err != nil {
		log.Fatal(err)
	}
	fmt.Printf("JEDEC ID %x\n", id)
	if err := bus.Close(); err != nil {
		log.Fatal(err)
	}
}
