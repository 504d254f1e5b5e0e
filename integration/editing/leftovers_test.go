package editing

import (
	"bytes"
	"compress/gzip"
	"io"
	"os"
	"testing"

	"github.com/flashfs/flashfs/layout/dump"
)

// SPIFFS and Linux left these at a power loss.
func TestDoubtsThatAStoreMendsDoNotStopAnEdit(t *testing.T) {
	for _, name := range []string{"spiffs/testdata/two-versions", "jffs2/testdata/summary-outlasts-erase"} {
		t.Run(name, func(t *testing.T) {
			zipped, err := os.ReadFile("../../layout/dump/internal/" + name + ".bin.gz")
			must(t, err)
			unzipped, err := gzip.NewReader(bytes.NewReader(zipped))
			must(t, err)
			image, err := io.ReadAll(unzipped)
			must(t, err)
			scanned, err := dump.Scan(image, dump.Options{Raw: true})
			must(t, err)
			if volumes := scanned.FileSystems(); len(volumes) != 1 || len(volumes[0].Doubts) == 0 {
				t.Fatalf("a scan finds %v, want one volume in doubt", volumes)
			}
			expectEditable(t, image, "after the power loss")
		})
	}
}
