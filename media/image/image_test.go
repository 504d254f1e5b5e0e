package image_test

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/parts"
	"github.com/flashfs/flashfs/media"
	"github.com/flashfs/flashfs/media/image"
	"github.com/flashfs/flashfs/media/model"
)

const kib = layout.KiB

var (
	readOnly = image.Options{ReadOnly: true}
	unlock   = media.Command{Opcode: 0x98}
	// lockFirstLargeBlock locks 0x010000-0x01ffff of an SST26WF040B for ever.
	lockFirstLargeBlock = media.Command{Opcode: 0xE8, Out: []byte{0, 0, 1}}
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func partNamed(t testing.TB, name string) parts.Part {
	t.Helper()
	part, err := parts.ByName(name)
	must(t, err)
	return part
}

func create(t testing.TB, part string) (*image.Image, string) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "chip.img")
	img, err := image.Create(path, partNamed(t, part), model.Options{})
	must(t, err)
	t.Cleanup(func() { _ = img.Close() })
	return img, path
}

func open(t testing.TB, path string, options image.Options) *image.Image {
	t.Helper()
	img, err := image.Open(path, options)
	must(t, err)
	t.Cleanup(func() { _ = img.Close() })
	return img
}

func bare(t testing.TB, size int) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "dump.bin")
	must(t, os.WriteFile(path, bytes.Repeat([]byte{0xFF}, size), 0o644))
	return path
}

func write(img *image.Image, commands ...media.Command) error {
	for _, command := range commands {
		if err := img.Do(media.Command{Opcode: 0x06}, command); err != nil {
			return err
		}
		img.Wait(time.Second)
	}
	return nil
}

func program(address uint32, data ...byte) media.Command {
	return media.Command{Opcode: 0x02, Address: address, AddressBytes: 3, Out: data}
}

func erase(address uint32) media.Command {
	return media.Command{Opcode: 0x20, Address: address, AddressBytes: 3}
}

func content(t testing.TB, path string) []byte {
	t.Helper()
	data, err := os.ReadFile(path)
	must(t, err)
	return data
}

func neighbours(t testing.TB, path string) (names []string) {
	t.Helper()
	entries, err := os.ReadDir(filepath.Dir(path))
	must(t, err)
	for _, entry := range entries {
		names = append(names, entry.Name())
	}
	return names
}

func TestFileIsTheArrayByteForByte(t *testing.T) {
	img, path := create(t, "SST26WF040B")
	must(t, write(img, unlock, program(0x1000, 9), program(0x2345, 1, 2), erase(0x1000)))
	want := bytes.Repeat([]byte{0xFF}, 512*kib)
	copy(want[0x2345:], []byte{1, 2})
	if !bytes.Equal(content(t, path), want) || !bytes.Equal(img.Clone().Bytes(), want) {
		t.Error("the file, or a clone, differs from the array")
	}
	must(t, img.Close())
	if names := neighbours(t, path); !slices.Equal(names, []string{"chip.img", "chip.img.chip"}) {
		t.Errorf("the directory holds %q", names)
	}
	must(t, image.Remove(path))
	if names := neighbours(t, path); len(names) != 0 {
		t.Errorf("Remove left %q", names)
	}
}

func TestCreateReplacesNothing(t *testing.T) {
	path := bare(t, 5)
	if _, err := image.Create(path, partNamed(t, "SST25WF512"), model.Options{}); !errors.Is(err, fs.ErrExist) || len(content(t, path)) != 5 {
		t.Errorf("got %v", err)
	}
}

func TestCreateFillsAnEmptyFileInPlace(t *testing.T) {
	path := bare(t, 0)
	must(t, os.Chmod(path, 0o600))
	img, err := image.Create(path, partNamed(t, "SST25WF512"), model.Options{})
	must(t, err)
	must(t, img.Close())
	if info, err := os.Stat(path); err != nil || info.Mode().Perm() != 0o600 || bytes.Count(content(t, path), []byte{0xFF}) != 64*kib {
		t.Errorf("got %v, %v", info, err)
	}
}

func TestPartIsGuessedFromTheSize(t *testing.T) {
	for size, want := range map[int]string{
		64 * kib: "SST25WF512", 512 * kib: "SST26WF040B", 4096 * kib: "SST26VF032BEUI", 1408 * kib: "1408KiB", 4 * kib: "4KiB",
	} {
		if img := open(t, bare(t, size), readOnly); img.Part().Name != want || !img.Guessed() || len(img.Warnings()) > 0 {
			t.Errorf("%d bytes open as %s, want a guess of %s", size, img.Part().Name, want)
		}
	}
}

func TestBadFilesAreRefusedInOneLine(t *testing.T) {
	pipe := filepath.Join(t.TempDir(), "pipe")
	must(t, syscall.Mkfifo(pipe, 0o600))
	for _, row := range []struct {
		path    string
		options image.Options
		want    error
		says    string
	}{
		{filepath.Join(t.TempDir(), "none"), readOnly, fs.ErrNotExist, "no such file"},
		{t.TempDir(), readOnly, image.ErrNotImage, "directory"},
		{pipe, readOnly, image.ErrNotImage, "pipe"},
		{bare(t, 0), readOnly, image.ErrNotImage, "empty"},
		{bare(t, 5000), readOnly, image.ErrNotImage, "5000 bytes"},
		{bare(t, 64*kib), image.Options{Part: new(partNamed(t, "SST25WF010"))}, image.ErrWrongPart, "131072"},
	} {
		_, err := image.Open(row.path, row.options)
		text := fmt.Sprint(err)
		if !errors.Is(err, row.want) || !strings.Contains(text, row.says) || !strings.Contains(text, row.path) || strings.Contains(text, "\n") {
			t.Errorf("got %q, want %q with %q", text, row.want, row.says)
		}
	}
}

func TestOneMayWriteOrManyRead(t *testing.T) {
	t.Parallel()
	writer, path := create(t, "SST25WF512")
	if _, err := image.Open(path, readOnly); !errors.Is(err, image.ErrInUse) {
		t.Errorf("reading beside a writer gives %v", err)
	}
	must(t, writer.Close())
	open(t, path, readOnly)
	open(t, path, readOnly)
	if _, err := image.Open(path, image.Options{}); !errors.Is(err, image.ErrInUse) {
		t.Errorf("writing beside readers gives %v", err)
	}
}

func TestReadOnlyOpenWritesNothing(t *testing.T) {
	path := bare(t, 512*kib)
	img := open(t, path, image.Options{ReadOnly: true, Part: new(partNamed(t, "SST26WF040B"))})
	must(t, write(img, unlock))
	for _, command := range []media.Command{program(0, 0), erase(0), lockFirstLargeBlock} {
		if err := write(img, command); !errors.Is(err, image.ErrReadOnly) {
			t.Errorf("%02Xh gives %v", command.Opcode, err)
		}
	}
	must(t, img.Close())
	if len(neighbours(t, path)) != 1 || content(t, path)[0] != 0xFF {
		t.Error("something was written")
	}
}

func TestShortenedFileIsAnError(t *testing.T) {
	img, path := create(t, "VEN25QE32A")
	must(t, os.Truncate(path, 4*kib))
	for _, command := range []media.Command{
		program(0x8000, 0), erase(0x8000), {Opcode: 0x03, Address: 0xFFF, AddressBytes: 3, In: make([]byte, 2)},
	} {
		if err := write(img, command); !errors.Is(err, io.ErrUnexpectedEOF) {
			t.Errorf("%02Xh gives %v", command.Opcode, err)
		}
	}
	if size := len(content(t, path)); size != 4*kib {
		t.Errorf("the file grew to %d bytes", size)
	}
}

// A limit on the size of files stands in for a full disk.
func TestRefusedWriteIsAnError(t *testing.T) {
	img, path := create(t, "VEN25QE32A")
	var old syscall.Rlimit
	must(t, syscall.Getrlimit(syscall.RLIMIT_FSIZE, &old))
	signal.Ignore(syscall.SIGXFSZ)
	must(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &syscall.Rlimit{Cur: 1024 * kib, Max: old.Max}))
	programErr := write(img, program(2048*kib, 0))
	_, createErr := image.Create(path+"2", img.Part(), model.Options{})
	must(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &old))
	if !errors.Is(programErr, syscall.EFBIG) || !errors.Is(createErr, syscall.EFBIG) || len(neighbours(t, path)) != 2 {
		t.Errorf("got %v and %v, leaving %q", programErr, createErr, neighbours(t, path))
	}
}

func TestKilledProcessLosesNothing(t *testing.T) {
	const variable = "FLASHFS_TEST_VICTIM"
	if path := os.Getenv(variable); path != "" {
		must(t, write(open(t, path, image.Options{}), unlock, program(0x10000, 0x42), lockFirstLargeBlock, program(1, 0x43)))
		fmt.Println("written")
		time.Sleep(time.Minute)
	}
	img, path := create(t, "SST26WF040B")
	must(t, write(img, unlock, erase(0)))
	must(t, img.Close())
	victim := exec.Command(os.Args[0], "-test.run=^"+t.Name()+"$")
	victim.Env = append(os.Environ(), variable+"="+path)
	output, err := victim.StdoutPipe()
	must(t, err)
	must(t, victim.Start())
	line, _ := bufio.NewReader(output).ReadString('\n')
	must(t, victim.Process.Kill())
	if err := victim.Wait(); err == nil || line != "written\n" {
		t.Fatalf("the process said %q and ended with %v", line, err)
	}
	img = open(t, path, image.Options{})
	data, state := img.Bytes(), img.NonVolatile()
	if data[0x10000] != 0x42 || data[1] != 0x43 || len(state.PermanentLocks) != 1 || state.EraseCounts[0] != 1 {
		t.Errorf("found %x and %x, locks %v, %d erases", data[0x10000], data[1], state.PermanentLocks, state.EraseCounts[0])
	}
}

func BenchmarkProgramAndVerifyPage(b *testing.B) {
	img, _ := create(b, "SST26VF032BEUI")
	must(b, write(img, unlock))
	data, page := make([]byte, 256), uint32(0)
	for b.Loop() {
		address := page % 16384 * 256
		must(b, write(img, program(address, data...)))
		must(b, img.Do(media.Command{Opcode: 0x03, Address: address, AddressBytes: 3, In: data}))
		page++
	}
}
