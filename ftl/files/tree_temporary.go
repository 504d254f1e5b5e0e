package files

import (
	"fmt"
	"os"
	"regexp"

	"github.com/flashfs/flashfs/ftl/volume"
)

// temporaryName matches what rsync and sed call a file until they rename it. They count on names of
// 255 bytes, so on a volume with short ones they could not write every file that it can hold.
var temporaryName = regexp.MustCompile(`^(\..+\.|sed)[A-Za-z0-9]{6}$`)

// isTemporary reports whether a file is being made as mkstemp(3) does it for those programs.
func isTemporary(name string, s volume.Spec, flag int) bool {
	return flag&os.O_EXCL != 0 && s.Mode.Perm()&0o077 == 0 && len(name) <= volume.MaxName && temporaryName.MatchString(name)
}

// makeTemporary is make for a name that is too long for the store, which gets a short one instead.
func (n *node) makeTemporary(name string, s volume.Spec) (*node, error) {
	t, short := n.tree, "~1"
	for number := 2; n.listing.find(t.fold(short)) != nil; number++ {
		short = fmt.Sprint("~", number)
	}
	made, err := n.make(short, s)
	if err != nil {
		return nil, err
	}
	e := made.home
	e.detach()
	e.shown, e.temporary = name, true
	e.attach()
	return made, nil
}

// reportTemporaries names the files that were never renamed.
func (t *tree) reportTemporaries() {
	for _, n := range t.nodes {
		if e := n.home; e != nil && e.temporary {
			t.options.Logger.Warn("a temporary file is left under a shorter name", "name", e.shown, "stored", e.stored)
		}
	}
}
