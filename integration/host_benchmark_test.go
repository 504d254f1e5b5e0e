package integration

import (
	"bytes"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/flashfs/flashfs/ftl/wear/workload"
	"github.com/flashfs/flashfs/layout"
)

// These benchmarks alternate between flashfs and what it is compared with, and report the ratio of
// the best times, which other work on the machine disturbs least. Run them with -benchtime 5x.

const hostPart = "SST26VF032BEUI"

// onTmpfs puts b's temporary directories in memory, and turns the model's strict mode off.
func onTmpfs(b *testing.B) {
	b.Setenv("GOTMPDIR", "/dev/shm")
	b.Setenv("FLASHFS_STRICT", "")
}

// serving runs work while a daemon has dir mounted.
func serving(b *testing.B, daemon *exec.Cmd, dir string, work func()) {
	b.Helper()
	needFUSE(b)
	must(b, os.MkdirAll(dir, 0o755), daemon.Start())
	defer func() { must(b, daemon.Process.Signal(syscall.SIGTERM), daemon.Wait()) }()
	eventually(b, "the mount", func() bool {
		table, err := os.ReadFile("/proc/self/mounts")
		return err == nil && strings.Contains(string(table), " "+dir+" ")
	})
	work()
}

type timings struct{ wall, processor []time.Duration }

func (t *timings) add(wall time.Duration, process *os.ProcessState) {
	t.wall, t.processor = append(t.wall, wall), append(t.processor, process.UserTime()+process.SystemTime())
}

func compare(b *testing.B, ours, theirs timings) {
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(slices.Min(ours.wall).Seconds(), "s")
	b.ReportMetric(slices.Min(ours.wall).Seconds()/slices.Min(theirs.wall).Seconds(), "wall-ratio")
	b.ReportMetric(slices.Min(ours.processor).Seconds()/slices.Min(theirs.processor).Seconds(), "cpu-ratio")
}

func BenchmarkMountBesideLoopback(b *testing.B) {
	loopback := filepath.Join(b.TempDir(), "loopback")
	run(b, "go", "build", "-o", loopback, "github.com/hanwen/go-fuse/v2/example/loopback")
	for _, name := range []string{"log", "config", "update"} {
		b.Run(name, func(b *testing.B) {
			onTmpfs(b)
			w, _ := workload.ByName(name)
			job := w.Standard()
			measure := func(into *timings, dir string, daemon *exec.Cmd) {
				var wall time.Duration
				serving(b, daemon, dir, func() {
					must(b, job.Setup(b.Context(), workload.Directory(dir)))
					start := time.Now()
					_, err := job.Run(b.Context(), workload.Directory(dir))
					wall = time.Since(start)
					must(b, err)
				})
				into.add(wall, daemon.ProcessState)
			}
			var ours, theirs timings
			for b.Loop() {
				dir := filepath.Join(b.TempDir(), "mnt")
				measure(&ours, dir, command(b, binary, "mount", "-f", "--create", hostPart, filepath.Join(b.TempDir(), "chip.img"), dir))
				measure(&theirs, dir, command(b, loopback, "-q", "-directmount", dir, b.TempDir()))
			}
			compare(b, ours, theirs)
		})
	}
}

// BenchmarkWearBesideItsChip shows how many times faster than the chip the wear command runs.
func BenchmarkWearBesideItsChip(b *testing.B) {
	for _, c := range []struct{ workload, part, write string }{
		{"wear", "SST26WF040B", "64M"}, {"wear", hostPart, "128M"}, {"bulk", hostPart, "128M"}, {"crowded", hostPart, "64M"},
		{"update", hostPart, "16M"}, {"wear", "SST25WF512", "4M"}, {"log", "SST26WF040B", "4M"}, {"config", "SST26WF040B", "8M"},
	} {
		b.Run(c.workload+"/"+c.part, func(b *testing.B) {
			var ours timings
			var report wearReport
			for b.Loop() {
				cmd, start := command(b, binary, "wear", "--json", "--part", c.part, "--workload", c.workload, "--write", c.write), time.Now()
				report = parseWear(b, succeed(b, cmd))
				ours.add(time.Since(start), cmd.ProcessState)
			}
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(report.ChipSeconds/slices.Min(ours.wall).Seconds(), "chip/wall")
			b.ReportMetric(report.ChipSeconds/slices.Min(ours.processor).Seconds(), "chip/cpu")
		})
	}
}

// copySources fills dir with Go files from the standard library's src/net, until they come to size.
func copySources(b *testing.B, dir string, size int) {
	sources := os.DirFS(filepath.Join(strings.TrimSpace(run(b, "go", "env", "GOROOT")), "src"))
	must(b, fs.WalkDir(sources, "net", func(name string, _ fs.DirEntry, err error) error {
		if err != nil || size <= 0 || filepath.Ext(name) != ".go" {
			return err
		}
		data, err := fs.ReadFile(sources, name)
		must(b, err, os.MkdirAll(filepath.Join(dir, filepath.Dir(name)), 0o755))
		size -= len(data)
		return os.WriteFile(filepath.Join(dir, name), data, 0o644)
	}))
}

// usedBytes counts the pages of an image that are not blank.
func usedBytes(b *testing.B, image string) (used float64) {
	data, err := os.ReadFile(image)
	must(b, err)
	for page := range slices.Chunk(data, 256) {
		if bytes.Count(page, []byte{0xFF}) < len(page) {
			used += 256
		}
	}
	return used
}

func BenchmarkFormatBesideMkfsJFFS2(b *testing.B) {
	onTmpfs(b)
	mkfs, sources, out := needProgram(b, "mkfs.jffs2"), b.TempDir(), b.TempDir()
	copySources(b, sources, 3*layout.MiB)
	measure := func(into *timings, cmd *exec.Cmd) {
		start := time.Now()
		succeed(b, cmd)
		into.add(time.Since(start), cmd.ProcessState)
	}
	var ours, theirs timings
	var image string
	for b.Loop() {
		image = filepath.Join(out, fmt.Sprint(len(ours.wall), ".img"))
		measure(&ours, command(b, binary, "format", image, "--part", hostPart, "--from", sources))
		measure(&theirs, command(b, mkfs, "--eraseblock=64KiB", "--pad=4194304", "--root", sources, "--output", image+".jffs2"))
	}
	compare(b, ours, theirs)
	b.ReportMetric(usedBytes(b, image)/usedBytes(b, image+".jffs2"), "bytes-ratio")
}

// BenchmarkResidentMemory fills a volume, and mounts it again to read every file. It reports the
// higher of the two daemons' peaks.
func BenchmarkResidentMemory(b *testing.B) {
	for _, name := range []string{"fill", "small", "empty"} {
		b.Run(name, func(b *testing.B) {
			onTmpfs(b)
			var peakKiB int64
			for b.Loop() {
				image, dir := filepath.Join(b.TempDir(), "chip.img"), filepath.Join(b.TempDir(), "mnt")
				for _, work := range []func(){
					func() { fillWith(b, name, dir) },
					func() { must(b, os.CopyFS(b.TempDir(), os.DirFS(dir))) },
				} {
					daemon := command(b, binary, "mount", "-f", "--create", hostPart, image, dir)
					serving(b, daemon, dir, func() {
						work()
						peakKiB = max(peakKiB, peakResidentKiB(b, daemon.Process))
					})
				}
			}
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(float64(peakKiB)/1024, "MiB")
		})
	}
}

// fillWith runs the workload of that name, or else makes empty files until there is no room.
func fillWith(b *testing.B, name, dir string) {
	if w, err := workload.ByName(name); err == nil {
		_, err := w.Standard().Run(b.Context(), workload.Directory(dir))
		must(b, err)
		return
	}
	var err error
	for n := 0; err == nil; n++ {
		err = syscall.Mknod(filepath.Join(dir, fmt.Sprint(n)), syscall.S_IFREG|0o644, 0)
	}
	if !workload.IsFull(err) {
		b.Fatal(err)
	}
}

func peakResidentKiB(b *testing.B, process *os.Process) (peak int64) {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", process.Pid))
	must(b, err)
	_, line, _ := strings.Cut(string(status), "VmHWM:")
	_, err = fmt.Sscan(line, &peak)
	must(b, err)
	return peak
}
