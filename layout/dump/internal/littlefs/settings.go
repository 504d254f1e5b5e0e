package littlefs

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/edit"
)

const (
	defaultBlockSize = 4 * layout.KiB
	// defaultProgSize is a multiple of what firmware uses on NOR flash.
	defaultProgSize = 256
	maxProgSize     = 512
	// defaultInlineMax is the smallest cache in common use. littlefs reads a file in a log that is larger
	// than its cache, but ruins it when it overwrites a part.
	defaultInlineMax = 64
)

// A config is all that the writer of a volume goes by.
type config struct {
	super superblock
	// The rest is not stored, and no mount depends on it.
	progSize  int64
	inlineMax int64
	times     timeStyle
}

// A storedNumber is a parameter that is a field of the superblock.
type storedNumber struct {
	name        string
	field       *int64
	least, most int64
}

func (s *superblock) numbers() []storedNumber {
	return []storedNumber{
		{"block_size", &s.blockSize, minBlockSize, maxBlockSize},
		{"blocks", &s.blockCount, pairBlocks, math.MaxUint32},
		{"name_max", &s.nameMax, 0, maxDataSize},
		{"file_max", &s.fileMax, 0, math.MaxUint32},
		{"attr_max", &s.attrMax, 0, maxDataSize},
	}
}

// with returns s with the values that settings give.
func (s superblock) with(settings edit.Settings) (superblock, error) {
	for _, name := range slices.Sorted(maps.Keys(settings)) {
		if !slices.ContainsFunc(parameters, func(p edit.Parameter) bool { return p.Name == name }) {
			return s, fmt.Errorf("%w: littlefs has no parameter %q", edit.ErrSetting, name)
		}
	}
	var err error
	for _, number := range s.numbers() {
		if *number.field, err = settings.Number(number.name, *number.field, number.least, number.most); err != nil {
			return s, err
		}
	}
	version, err := settings.Over(edit.Settings{"version": s.version()}).Choice("version", "2.0", "2.1")
	if s.minor = 0; version == "2.1" {
		s.minor = 1
	}
	return s, err
}

func (s superblock) settings() edit.Settings {
	settings := edit.Settings{"version": s.version()}
	for _, number := range s.numbers() {
		settings[number.name] = strconv.FormatInt(*number.field, 10)
	}
	return settings
}

// newSuperblock returns that of a new volume on a flash of a size.
func newSuperblock(size int64, settings edit.Settings) (superblock, error) {
	defaults := superblock{major: 2, blockSize: defaultBlockSize, nameMax: usualNameMax, fileMax: usualFileMax, attrMax: maxDataSize, root: rootPair}
	super, err := defaults.with(withBlockSizeChosen(settings, size))
	if err != nil {
		return super, err
	}
	super.blockCount = cmp.Or(super.blockCount, max(size/super.blockSize, pairBlocks))
	if super.size() > size {
		return super, fmt.Errorf("%w: %d blocks of %d bytes do not fit into %d bytes", edit.ErrSetting, super.blockCount, super.blockSize, size)
	}
	return super, nil
}

// checkSettings returns an error for the first setting that s contradicts.
func (s superblock) checkSettings(settings edit.Settings) error {
	wanted, err := s.with(withBlockSizeChosen(settings, s.size()))
	if err != nil {
		return err
	}
	stored, asked := s.settings(), wanted.settings()
	for _, name := range slices.Sorted(maps.Keys(stored)) {
		if asked[name] != stored[name] {
			return fmt.Errorf("%w: %s=%s, but the volume has %s", edit.ErrSetting, name, settings[name], stored[name])
		}
	}
	return nil
}

// newConfig adds what a volume does not store.
func newConfig(super superblock, settings edit.Settings) (config, error) {
	c := config{super: super, progSize: defaultProgSize}
	for c.progSize > super.blockSize/8 || super.blockSize%c.progSize != 0 {
		c.progSize /= 2
	}
	var err error
	if c.progSize, err = settings.Number("prog_size", c.progSize, 1, maxProgSize); err != nil {
		return c, err
	}
	if super.blockSize%c.progSize != 0 {
		return c, fmt.Errorf("%w: prog_size=%d does not divide a block of %d bytes", edit.ErrSetting, c.progSize, super.blockSize)
	}
	if c.inlineMax, err = settings.Number("inline_max", defaultInlineMax, 0, maxDataSize); err != nil {
		return c, err
	}
	c.inlineMax = min(c.inlineMax, super.largestInline())
	var names []string
	for _, style := range timeStyles {
		names = append(names, style.name)
	}
	name, err := settings.Choice("time", names...)
	if err != nil {
		return c, err
	}
	c.times = timeStyles[slices.Index(names, name)]
	return c, nil
}

// shownInlineLimit returns usual, unless a file no larger has a block and none as large lies in a log.
// Then the firmware may have a smaller cache, and only the sizes that it has put into logs are safe.
func shownInlineLimit(head *metadata, usual int64) int64 {
	var largestInline int64
	smallestInBlock := usual + 1
	for m := head; m != nil; m = m.next {
		for _, e := range m.entries {
			if e.storage == tagInline {
				largestInline = max(largestInline, e.size())
			} else if e.size() > 0 {
				smallestInBlock = min(smallestInBlock, e.size())
			}
		}
	}
	if largestInline < smallestInBlock && smallestInBlock <= usual {
		return largestInline
	}
	return usual
}

// Settings implements [edit.Store].
func (c config) Settings() edit.Settings {
	return c.super.settings().Over(edit.Settings{
		"prog_size": strconv.FormatInt(c.progSize, 10), "inline_max": strconv.FormatInt(c.inlineMax, 10), "time": c.times.name,
	})
}
