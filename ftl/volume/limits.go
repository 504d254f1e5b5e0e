package volume

import (
	"fmt"
	"io/fs"
	"strings"
)

// The limits of a volume. Lengths are in bytes.
const (
	MaxName       = 255
	MaxTarget     = 4095 // of a symbolic link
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
	switch {
	case len(name) > MaxName:
		return ErrNameTooLong
	case name == "" || name == "." || name == ".." || strings.ContainsAny(name, "/\x00"):
		return fmt.Errorf("%w: %q cannot be a name", fs.ErrInvalid, name)
	}
	return nil
}

func checkTarget(target string) error {
	switch {
	case len(target) > MaxTarget:
		return ErrNameTooLong
	case target == "" || strings.Contains(target, "\x00"):
		return fmt.Errorf("%w: %q cannot be a link's target", fs.ErrInvalid, target)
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

func checkXattrName(name string) error {
	switch {
	case len(name) > MaxXattrName:
		return ErrNameTooLong
	case name == "" || strings.Contains(name, "\x00"):
		return fmt.Errorf("%w: %q cannot be an attribute's name", fs.ErrInvalid, name)
	}
	return nil
}
