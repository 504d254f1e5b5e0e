package integration

import (
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"
)

// BenchmarkInspect sets the quickest run of inspect against the quickest of sha256sum. A dump with no
// file system in it is searched again with its bytes swapped, and false leads are the slowest case.
func BenchmarkInspect(b *testing.B) {
	sha256sum := needProgram(b, "sha256sum")
	for _, content := range []struct {
		name  string
		write func(b *testing.B, path string, size int)
	}{{"JFFS2", writeJFFS2}, {"noise", writeNoise}, {"false leads", writeFalseLeads}} {
		for _, size := range []int{16 << 20, 160 << 20} {
			b.Run(fmt.Sprintf("%s/%dMiB", content.name, size>>20), func(b *testing.B) {
				dump := filepath.Join(b.TempDir(), "dump.bin")
				content.write(b, dump, size)
				inspecting, hashing := time.Hour, time.Hour
				var residentKiB float64
				for b.Loop() {
					inspect := command(b, binary, "inspect", dump)
					inspecting = min(inspecting, timeOf(b, inspect))
					hashing = min(hashing, timeOf(b, command(b, sha256sum, dump)))
					residentKiB = max(residentKiB, float64(inspect.ProcessState.SysUsage().(*syscall.Rusage).Maxrss))
				}
				b.ReportMetric(float64(inspecting.Nanoseconds()), "ns/op")
				b.ReportMetric(inspecting.Seconds()/hashing.Seconds(), "×sha256sum")
				b.ReportMetric(residentKiB/1024, "MiB-resident")
			})
		}
	}
}

func writeJFFS2(b *testing.B, path string, size int) {
	files := b.TempDir()
	for i := range size / (32 << 10) {
		writeNoise(b, filepath.Join(files, fmt.Sprint(i)), 30<<10)
	}
	run(b, needProgram(b, "mkfs.jffs2"), "-r", files, "-m", "none", "-o", path, fmt.Sprint("--pad=", size))
}

// falseLeads are what each search looks for, with nothing behind them.
var falseLeads = []string{
	"flashfs", "littlefs", "hsqs", "\x85\x19", "\xaa\x50", "\x32\x54\xcd\xab", "\x27\x05\x19\x56", "\xd0\x0d\xfe\xed", "a=b\x00\x00",
	"\x01\x80\x00\x00\xf8\xff\xff\xff\x01\x00\x00\x00\x01/a\x00",               // the header of a file in SPIFFS
	"\xeb\x3c\x90MSDOS5.0\x00\x02\x01\x01\x00\x02\x00\x02\x00\x08\xf8\x06\x00", // the start of a boot sector
	"\x00\x10\x00\x00", // the sector size in the state of ESP-IDF's wear levelling
}

// writeFalseLeads fills each 4 KiB with one of them, drawn by lot so that the dump does not repeat.
func writeFalseLeads(b *testing.B, path string, size int) {
	const sector = 4 << 10
	file, err := os.Create(path)
	must(b, err)
	random := rand.New(rand.NewPCG(1, 0))
	for range size / sector {
		lead := falseLeads[random.IntN(len(falseLeads))]
		_, err := file.WriteString(strings.Repeat(lead, sector/len(lead)+1)[:sector])
		must(b, err)
	}
	must(b, file.Close())
}

// writeNoise streams, because a child's peak memory starts from that of this process.
func writeNoise(b *testing.B, path string, size int) {
	file, err := os.Create(path)
	must(b, err)
	var seed [32]byte
	copy(seed[:], filepath.Base(path))
	_, err = io.CopyN(file, rand.NewChaCha8(seed), int64(size))
	must(b, err, file.Close())
}

func timeOf(b *testing.B, cmd *exec.Cmd) time.Duration {
	start := time.Now()
	succeed(b, cmd)
	return time.Since(start)
}
