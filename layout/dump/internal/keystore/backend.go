// Package keystore shows a store of keys as an [edit.Store] with a file for each key. It knows what
// shells and editors do to files, and a [Backend] knows the format's bytes.
package keystore

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/flashfs/flashfs/layout/dump/edit"
)

// A Key is a named value, or a directory.
type Key struct {
	Dir   int // the number of its directory; 0 for the top
	Name  string
	Type  string
	Value []byte // as its file shows it
	Opens int    // the number of the directory that it is, or 0
}

// An Update is done wholly or not at all.
type Update struct {
	Remove []Key
	Add    *Key // nil for a removal; in place of the last of Remove, if there is one
}

// A Backend holds the keys of one format in memory until Sync.
type Backend interface {
	Traits() edit.Traits
	Settings() edit.Settings
	// Room returns the capacity, and the size of the largest value that is sure to fit.
	Room() (capacity, free int64)

	// Spell returns old with the value that a file with these contents means. It chooses a type if
	// old has none.
	Spell(old Key, contents []byte) (Key, error)
	// NewDirectory returns a directory that is not yet stored.
	NewDirectory() (Key, error)
	// Fits returns nil if Update would take all of updates, in any order.
	Fits(updates []Update) error
	Update(update Update) error
	Sync() error
}

// CheckSettings fails for a setting that the store contradicts. Counts of what it holds change with
// every edit, so those that counts names are let pass.
func CheckSettings(given, actual edit.Settings, counts ...string) error {
	for _, name := range slices.Sorted(maps.Keys(given)) {
		if slices.Contains(counts, name) {
			continue
		}
		value, known := actual[name]
		if !known {
			return fmt.Errorf("%w: there is no parameter %s; there are: %s",
				edit.ErrSetting, name, strings.Join(slices.Sorted(maps.Keys(actual)), ", "))
		}
		if _, err := given.Choice(name, value); err != nil {
			return fmt.Errorf("%w: %s=%s, but the store has %s", edit.ErrSetting, name, given[name], value)
		}
	}
	return nil
}
