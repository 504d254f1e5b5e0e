package volume

import (
	"fmt"
	"io/fs"
	"strings"
)

// The limits of a volume. Lengths are in bytes.
const (
	MaxName       = 255
	MaxLinkTarget = 4095
	MaxFileSize   = 1 << 40
	MaxLinks      = 65000 // names of one file
	MaxXattrName  = 255
	MaxXattrValue = 64 << 10
	// MaxDepth is the most elements in a path, and the deepest that a directory can be made or moved.
	MaxDepth = 2048

	maxSymlinks  = 40       // followed in one path
	maxXattrList = 64 << 10 // the names of one file's attributes, as listxattr(2) returns them
	maxReadFile  = 1 << 30  // a sparse file can be far larger than memory
)

// checkName accepts any bytes that Linux does.
func checkName(name string) error {
	if err := checkText(name, "a name", MaxName); err != nil {
		return err
	}
	if name == "." || name == ".." || strings.Contains(name, "/") {
		return fmt.Errorf("%w: %q cannot be a name", fs.ErrInvalid, name)
	}
	return nil
}

func checkTarget(target string) error { return checkText(target, "a link's target", MaxLinkTarget) }

func checkXattrName(name string) error { return checkText(name, "an attribute's name", MaxXattrName) }

// checkText accepts what a system call could pass as a string.
func checkText(text, what string, limit int) error {
	switch {
	case len(text) > limit:
		return ErrNameTooLong
	case text == "" || strings.Contains(text, "\x00"):
		return fmt.Errorf("%w: %q cannot be %s", fs.ErrInvalid, text, what)
	}
	return nil
}

var errTooDeep = fmt.Errorf("%w: more than %d directories deep", ErrNameTooLong, MaxDepth)

// checkDepth says whether n may take a subdirectory.
func (n *Node) checkDepth() error {
	for depth := 1; n != nil; depth, n = depth+1, n.home.directory {
		if depth > MaxDepth {
			return errTooDeep
		}
	}
	return nil
}
