package integration

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/flashfs/flashfs/layout"
)

// guestScript is formatted with the target, the volume's window and the offset for raw bytes.
const guestScript = `set -ex
flashfs chip probe %[1]s
flashfs chip write %[1]s raw.bin --offset %[3]d
flashfs chip read %[1]s - --offset %[3]d --size $(wc -c <raw.bin) | cmp - raw.bin
flashfs format %[1]s %[2]s --force
flashfs mount %[1]s /mnt %[2]s
cp -a tree /mnt/
if flashfs chip erase %[1]s 2>refusal; then exit 1; fi
grep 'in use' refusal
flashfs unmount /mnt
flashfs cat %[1]s /tree/noise.bin %[2]s | cmp - tree/noise.bin`

// lockedMTDScript follows it on a chip of 512 KiB whose locks the kernel knows.
const lockedMTDScript = `
mtdlock
for refused in 'chip erase /dev/mtd0' 'format /dev/mtd0 --offset 128K --force' 'rm /dev/mtd0 /tree/noise.bin'; do
	if flashfs $refused 2>refusal; then exit 1; fi
	grep 'write-locked at 0x070000-0x07ffff.*flash_unlock' refusal
done
flashfs cat /dev/mtd0 /tree/noise.bin | cmp - tree/noise.bin
flashfs chip erase /dev/mtd0 --offset 64K --size 4K`

func TestARMKernelReachesItsChipThroughSpidevAndMTD(t *testing.T) {
	t.Parallel()
	for _, program := range []string{"qemu-system-arm", "fdtput", "cpio", "apt-get"} {
		needProgram(t, program)
	}
	job, raw := t.TempDir(), noise("raw", 701)
	writeSampleTree(t, filepath.Join(job, "tree"))
	must(t, os.WriteFile(filepath.Join(job, "raw.bin"), raw, 0o644), build(filepath.Join(job, "flashfs"), "GOARCH=arm"))
	compile := command(t, "go", "build", "-o", job, "./testdata/mtdlock")
	compile.Env = append(os.Environ(), "CGO_ENABLED=0", "GOARCH=arm")
	if got := attempt(t, compile); got.code != 0 {
		t.Fatal(got.stderr)
	}
	for _, chip := range []struct {
		name   string
		size   int
		window layout.Range
		rawAt  int
		more   map[string]string // to run, by mode
	}{
		{"sst25wf040", 512 * layout.KiB, layout.Span(128*layout.KiB, 384*layout.KiB), 0xF01, map[string]string{"mtd": lockedMTDScript}},
		// Three bytes of address reach neither the volume nor the end of the raw bytes.
		{"w25q256", 32 * layout.MiB, layout.Span(24*layout.MiB, layout.MiB), 16*layout.MiB - 301, nil},
	} {
		for mode, target := range map[string]string{"spidev": "/dev/spidev0.0", "mtd": "/dev/mtd0"} {
			t.Run(chip.name+"/"+mode, func(t *testing.T) {
				t.Parallel()
				want := bytes.Repeat([]byte{0xFF}, chip.size)
				copy(want[chip.rawAt-10:], noise("old", 1000))
				copy(want[chip.window.Start-500:], noise("old", 1000))
				image := scratchFile(t, want)
				window := fmt.Sprintf("--offset %d --size %d", chip.window.Start, chip.window.Size())
				runInGuest(t, chip.name, mode, image, job, fmt.Sprintf(guestScript, target, window, chip.rawAt)+chip.more[mode])

				checkHoldsTree(t, image, "/tree", filepath.Join(job, "tree"))
				got, err := os.ReadFile(image)
				copy(want[chip.rawAt:], raw)
				if err != nil || !bytes.Equal(got[:chip.window.Start], want[:chip.window.Start]) || !bytes.Equal(got[chip.window.End:], want[chip.window.End:]) {
					t.Errorf("the bytes outside the window are wrong (%v)", err)
				}
			})
		}
	}
}

func runInGuest(t *testing.T, chip, mode, image, job, script string) {
	t.Helper()
	const rigFailed = 125 // as it does where the guest's kernel cannot be downloaded
	cmd := command(t, "./spi-guest", mode, image, job, script)
	cmd.Env = append(os.Environ(), "SPI_GUEST_CHIP="+chip, "SPI_GUEST_TIMEOUT=280")
	switch got := attempt(t, cmd); got.code {
	case 0:
	case rigFailed:
		lacking(t, got.stderr)
	default:
		t.Fatalf("exit code %d\n%s%s", got.code, got.stdout, got.stderr)
	}
}
