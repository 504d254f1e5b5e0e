package model_test

import (
	"fmt"
	"log"
	"time"

	"github.com/flashfs/flashfs/layout/parts"
	"github.com/flashfs/flashfs/media"
	"github.com/flashfs/flashfs/media/model"
)

// An SST26 powers up locked, and ignores a program in silence. Strict mode says why.
func Example() {
	part, err := parts.ByName("SST26VF016B")
	if err != nil {
		log.Fatal(err)
	}
	chip := model.New(part, model.Options{Strict: true})
	enable, unlock := media.Command{Opcode: 0x06}, media.Command{Opcode: 0x98}
	program := media.Command{Opcode: 0x02, Address: 0x100, AddressBytes: 3, Out: []byte("hi")}
	if err := chip.Do(enable, program, enable, unlock, enable, program); err != nil {
		log.Fatal(err)
	}
	chip.Wait(time.Millisecond)

	fmt.Println(chip.Complaints())
	fmt.Printf("%s in %v\n", chip.Bytes()[0x100:0x102], chip.Stats().ChipTime())
	// Output:
	// [PP (02h) at 0x000100: 0x000100-0x000101 is write-locked, in whole or in part]
	// hi in 63.7µs
}

// One run can try every kind of power cut in every write.
func ExampleChip_Fork() {
	part, err := parts.ByName("VEN25QE32A")
	if err != nil {
		log.Fatal(err)
	}
	chip := model.New(part, model.Options{Strict: true})
	chip.BeforeWrite(func(write model.Write) {
		for _, damage := range write.Damages() {
			fork := chip.Fork(write, damage, 1) // run the recovery on this
			fmt.Printf("% x  %v\n", fork.Bytes()[:4], damage)
		}
	})
	if err := chip.Do(media.Command{Opcode: 0x06}, media.Command{Opcode: 0x02, AddressBytes: 3, Out: make([]byte, 4)}); err != nil {
		log.Fatal(err)
	}
	// Output:
	// ff ff ff ff  not started
	// 00 00 00 00  finished
	// 1f ff ff ff  prefix
	// ff df ff 7f  subset
	// ff ff ff ff  unstable first bit
	// 00 00 00 01  unstable last bit
	// 1f ff ff ff  unstable edge
}
