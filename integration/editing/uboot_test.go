package editing

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/flashfs/flashfs/layout/dump"
	"github.com/flashfs/flashfs/layout/dump/edit"
)

const environmentSize = 0x1000

// bootTools runs U-Boot's tools on one image.
type bootTools struct {
	t   *testing.T
	dir string
}

func (b bootTools) run(program string, args ...string) string {
	b.t.Helper()
	cmd := exec.CommandContext(b.t.Context(), needProgram(b.t, program), args...)
	cmd.Dir = b.dir
	output, err := cmd.CombinedOutput()
	if err != nil {
		b.t.Fatalf("%v: %v\n%s", cmd, err, output)
	}
	return string(output)
}

func (b bootTools) write(name string, data []byte) {
	must(b.t, os.WriteFile(filepath.Join(b.dir, name), data, 0o600))
}

func (b bootTools) read(name string) []byte {
	data, err := os.ReadFile(filepath.Join(b.dir, name))
	must(b.t, err)
	return data
}

func (b bootTools) make(options, variables string) []byte {
	b.write("variables", []byte(variables))
	b.run("mkenvimage", append(strings.Fields(options), "-s", strconv.Itoa(environmentSize), "-o", "made", "variables")...)
	return b.read("made")
}

func (b bootTools) list() listing {
	all := listing{}
	for line := range strings.Lines(b.run("fw_printenv", "-c", "config")) {
		name, value, _ := strings.Cut(strings.TrimSuffix(line, "\n"), "=")
		all[name] = typed("string", []byte(value))
	}
	return all
}

func TestEnvironmentTakesTurnsWithFwSetenv(t *testing.T) {
	for name, offsets := range map[string][]int{"single": {0}, "redundant": {0, 3 * environmentSize}} {
		t.Run(name, func(t *testing.T) {
			forEachLife(t, func(t *testing.T, seed uint64) { environmentTakesTurns(t, seed, offsets) })
		})
	}
}

func environmentTakesTurns(t *testing.T, seed uint64, offsets []int) {
	tools, random := bootTools{t, t.TempDir()}, seeded(seed)
	around := noise(random, 5*environmentSize)
	l := &keyLife{
		t: t, random: random, format: formatNamed(t, "u-boot-env"), image: bytes.Clone(around),
		want: listing{"bootcmd": typed("string", []byte("boot"))}, typeAt: func(string) string { return "string" },
		draw: func() (string, string, []byte) {
			return fmt.Sprintf("name%d", random.IntN(20)), "string", words(random, 1+random.IntN(600))
		},
	}
	config, options := "", map[int]string{2: "-r"}[len(offsets)]
	for _, offset := range offsets {
		config += fmt.Sprintf("%s %#x %#x\n", filepath.Join(tools.dir, "image"), offset, environmentSize)
		copy(l.image[offset:], tools.make(options, "bootcmd=boot\n"))
		if options != "" && seed%2 == 0 {
			l.image[offset+4] = 250 // The count of saves wraps soon.
		}
	}
	tools.write("config", []byte(config))
	scanned, err := dump.Scan(bytes.Clone(l.image), dump.Options{Raw: true})
	must(t, err)
	l.options.Copies = scanned.KeyStores()[0].Copies

	for turn := range 20 {
		when := fmt.Sprintf("in turn %d", turn)
		l.ourTurn(when)
		tools.write("image", l.image)
		if difference := l.want.difference(tools.list()); difference != "" {
			t.Fatalf("%s: for fw_printenv, %s", when, difference)
		}
		// Shortening always fits.
		if name, _, _ := l.draw(); l.want[name].data != nil {
			tools.run("fw_setenv", "-c", "config", name, "x")
			l.image, l.want[name] = tools.read("image"), typed("string", []byte("x"))
		}
	}
	for _, offset := range offsets {
		copy(around[offset:], l.image[offset:][:environmentSize])
	}
	if !bytes.Equal(around, l.image) {
		t.Error("bytes outside the environment have changed")
	}
}

func TestChangedEnvironmentIsWhatMkenvimageWouldMake(t *testing.T) {
	tools := bootTools{t, t.TempDir()}
	for _, options := range []string{"", "-b", "-p 0", "-r", "-r -b -p 0"} {
		image := slices.Concat(tools.make(options, "z=1\nlong=a value that goes\nm=2\nb=3\n"), edit.Blank(100))
		store, err := formatNamed(t, "u-boot-env").Open(image, edit.Options{})
		must(t, err)
		must(t, store.Remove(edit.Root, "long"))
		must(t, store.Rename(edit.Root, "b", edit.Root, "c"))
		for _, name := range []string{"a", "z"} {
			take(t, store, step{verb: "write", path: name, change: edit.Change{Size: 4, Pieces: []edit.Piece{{Data: []byte("new\n")}}}})
		}
		must(t, store.Sync())
		if want := tools.make(options, "z=new\nm=2\nc=3\na=new\n"); !bytes.Equal(image[:environmentSize], want) {
			t.Errorf("mkenvimage %s gives %q, and we %q", options, want[:64], image[:64])
		}
	}
}
