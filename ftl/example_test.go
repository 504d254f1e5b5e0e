package ftl_test

import (
	"fmt"
	"log"

	"github.com/flashfs/flashfs/ftl"
	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/parts"
	"github.com/flashfs/flashfs/media/model"
	"github.com/flashfs/flashfs/media/nor"
)

// Only what was committed survives a power cut.
func Example() {
	check := func(err error) {
		if err != nil {
			log.Fatal(err)
		}
	}
	part, err := parts.Plain(64 * layout.KiB)
	check(err)
	chip, err := nor.Open(model.New(part, model.Options{}), nor.Options{})
	check(err)
	window := chip.Geometry().Whole()

	store, err := ftl.Format(chip, window, 1, ftl.Options{})
	check(err)
	id := store.NewID()
	check(store.Apply(ftl.Change{ID: id, Meta: []byte("greeting"), Data: []byte("hello")}))
	check(store.Commit())
	check(store.Apply(ftl.Change{ID: id, Data: []byte("howdy")}))

	// The log is opened again without having been closed.
	store, err = ftl.Open(chip, window, ftl.Options{})
	check(err)
	for object := range store.Objects() {
		data := make([]byte, object.Size)
		_, err := store.ReadAt(object.ID, data, 0)
		check(err)
		fmt.Printf("%s: %s\n", object.Meta, data)
	}
	check(store.Close())
	// Output: greeting: hello
}
