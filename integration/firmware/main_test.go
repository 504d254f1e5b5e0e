package firmware

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

const readerDirectory = "../../ftl/firmware"

var (
	firstSeed = flag.Uint64("seed", 1, "the first seed of the random tests")
	seeds     = flag.Uint64("seeds", 1, "how many seeds they try")

	// buildDirectory holds the programs that several tests share.
	buildDirectory string
)

func TestMain(m *testing.M) {
	var err error
	if buildDirectory, err = os.MkdirTemp("", "flashfs-firmware"); err != nil {
		panic(err)
	}
	defer func() { _ = os.RemoveAll(buildDirectory) }() // there is no test left to fail
	m.Run()
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// need skips a test that lacks an outside program. CI must have everything, so there it fails.
func need(t testing.TB, program string) {
	t.Helper()
	_, err := exec.LookPath(program)
	if err != nil && os.Getenv("CI") != "true" {
		t.Skip(err)
	}
	must(t, err)
}

// run runs a program that must succeed, in directory, and returns all that it printed.
func run(t testing.TB, directory, program string, args ...string) string {
	t.Helper()
	need(t, program)
	command := exec.Command(program, args...)
	command.Dir = directory
	output, err := command.CombinedOutput()
	if err != nil {
		t.Fatalf("%s %s: %v\n%s", program, strings.Join(args, " "), err, output)
	}
	return string(output)
}

// inReader returns the absolute paths in the reader's directory that match a pattern.
func inReader(t testing.TB, pattern string) []string {
	t.Helper()
	pattern, err := filepath.Abs(filepath.Join(readerDirectory, pattern))
	must(t, err)
	paths, err := filepath.Glob(pattern)
	must(t, err)
	if len(paths) == 0 {
		t.Fatalf("nothing matches %s", pattern)
	}
	// The go command reruns a test only if a file that the test itself has looked at changes.
	must(t, filepath.Walk(readerDirectory, func(_ string, _ os.FileInfo, err error) error { return err }))
	return paths
}

func withEachSeed(t *testing.T, name string, test func(t *testing.T, random *rand.Rand)) {
	for seed := *firstSeed; seed < *firstSeed+*seeds; seed++ {
		t.Run(fmt.Sprintf("%s -seed=%d", name, seed), func(t *testing.T) {
			t.Parallel()
			test(t, rand.New(rand.NewPCG(seed, 0)))
		})
	}
}
