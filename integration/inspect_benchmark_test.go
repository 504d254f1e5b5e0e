package integration

import (
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"
	"time"
)

// BenchmarkInspect sets the quickest run of inspect against the quickest of sha256sum. Noise is the
// slowest case: with no file system in it, it is searched again with its bytes swapped.
func BenchmarkInspect(b *testing.B) {
	sha256sum, mkfs := needProgram(b, "sha256sum"), needProgram(b, "mkfs.jffs2")
	for _, content := range []string{"noise", "JFFS2"} {
		for _, size := range []int{16 << 20, 160 << 20} {
			b.Run(fmt.Sprintf("%s/%dMiB", content, size>>20), func(b *testing.B) {
				dump := filepath.Join(b.TempDir(), "dump.bin")
				if content == "noise" {
					writeNoise(b, dump, size)
				} else {
					files := b.TempDir()
					for i := range size / (32 << 10) {
						writeNoise(b, filepath.Join(files, fmt.Sprint(i)), 30<<10)
					}
					run(b, mkfs, "-r", files, "-m", "none", "-o", dump, fmt.Sprint("--pad=", size))
				}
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
