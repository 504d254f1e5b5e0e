package integration

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

// lacking ends a test that cannot run here. CI must have everything, so there it fails.
func lacking(t testing.TB, reason string) {
	t.Helper()
	if os.Getenv("CI") == "true" {
		t.Fatal(reason)
	}
	t.Skip(reason)
}

// needShared returns the path of a file in the folder "shared" beside the checkout.
func needShared(t testing.TB, name string) string {
	t.Helper()
	path, err := filepath.Abs(filepath.Join("../../shared", name))
	if err == nil {
		_, err = os.Stat(path)
	}
	if err != nil {
		lacking(t, err.Error())
	}
	return path
}

// needProgram returns the path of an outside program.
func needProgram(t testing.TB, name string) string {
	t.Helper()
	path, err := exec.LookPath(name)
	if err != nil {
		lacking(t, err.Error())
	}
	return path
}

func needRoot(t testing.TB) {
	t.Helper()
	if os.Geteuid() != 0 {
		lacking(t, "needs root")
	}
}
