package integration

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"github.com/flashfs/flashfs/layout"
)

// BenchmarkFillingADevicesVolume fills a mount of each format until a write is refused, and mounts it
// again to read it all and rewrite a file. It reports the processor time of both daemons for each MiB
// of the volume, which should not grow with its size, and the higher of their peaks. Use -benchtime 1x.
func BenchmarkFillingADevicesVolume(b *testing.B) {
	for _, format := range deviceFormats {
		for _, load := range []struct {
			name     string
			fileSize int
		}{{"one file", 64 * layout.MiB}, {"files of 8 KiB", 8 * layout.KiB}} {
			for _, size := range []int{4, 40} {
				b.Run(fmt.Sprintf("%s/%s/%d MiB", format.name, load.name, size), func(b *testing.B) {
					onTmpfs(b)
					var spent time.Duration
					var peakKiB int64
					data, first := noise("filler", load.fileSize), b.TempDir()
					// An empty SPIFFS does not show its parameters.
					must(b, os.WriteFile(filepath.Join(first, "first"), data[:1], 0o644))
					for b.Loop() {
						image, dir := filepath.Join(b.TempDir(), "data.bin"), filepath.Join(b.TempDir(), "mnt")
						flashfs(b, append([]string{"format", image, "--size", fmt.Sprint(size, "M"), "--from", first}, format.flagsFor(size)...)...)
						for _, work := range []func(){
							func() { fillWithCopies(b, dir, data) },
							func() {
								must(b, os.CopyFS(b.TempDir(), os.DirFS(dir)))
								rewriteFile(b, filepath.Join(dir, "0/0"), data)
							},
						} {
							daemon := command(b, binary, "mount", "-f", image, dir)
							serving(b, daemon, dir, func() {
								work()
								peakKiB = max(peakKiB, peakResidentKiB(b, daemon.Process))
							})
							spent += processorTime(daemon)
						}
					}
					b.ReportMetric(0, "ns/op")
					b.ReportMetric(float64(spent.Milliseconds())/float64(b.N*size), "ms/MiB")
					b.ReportMetric(float64(peakKiB)/1024, "peak-MiB")
				})
			}
		}
	}
}

// flagsFor gives a SPIFFS of many MiB the larger pages that it needs to number them all.
func (f deviceFormat) flagsFor(mebibytes int) []string {
	if f.name == "SPIFFS" && mebibytes >= 16 {
		return append([]string{"-o", "page_size=1024,block_size=64K"}, f.flags...)
	}
	return f.flags
}

func processorTime(ended *exec.Cmd) time.Duration {
	return ended.ProcessState.UserTime() + ended.ProcessState.SystemTime()
}

// fillWithCopies makes files, a hundred to a directory, until there is no room.
func fillWithCopies(b *testing.B, dir string, data []byte) {
	var err error
	for n := 0; err == nil; n++ {
		name := filepath.Join(dir, fmt.Sprint(n/100), fmt.Sprint(n))
		if err = os.MkdirAll(filepath.Dir(name), 0o755); err == nil {
			err = os.WriteFile(name, data, 0o644)
		}
	}
	if !errors.Is(err, syscall.ENOSPC) {
		b.Fatal(err)
	}
}

// rewriteFile gives a file other contents, of nearly its size.
func rewriteFile(b *testing.B, name string, data []byte) {
	info, err := os.Stat(name)
	must(b, err)
	must(b, os.WriteFile(name, data[1:info.Size()*7/8], 0o644))
}
