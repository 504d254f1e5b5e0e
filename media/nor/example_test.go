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
	part, _ := parts.ByName("SST26VF016B")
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
