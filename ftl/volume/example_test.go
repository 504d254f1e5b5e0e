package volume_test

import (
	"fmt"
	"io/fs"
	"log"

	"github.com/flashfs/flashfs/ftl"
	"github.com/flashfs/flashfs/ftl/volume"
	"github.com/flashfs/flashfs/layout/parts"
	"github.com/flashfs/flashfs/media/model"
	"github.com/flashfs/flashfs/media/nor"
	"github.com/flashfs/flashfs/protect"
)

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

// unlockedChip returns a driver for a modelled chip. For a real one, give nor.Open another bus.
func unlockedChip() (*nor.Chip, *model.Chip) {
	part, err := parts.ByName("SST26WF040B")
	check(err)
	bus := model.New(part, model.Options{})
	chip, err := nor.Open(bus, nor.Options{})
	check(err)
	_, err = protect.Open(chip, part.Geometry.Whole(), protect.ReadWrite)
	check(err)
	return chip, bus
}

func Example() {
	chip, _ := unlockedChip()
	window := chip.Geometry().Whole()

	v, err := volume.Format(chip, window, volume.Options{})
	check(err)
	check(v.MkdirAll("etc/net", 0o755))
	check(v.WriteFile("etc/net/hostname", []byte("sensor-7"), 0o644))
	check(v.Close())

	v, err = volume.Open(chip, window, volume.Options{ReadOnly: true})
	check(err)
	check(fs.WalkDir(v, "etc", func(name string, entry fs.DirEntry, err error) error {
		if err == nil {
			fmt.Println(entry.Type(), name)
		}
		return err
	}))
	check(v.Close())
	// Output:
	// d--------- etc
	// d--------- etc/net
	// ---------- etc/net/hostname
}

func ExampleOpenDump() {
	chip, bus := unlockedChip()
	v, err := volume.Format(chip, chip.Geometry().Whole(), volume.Options{})
	check(err)
	check(v.WriteFile("serial", []byte("A-1024"), 0o444))
	check(v.Close())

	dump := bus.Bytes()
	for _, found := range ftl.LocateInDump(dump) {
		v, err := volume.OpenDump(dump, found, volume.Options{})
		check(err)
		serial, err := v.ReadFile("serial")
		check(err)
		fmt.Printf("%v: %s\n", found.Window, serial)
	}
	// Output: 0x000000-0x07ffff: A-1024
}

// Two versions of a firmware change places, with no instant at which either name is missing.
func ExampleNode_Rename() {
	chip, _ := unlockedChip()
	v, err := volume.Format(chip, chip.Geometry().Whole(), volume.Options{})
	check(err)
	check(v.WriteFile("active", []byte("1.0"), 0o644))
	check(v.WriteFile("standby", []byte("1.1"), 0o644))

	check(v.Root().Rename("standby", v.Root(), "active", volume.RenameExchange))
	check(v.Sync())

	active, err := v.ReadFile("active")
	check(err)
	fmt.Printf("%s\n", active)
	// Output: 1.1
}
