package format

import (
	"bytes"
	"compress/gzip"
	"errors"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/flashfs/flashfs/integration/plainreader"
	"github.com/flashfs/flashfs/protect"
)

var generate = flag.Bool("generate", false, "make the stored volumes that are missing")

// TestGenerate never replaces a stored volume: one that fails means that users' volumes fail too.
func TestGenerate(t *testing.T) {
	if !*generate {
		t.Skip("needs -generate")
	}
	must(t, os.MkdirAll(storedDirectory, 0o755))
	for _, r := range recipes {
		t.Run(r.name, func(t *testing.T) {
			stem := filepath.Join(storedDirectory, r.name)
			if existing, _ := filepath.Glob(stem + ".*"); len(existing) > 0 {
				t.Skipf("%s is stored already, and stays as it is", r.name)
			}
			chip := r.make(r.open(t, r.blankChip(t, 1), protect.Overwrite))
			image := r.dump(t, chip)
			r.readersMustAgree(t, r.load(t, image), r.name)
			v, err := plainreader.Read(image)
			must(t, err)

			var zipped bytes.Buffer
			zipper := gzip.NewWriter(&zipped)
			_, err = zipper.Write(image)
			must(t, errors.Join(err, zipper.Close()))
			manifest := fmt.Sprintf("# %s\n"+siteLine+"\n%s\n",
				r.about, r.part, r.window.Start, r.window.Size(), strings.Join(manifestOf(v), "\n"))
			must(t, os.WriteFile(stem+".img.gz", zipped.Bytes(), 0o644))
			must(t, os.WriteFile(stem+".txt", []byte(manifest), 0o644))
		})
	}
}
