package plainreader_test

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"io"
	"log"
	"os"

	"github.com/flashfs/flashfs/integration/plainreader"
)

func ExampleRead() {
	zipped, err := os.ReadFile("../testdata/format1/torn-tail.img.gz")
	if err != nil {
		log.Fatal(err)
	}
	unzipped, err := gzip.NewReader(bytes.NewReader(zipped))
	if err != nil {
		log.Fatal(err)
	}
	image, err := io.ReadAll(unzipped)
	if err != nil {
		log.Fatal(err)
	}

	volume, err := plainreader.Read(image)
	if err != nil {
		log.Fatal(err)
	}
	file := volume.Files["inline"]
	fmt.Printf("%v %s\n", file.Mode, file.Spans[0].Data)
	// Output: -rw-r--r-- only in a commit
}
