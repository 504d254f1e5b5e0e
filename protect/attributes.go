package protect

import (
	"errors"
	"fmt"
	"strings"
)

// AttributePrefix begins the name of every attribute of this package. A volume stores none with it.
const AttributePrefix = "user.flash."

// Attributes shows a guard as extended attributes. Names are whole, with their [AttributePrefix], and
// values are plain text without a newline.
type Attributes struct {
	Guard *Guard
	Owner uint32 // the user who, besides root, may set them
}

// A Node is what an attribute is asked of.
type Node struct {
	Kind  NodeKind
	Inode uint64
}

// A NodeKind tells apart the nodes that have different attributes.
type NodeKind int

// The kinds of node.
const (
	OtherNode NodeKind = iota // has none
	RootNode                  // of the volume; stands for the chip
	FileNode                  // a regular file
)

type attribute struct {
	name   string
	listed bool
	get    getter // returns ErrNoAttribute if the part lacks the attribute
	set    setter // nil if the attribute only shows something
}

type (
	getter func(g *Guard, inode uint64) (string, error)
	setter func(g *Guard, inode uint64, value []byte) error
)

func (n Node) attributes() []attribute {
	switch n.Kind {
	case RootNode:
		return rootAttributes
	case FileNode:
		return fileAttributes
	default:
		return nil
	}
}

func (n Node) attribute(name string) (attribute, bool) {
	for _, attribute := range n.attributes() {
		if AttributePrefix+attribute.name == name {
			return attribute, true
		}
	}
	return attribute{}, false
}

// List returns the names that a copy of node may carry. The others can be read only by name.
func (a Attributes) List(node Node) ([]string, error) {
	var names []string
	for _, attribute := range node.attributes() {
		if !attribute.listed {
			continue
		}
		_, err := attribute.get(a.Guard, node.Inode)
		if absent(err) {
			continue
		}
		if err != nil {
			return nil, err
		}
		names = append(names, AttributePrefix+attribute.name)
	}
	return names, nil
}

// Get reads an attribute, from the chip where it is the chip's.
func (a Attributes) Get(node Node, name string) ([]byte, error) {
	attribute, ok := node.attribute(name)
	if !ok {
		return nil, ErrNoAttribute
	}
	value, err := attribute.get(a.Guard, node.Inode)
	if err != nil {
		return nil, err
	}
	return []byte(value), nil
}

// Set changes an attribute on behalf of user. Setting the value that it has succeeds and does
// nothing, even for one that cannot be changed.
func (a Attributes) Set(node Node, name string, value []byte, user uint32) error {
	if user != 0 && user != a.Owner {
		return fmt.Errorf("%w: only root and the owner of the mount may set %s", ErrDenied, name)
	}
	current, err := a.Get(node, name)
	if absent(err) {
		return fmt.Errorf("%w: there is no %s here", ErrUnsupported, name)
	}
	if err != nil || sameValue(value, string(current)) {
		return err
	}
	attribute, _ := node.attribute(name)
	if attribute.set == nil {
		return fmt.Errorf("%w: %s can only be read", ErrDenied, name)
	}
	return attribute.set(a.Guard, node.Inode, value)
}

// Remove always fails: a tool that copies attributes must not be able to lift a lock.
func (a Attributes) Remove(node Node, name string) error {
	if _, err := a.Get(node, name); err != nil {
		return err
	}
	return fmt.Errorf("%w: %s cannot be removed", ErrDenied, name)
}

// IsAttribute reports whether name is one for [Attributes], and not for the volume to store.
func IsAttribute(name string) bool { return strings.HasPrefix(name, AttributePrefix) }

func absent(err error) bool { return errors.Is(err, ErrNoAttribute) }
