package edit

import "github.com/flashfs/flashfs/layout/dump/internal/tree"

// ShownName returns the name under which a scan lists an entry: one harmless element of a path. What
// cannot be in one is written as %XX.
func ShownName(name string) string { return tree.Harmless(name) }
