package image_test

import (
	"fmt"
	"log"
	"os"
	"path/filepath"

	"github.com/flashfs/flashfs/layout/parts"
	"github.com/flashfs/flashfs/media"
	"github.com/flashfs/flashfs/media/image"
	"github.com/flashfs/flashfs/media/model"
)

func Example() {
	check := func(err error) {
		if err != nil {
			log.Fatal(err)
		}
	}
	directory, err := os.MkdirTemp("", "example")
	check(err)
	path := filepath.Join(directory, "chip.img")

	part, err := parts.ByName("VEN25QE32A")
	check(err)
	img, err := image.Create(path, part, model.Options{})
	check(err)
	check(img.Do(media.Command{Opcode: 0x06}, media.Command{Opcode: 0x02, AddressBytes: 3, Out: []byte("boot")}))
	check(img.Close())

	dump, err := os.ReadFile(path)
	check(err)
	fmt.Printf("%d bytes: %q\n", len(dump), dump[:5])
	check(os.RemoveAll(directory))
	// Output: 4194304 bytes: "boot\xff"
}
