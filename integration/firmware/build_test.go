package firmware

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/flashfs/flashfs/layout"
)

const crossCompiler = "arm-none-eabi-gcc"

var (
	cortexM0 = []string{"-mcpu=cortex-m0", "-Os", "-ffreestanding", "-nostdlib"}
	warnings = strings.Fields(`-std=c99 -pedantic -Werror -Wall -Wextra -Wconversion -Wsign-conversion -Wshadow -Wcast-qual
		-Wcast-align -Wstrict-prototypes -Wmissing-prototypes -Wvla -Wundef -Wwrite-strings -Wformat=2
		-Wduplicated-cond -Wduplicated-branches -Wlogical-op -Wnull-dereference`)
)

func TestCppcheckFindsNothing(t *testing.T) {
	t.Parallel()
	flags := []string{
		"--enable=warning,style,performance,portability", "--std=c99", "--error-exitcode=1", "--quiet",
		"-D__STDC_HOSTED__=1", "-I", readerDirectory,
	}
	run(t, ".", "cppcheck", slices.Concat(flags, inReader(t, "*.c"), inReader(t, "examples/*.c"))...)
}

func TestGCCsAnalyzerFindsNothing(t *testing.T) {
	t.Parallel()
	run(t, t.TempDir(), "gcc", slices.Concat(warnings, []string{"-fanalyzer", "-c"}, inReader(t, "*.c"))...)
}

func TestItKeepsToItsBudgetsOnACortexM0(t *testing.T) {
	t.Parallel()
	directory := t.TempDir()
	// Without the system's headers, only those of freestanding C are left.
	own := strings.TrimSpace(run(t, ".", crossCompiler, "-print-file-name=include"))
	flags := []string{"-nostdinc", "-isystem", own, "-fcallgraph-info=su", "-r", "-o", "reader.o"}
	run(t, directory, crossCompiler, slices.Concat(cortexM0, warnings, flags, inReader(t, "*.c"), []string{"-lgcc"})...)

	imports := strings.Fields(run(t, directory, "arm-none-eabi-nm", "--undefined-only", "--format=just-symbols", "reader.o"))
	if !slices.Equal(imports, []string{"memcmp", "memcpy", "memmove", "memset"}) {
		t.Errorf("it needs %v", imports)
	}
	code, variables := sizesOf(t, directory, "reader.o")
	if code > 12*layout.KiB || variables > 0 {
		t.Errorf("it has %d bytes of code, and %d of variables", code, variables)
	}

	const structures = `#include "flashfs.h"
		struct flashfs fs; struct flashfs_file file; struct flashfs_dir dir; struct flashfs_entry entry;`
	must(t, os.WriteFile(filepath.Join(directory, "user.c"), []byte(structures), 0o644))
	run(t, directory, crossCompiler, slices.Concat(cortexM0, []string{"-I", inReader(t, ".")[0], "-c", "user.c"})...)
	_, state := sizesOf(t, directory, "user.o")
	stack := readCallGraph(t, directory).deepest(t)
	t.Logf("%d bytes of code, %d of structures and %d of stack", code, state, stack)
	for buffer, budget := range map[int64]int64{bufferMCU: 10 * layout.KiB, bufferAny: 40 * layout.KiB} {
		if ram := buffer + state + stack; ram > budget {
			t.Errorf("with a buffer of %d it takes %d bytes of RAM, and may take %d", buffer, ram, budget)
		}
	}
}

func sizesOf(t *testing.T, directory, object string) (code, variables int64) {
	_, row, _ := strings.Cut(run(t, directory, "arm-none-eabi-size", object), "\n")
	columns := strings.Fields(row)
	return integer(t, columns[0]), integer(t, columns[1]) + integer(t, columns[2])
}

func integer(t *testing.T, text string) int64 {
	n, err := strconv.ParseInt(text, 10, 64)
	must(t, err)
	return n
}

// A callGraph is what GCC says of each function's frame, and of what it calls.
type callGraph struct {
	frames  map[string]int64
	callees map[string][]string
}

var (
	frameLine = regexp.MustCompile(`node: \{ title: "([^"]+)".*\\n(\d+) bytes \((\w+)`)
	callLine  = regexp.MustCompile(`edge: \{ sourcename: "([^"]+)" targetname: "([^"]+)"`)
)

const (
	indirectCall = "__indirect_call"
	// outsideFrame is allowed for a function that is not the reader's: memcpy, or the read callback.
	outsideFrame = 64
)

func readCallGraph(t *testing.T, directory string) callGraph {
	g := callGraph{map[string]int64{}, map[string][]string{}}
	paths, err := filepath.Glob(filepath.Join(directory, "*.ci"))
	must(t, err)
	called := map[string]bool{}
	for _, path := range paths {
		text, err := os.ReadFile(path)
		must(t, err)
		for _, frame := range frameLine.FindAllStringSubmatch(string(text), -1) {
			if g.frames[frame[1]] = integer(t, frame[2]); frame[3] != "static" {
				t.Errorf("the frame of %s has no fixed size", frame[1])
			}
		}
		for _, call := range callLine.FindAllStringSubmatch(string(text), -1) {
			if call[1] == "ffs_read_chip" && call[2] == indirectCall {
				call[2] = "the read callback"
			}
			g.callees[call[1]], called[call[2]] = append(g.callees[call[1]], call[2]), true
		}
	}
	// Any other call through a pointer may reach each static function that has no plain caller.
	g.frames[indirectCall] = 0
	for name := range g.frames {
		if strings.Contains(name, ".c:") && !called[name] {
			g.callees[indirectCall] = append(g.callees[indirectCall], name)
		}
	}
	if g.frames["flashfs_open"] == 0 || len(g.callees[indirectCall]) == 0 {
		t.Fatalf("the call graph was not understood: %v", g)
	}
	return g
}

// deepest returns the most stack that any call can take. It ends the test if there is recursion.
func (g callGraph) deepest(t *testing.T) (deepest int64) {
	const underWay = -1
	depths := map[string]int64{}
	var depthOf func(name string) int64
	depthOf = func(name string) int64 {
		frame, own := g.frames[name]
		switch depth, known := depths[name]; {
		case !own:
			return outsideFrame
		case depth == underWay:
			t.Fatalf("%s is recursive", name)
		case known:
			return depth
		}
		depths[name] = underWay
		below := int64(0)
		for _, callee := range g.callees[name] {
			below = max(below, depthOf(callee))
		}
		depths[name] = frame + below
		return frame + below
	}
	for name := range g.frames {
		deepest = max(deepest, depthOf(name))
	}
	return deepest
}
