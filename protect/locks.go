package protect

import (
	"slices"

	"github.com/flashfs/flashfs/layout"
)

// Locks says where a chip ignores programs and erases, and where it reads as zeros.
type Locks struct {
	Write, Read layout.Ranges
}

// Equal reports whether both lock the same addresses in the same ways.
func (l Locks) Equal(other Locks) bool {
	return slices.Equal(l.Write, other.Write) && slices.Equal(l.Read, other.Read)
}

func (l Locks) union(other Locks) Locks {
	return Locks{l.Write.Union(other.Write), l.Read.Union(other.Read)}
}

func (l Locks) intersect(other Locks) Locks {
	return Locks{l.Write.Intersect(other.Write), l.Read.Intersect(other.Read)}
}

func (l Locks) without(other Locks) Locks {
	return Locks{l.Write.Without(other.Write), l.Read.Without(other.Read)}
}

// either returns the addresses that are locked in either way.
func (l Locks) either() layout.Ranges { return l.Write.Union(l.Read) }
