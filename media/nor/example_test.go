package nor_test

import (
	"errors"
	"fmt"
	"log"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/parts"
	"github.com/flashfs/flashfs/media/model"
	"github.com/flashfs/flashfs/media/nor"
	"github.com/flashfs/flashfs/protect"
)

func Example() {
	part, err := parts.ByName("SST26VF016B")
	if err != nil {
		log.Fatal(err)
	}
	bus := model.New(part, model.Options{}) // or a bus from spidev or serprog

	chip, err := nor.Open(bus, nor.Options{})
	if err != nil {
		log.Fatal(err)
	}
	block := layout.Span(0x20000, 64*layout.KiB)
	guard, err := protect.Open(chip, block, protect.Overwrite)
	if err != nil {
		log.Fatal(err)
	}
	text := make([]byte, 5)
	err = errors.Join(
		chip.Erase(block),
		chip.Program(block.Start, []byte("hello")),
		chip.Read(block.Start, text),
		guard.Close(),
		chip.Close(),
	)
	fmt.Println(chip.Part().Name, string(text), err)
	// Output: SST26VF016B hello <nil>
}

// A guard unlocks only its window, and puts the locks back when it is closed.
func ExampleChip_Locks() {
	part, err := parts.ByName("SST26VF016B")
	if err != nil {
		log.Fatal(err)
	}
	chip, err := nor.Open(model.New(part, model.Options{}), nor.Options{})
	if err != nil {
		log.Fatal(err)
	}
	show := func(when string) {
		locks, err := chip.Locks()
		if err != nil {
			log.Fatal(err)
		}
		fmt.Println(when, locks.Write)
	}
	guard, err := protect.Open(chip, layout.Range{Start: 0x20000, End: part.Geometry.Size}, protect.ReadWrite)
	if err != nil {
		log.Fatal(err)
	}
	show("open:  ")
	if err := guard.Close(); err != nil {
		log.Fatal(err)
	}
	show("closed:")
	// Output:
	// open:   0x000000-0x01ffff
	// closed: 0x000000-0x1fffff
}
