// Package edit is the contract for changing and building the volumes that firmware reads.
//
// A [Format] opens a [Store] on a [Flash]. The store knows the format's bytes and nothing of POSIX:
// it lists directories, reads files, says what would fit, and applies one [Change] at a time. Package
// ftl/files puts open files and staging on top of it, once for all formats, and dump.Formats lists
// the formats.
//
// One goroutine may use a store at a time.
package edit

import (
	"errors"
	"time"

	"github.com/flashfs/flashfs/layout"
)

var (
	// ErrUnsound is returned for opening a volume that is damaged, truncated, or of a variant that
	// cannot be written.
	ErrUnsound = errors.New("it cannot be changed safely")
	// ErrUndecided is returned where a border or a parameter is only a guess. The message that wraps
	// it names the option that would settle it.
	ErrUndecided = errors.New("the volume does not show all that a writer must know")
	// ErrLikePowerLoss marks damage that a scan reports, and that firmware passes over because a power
	// loss leaves the same. It does not keep a volume from being changed.
	ErrLikePowerLoss = errors.New("a power loss can leave the same")
	// ErrSetting is returned for a setting that is malformed or impossible, or that the volume contradicts.
	ErrSetting = errors.New("wrong setting")
)

// A Format is a kind of volume that can be changed.
type Format struct {
	Name  string   // as --type takes it: "littlefs"
	Kinds []string // as a scan calls its volumes: "FAT12", "FAT16"
	// Parameters are all that Options.Settings may name.
	Parameters []Parameter
	// Presets are the settings of well-known firmware, by the name that --preset takes.
	Presets map[string]Settings
	// PowerSafe is true if firmware can mount a volume after a power loss at any instant of a change.
	// Such a store programs only erased bytes. Any other store needs a Flash whose Sync is a
	// transaction, and calls that only at the end of its own Sync.
	PowerSafe bool

	// Marked reports whether flash bears any sign of the format. It reads at most 16 KiB.
	Marked func(flash Flash) (bool, error)
	// Open opens the volume that starts at the start of flash, and may end before its end. It writes
	// nothing, and neither does the store until its first change.
	Open func(flash Flash, o Options) (Store, error)
	// Create makes an empty volume on all of flash, whatever was there. It is whole after the store's
	// Sync, and the same calls always give the same bytes. It is nil for a format that is only edited.
	Create func(flash Flash, o Options) (Store, error)
	// ReadsOnDemand is true if a store lists a directory without reading most of the volume, and
	// refuses by itself whatever a scan would find amiss there.
	ReadsOnDemand bool
	// Overlays is true if firmware that makes a volume can leave the start of an older one in place.
	Overlays bool
	// StartsBlankIn is the type of a partition that firmware takes for an empty volume while it is blank.
	StartsBlankIn string
}

// A Parameter is something that a firmware's mount depends on.
type Parameter struct {
	Name string // as in the JSON of inspect: "block_size"
	Help string // its values and its default, in a line
}

// Options say what is known of a volume from outside it.
type Options struct {
	// Settings are the user's word. For Open they fill in what the volume does not show, and any that
	// it contradicts is an error.
	Settings Settings
	// Preset fills in what neither Settings nor the volume say.
	Preset Settings
	// Bordered is true if the flash is a partition, a whole file, or a range that the user gave. If it
	// is false, only the volume itself can tell where it ends.
	Bordered bool
	// Copies are where the copies of a redundant store lie in the flash. Bytes between them are others'.
	Copies []layout.Range
	// NoReserve lets files take the room that firmware needs to go on writing.
	NoReserve bool
	// AllowTemporaries is for a mount. It lets a store make way for the files that rsync, sed -i and
	// editors write and then rename or remove: it may shorten their names, and lend them of its reserve.
	// One that stays keeps both.
	AllowTemporaries bool
	// Now dates what a store must date by itself, and is the seed of a new volume's serial number.
	Now time.Time
}
