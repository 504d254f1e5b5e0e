package target

import (
	"errors"
	"os"
	"path/filepath"
	"testing"
)

func TestFailureLeavesAnEmptyFileAsItWas(t *testing.T) {
	dir := t.TempDir()
	name := filepath.Join(dir, "chip.img")
	if err := os.WriteFile(name, nil, 0o600); err != nil {
		t.Fatal(err)
	}
	made, err := Connect(name, Flags{Part: "SST25WF512"}, Create)
	if err != nil {
		t.Fatal(err)
	}
	if cause := errors.New("it does not fit"); made.Abandon(cause).Error() != cause.Error() {
		t.Error("abandoning it failed")
	}
	if entries, err := os.ReadDir(dir); err != nil || len(entries) != 1 || !isEmptyFile(name) {
		t.Errorf("what is left is %v (%v), want the empty file", entries, err)
	}
}
