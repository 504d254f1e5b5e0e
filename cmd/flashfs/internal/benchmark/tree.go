package benchmark

import (
	"context"
	"fmt"
	"os/exec"
	"path/filepath"
	"strings"
)

// StandardTree returns the directory that the tree workload copies: Go's src/encoding.
func StandardTree(ctx context.Context) (string, error) {
	root, err := exec.CommandContext(ctx, "go", "env", "GOROOT").Output()
	if err != nil {
		return "", fmt.Errorf("the tree workload copies Go's src/encoding, which cannot be found: %w", err)
	}
	return filepath.Join(strings.TrimSpace(string(root)), "src", "encoding"), nil
}
