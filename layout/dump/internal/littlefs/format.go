package littlefs

import (
	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/edit"
)

// Format changes and builds volumes of the disk versions 2.0 and 2.1.
var Format = edit.Format{
	Name:          "littlefs",
	Kinds:         []string{kind},
	Parameters:    parameters,
	Presets:       presets,
	PowerSafe:     true,
	Overlays:      true,
	Marked:        marked,
	Open:          open,
	Create:        create,
	ReadsOnDemand: true,
}

var parameters = []edit.Parameter{
	{Name: "version", Help: "2.0, which all firmware mounts, or 2.1 (default 2.0)"},
	{Name: "block_size", Help: "must be the firmware's; by-size is 4K up to 256 KiB, and 8K above (default 4K)"},
	{Name: "blocks", Help: "must be the firmware's (default: all that fit)"},
	{Name: "name_max", Help: "the longest name; at most the firmware's (default 255)"},
	{Name: "file_max", Help: "the largest file; at most the firmware's (default 2147483647)"},
	{Name: "attr_max", Help: "the largest attribute; at most the firmware's (default 1022)"},
	{Name: "prog_size", Help: "what commits are padded to; best a multiple of the firmware's (default 256, or an eighth of a block if that is less)"},
	{Name: "inline_max", Help: "the largest file that takes no block; best at most the firmware's cache_size (default 64)"},
	{Name: "time", Help: "seconds64 or seconds32 in attribute t, nanoseconds in attribute 1, or none (default: as the volume has it, or seconds64 for a new one)"},
}

func open(flash edit.Flash, o edit.Options) (edit.Store, error) {
	super, err := locate(flash)
	switch {
	case err != nil:
		return nil, err
	case !super.isUnderstood():
		return nil, unsound("it is littlefs version %s, and only 2.0 and 2.1 are written", super.version())
	case super.size() > flash.Size():
		return nil, unsound("it is truncated: its superblock says %d bytes, and there are %d", super.size(), flash.Size())
	}
	if err := super.checkSettings(o.Settings); err != nil {
		return nil, err
	}
	s := newStore(flash, super, o.NoReserve)
	if err := s.load(); err != nil {
		return nil, err
	}
	unsaid := o.Preset.Over(edit.Settings{"time": noTimes.name})
	if style, found := prevailingTimeStyle(s.root().pairs[0]); found {
		unsaid["time"] = style.name
	}
	settings := o.Settings.Over(unsaid)
	c, err := newConfig(super, settings)
	if err != nil {
		return nil, err
	}
	s.configure(c)
	if _, given := settings["inline_max"]; !given {
		s.inlineLimit = shownInlineLimit(s.head, s.inlineMax)
	}
	return s, nil
}

func create(flash edit.Flash, o edit.Options) (edit.Store, error) {
	settings := o.Settings.Over(o.Preset)
	super, err := newSuperblock(flash.Size(), settings)
	if err != nil {
		return nil, err
	}
	c, err := newConfig(super, settings)
	if err != nil {
		return nil, err
	}
	s := newStore(flash, super, o.NoReserve)
	s.configure(c)
	// Erasing all leaves no older log that a reader could prefer, and nothing of the old files.
	if err := flash.Erase(layout.Span(0, flash.Size())); err != nil {
		return nil, err
	}
	s.disk.erasedFrom, s.disk.unsynced, s.surveyed = 0, true, true
	own := super.entry()
	own.setTime(o.Now, c.times) // which also tells the next writer the style
	s.head = &metadata{blocks: pair(s.space.take(pairBlocks)).swapped(), dir: s.root()}
	s.root().pairs = []*metadata{s.head}
	for range s.head.blocks {
		if err := s.beginLog(s.head, pairState{entries: []*entry{own}}); err != nil {
			return nil, err
		}
	}
	return s, nil
}
