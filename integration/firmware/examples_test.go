package firmware

import (
	"bytes"
	"context"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/flashfs/flashfs/layout"
)

// outcome runs a program that may fail, and returns all that it printed and its exit status.
func outcome(t *testing.T, program string, args ...string) (string, int) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), 5*time.Minute)
	defer cancel()
	command := exec.CommandContext(ctx, program, args...)
	output, err := command.CombinedOutput()
	if command.ProcessState == nil {
		t.Fatal(err)
	}
	return string(output), command.ProcessState.ExitCode()
}

func saved(t *testing.T, image []byte) string {
	path := filepath.Join(t.TempDir(), "volume.img")
	must(t, os.WriteFile(path, image, 0o644))
	return path
}

func TestTheExtractExample(t *testing.T) {
	t.Parallel()
	program := filepath.Join(t.TempDir(), "extract")
	flags := []string{"-O1", "-I.", "-o", program, "examples/extract.c"}
	run(t, readerDirectory, "cc", slices.Concat(warnings, flags, inReader(t, "*.c"))...)
	extract := func(t *testing.T, image []byte, offset ...string) (directory, output string, status int) {
		directory = filepath.Join(t.TempDir(), "out")
		output, status = outcome(t, program, append([]string{saved(t, image), directory}, offset...)...)
		return directory, output, status
	}

	t.Run("copies every stored volume", func(t *testing.T) {
		for _, name := range storedNames(t) {
			image, _ := storedVolume(t, name)
			directory, output, status := extract(t, image)
			if (status != 0) != (name == "damaged") {
				t.Errorf("%s: exit status %d\n%s", name, status, output)
			}
			want, err := viewOf(t, image)
			must(t, err)
			mustHold(t, directory, want)
		}
	})
	t.Run("asks which of two volumes is meant", func(t *testing.T) {
		first, _ := storedVolume(t, "torn-tail")
		second, _ := storedVolume(t, "cut-unstable")
		both, offset := slices.Concat(first, second), fmt.Sprintf("%#x", len(first))
		if _, output, status := extract(t, both); status != 1 || !strings.Contains(output, offset) {
			t.Errorf("exit status %d\n%s", status, output)
		}
		directory, _, _ := extract(t, both, offset)
		_, err := os.Stat(filepath.Join(directory, "unstable"))
		must(t, err)
	})
	t.Run("refuses what is no volume", func(t *testing.T) {
		if _, output, status := extract(t, make([]byte, 65536)); status != 1 || !strings.Contains(output, "no whole flashfs volume") {
			t.Errorf("exit status %d\n%s", status, output)
		}
	})
}

// mustHold checks the directories, files and links that were extracted. Damaged ones must be absent.
func mustHold(t *testing.T, directory string, want view) {
	t.Helper()
	firstNames := map[int64]fs.FileInfo{}
	for _, path := range want.paths() {
		w, onHost := want[path], filepath.Join(directory, path)
		if w.Kind > kindSymlink || w.ReadLocked != 0 || path == "." {
			continue
		}
		got, err := os.Lstat(onHost)
		if w.err != nil {
			if err == nil {
				t.Errorf("%q is damaged, and yet was made", path)
			}
			continue
		}
		must(t, err)
		if first, seen := firstNames[w.Inode]; seen {
			if !os.SameFile(first, got) {
				t.Errorf("%q is not a hard link", path)
			}
			continue
		}
		firstNames[w.Inode] = got
		if got.Mode().Type() != kinds[w.Kind-1] || w.Kind != kindDirectory && got.Size() != w.Size ||
			w.Kind != kindSymlink && int64(got.Mode().Perm()) != w.Permissions&0o777 {
			t.Errorf("%q is %v, want %v", path, fs.FormatFileInfo(got), w)
		}
		if w.Kind != kindSymlink {
			must(t, os.Chmod(onHost, 0o700)) // for a user who is not root
		}
		for _, s := range w.stretches {
			if !bytes.Equal(hostBytes(t, onHost, w.Kind, s), s.data) {
				t.Errorf("%q has other bytes at %d", path, s.offset)
			}
		}
	}
}

func hostBytes(t *testing.T, path string, kind int64, s stretch) []byte {
	if kind == kindSymlink {
		target, err := os.Readlink(path)
		must(t, err)
		return []byte(target)
	}
	f, err := os.Open(path)
	must(t, err)
	data := make([]byte, len(s.data))
	_, err = f.ReadAt(data, s.offset)
	must(t, err)
	must(t, f.Close())
	return data
}

func TestTheBareMetalExampleRunsOnACortexM0InItsBudgetOfRAM(t *testing.T) {
	t.Parallel()
	need(t, "qemu-system-arm")
	directory := t.TempDir()
	run(t, directory, crossCompiler, slices.Concat(cortexM0, []string{"-r", "-o", "reader.o"}, inReader(t, "*.c"))...)
	boot := func(image []byte, buffer, ram int64) (string, int) {
		run(t, directory, crossCompiler, slices.Concat(cortexM0, warnings, []string{
			fmt.Sprint("-DBUFFER_SIZE=", buffer), fmt.Sprint("-Wl,--defsym=ram_size=", ram), "-I", inReader(t, ".")[0],
			"-T", inReader(t, "examples/bare_metal.ld")[0], inReader(t, "examples/bare_metal.c")[0], "reader.o", "-lgcc",
		})...)
		return outcome(t, "qemu-system-arm", "-M", "microbit", "-display", "none", "-semihosting",
			"-global", fmt.Sprint("nrf51-soc.sram-size=", ram), "-kernel", filepath.Join(directory, "a.out"),
			"-device", "loader,addr=0x10000,file="+saved(t, image))
	}

	for mcu, ram := range map[bool]int64{true: 10 * layout.KiB, false: 40 * layout.KiB} {
		b := newBoard(t, shape{"VEN25QE32A", 0, 192, mcu}, rand.New(rand.NewPCG(*firstSeed, 0)))
		text := prose(b.random, 40000)
		must(t, b.Mkdir("texts", 0o755))
		must(t, b.WriteFile("texts/greeting", text, 0o644))
		must(t, b.Symlink("texts/greeting", "hello.txt"))
		b.churn(200)
		cut := b.imageOf(b.chip)
		for _, image := range [][]byte{cut, b.finish()} {
			want, err := viewOf(t, image)
			must(t, err)
			output, status := boot(image, b.buffer(), ram)
			listing, whole := strings.CutSuffix(output, string(text))
			names := slices.Sorted(strings.FieldsSeq(strings.ReplaceAll(listing, "/", "")))
			inRoot := slices.DeleteFunc(want.paths(), func(path string) bool { return path == "." || strings.Contains(path, "/") })
			if status != 0 || !whole || !slices.Equal(names, inRoot) {
				t.Errorf("mcu=%t: exit status %d, want the names %v and the text\n%.500s", mcu, status, inRoot, output)
			}
		}
		if mcu {
			if _, status := boot(cut, bufferMCU, 8*layout.KiB); status == 0 {
				t.Error("a stack that is too small goes unnoticed")
			}
		} else if output, _ := boot(cut, bufferMCU, ram); output != "the volume needs a larger buffer\n" {
			t.Errorf("with too small a buffer it prints %.100q", output)
		}
	}
}
