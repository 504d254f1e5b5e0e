package integration

import (
	"bytes"
	"path/filepath"
	"strings"
	"testing"

	"github.com/flashfs/flashfs/layout"
)

// flashromParts has one part of each family, and what flashrom takes it for.
var flashromParts = []struct {
	name, found string
	size        int
}{
	{"SST26VF016B", "SST26VF016B(A)", 2 * layout.MiB},
	{"SST25WF512", "SST25WF512", 64 * layout.KiB},
	{"VEN25QE32A", "SFDP-capable chip", 4 * layout.MiB},
}

func flashrom(t *testing.T, target string, args ...string) string {
	t.Helper()
	programmer := strings.Replace(target, "serprog:", "serprog:ip=", 1)
	return run(t, needProgram(t, "flashrom"), append([]string{"-p", programmer}, args...)...)
}

// patchy returns an image that is blank but for both ends and the middle, which keeps writes short.
func patchy(seed string, size int) []byte {
	const patch = 5 * layout.KiB
	image := bytes.Repeat([]byte{0xFF}, size)
	for i, at := range []int{0, size/2 + 1, size - patch} {
		copy(image[at:], noise(seed+string(rune(i)), patch))
	}
	return image
}

func TestFlashromIdentifiesWritesAndReadsEachFamily(t *testing.T) {
	t.Parallel()
	for _, part := range flashromParts {
		t.Run(part.name, func(t *testing.T) {
			t.Parallel()
			needProgram(t, "flashrom")
			image, dump := filepath.Join(t.TempDir(), "chip.img"), filepath.Join(t.TempDir(), "dump.bin")
			ours, theirs := patchy("ours", part.size), patchy("theirs", part.size)
			target, stop := serveImage(t, image, "--part", part.name, "--strict")

			flashfs(t, "chip", "write", target, scratchFile(t, ours))
			if log := flashrom(t, target, "-r", dump); !strings.Contains(log, `flash chip "`+part.found+`"`) {
				t.Errorf("flashrom did not find the %s:\n%s", part.found, log)
			}
			checkFileHolds(t, dump, ours)

			if log := flashrom(t, target, "-w", scratchFile(t, theirs)); !strings.Contains(log, "VERIFIED") || strings.Contains(log, "FAILED") {
				t.Errorf("flashrom had trouble:\n%s", log)
			}
			flashfs(t, "chip", "read", target, dump)
			checkFileHolds(t, dump, theirs)

			// flashrom probes with the commands of every maker, which shows that --strict listens.
			served := stop()
			if served.code != 1 || !strings.Contains(served.stderr, "has no such command") {
				t.Errorf("serve ended with %+v", served)
			}
			checkFileHolds(t, image, theirs)
		})
	}
}
