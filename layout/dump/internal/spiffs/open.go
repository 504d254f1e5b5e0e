package spiffs

import (
	"fmt"
	"slices"

	"github.com/flashfs/flashfs/layout/dump/edit"
)

func open(device edit.Flash, o edit.Options) (edit.Store, error) {
	dump := make(flash, min(device.Size(), maxPages*maxPageSize))
	if err := device.Read(0, dump); err != nil {
		return nil, err
	}
	v, err := locate(dump, o)
	if err != nil {
		return nil, err
	}
	if err := v.checkSound(); err != nil {
		return nil, err
	}
	c, err := v.config(o)
	if err != nil {
		return nil, err
	}
	s, err := newStore(device, c, o)
	if err != nil {
		return nil, err
	}
	if err := s.load(v); err != nil {
		return nil, err
	}
	return s, nil
}

// locate reads the volume at the start of dump, as far as it is sure to reach.
func locate(dump flash, o edit.Options) (*volume, error) {
	volumes := findVolumes(dump)
	i := slices.IndexFunc(volumes, func(v *volume) bool { return v.start == 0 && !v.isRemains(volumes) })
	if i < 0 {
		return locateUnseen(dump, o)
	}
	v := volumes[i]
	if v.end > len(dump) {
		return nil, fmt.Errorf("%w: it is cut short, at %d of %d bytes", edit.ErrUnsound, len(dump), v.end)
	}
	shown := v.frame()
	defaults := shown.settings()
	delete(defaults, "blocks")
	given, err := parseFrame(o.Settings.Over(defaults), int64(len(dump)))
	if err != nil {
		return nil, err
	}
	_, counted := o.Settings["blocks"]
	switch {
	case given.geometry != shown.geometry || given.magic != shown.magic || counted && given != shown && shown.magic == magicWithLength:
		return nil, fmt.Errorf("%w: the volume has %v", edit.ErrSetting, shown.settings())
	case shown.magic == magicWithLength:
		return v, nil
	case counted || o.Bordered && v.couldFill(given):
		return v.resized(given), nil
	case shown.magic == noMagic || len(v.endDoubts()) > 0:
		return nil, fmt.Errorf("%w: nothing proves where it ends; give --size or --partition", edit.ErrUndecided)
	}
	return v, nil
}

// locateUnseen is for a volume that the finder cannot see: one with neither a magic nor files.
func locateUnseen(dump flash, o edit.Options) (*volume, error) {
	settings := o.Settings.Over(o.Preset)
	if magic, _ := settings.Choice("magic", "unknown", noMagic.String()); magic != noMagic.String() {
		return nil, fmt.Errorf("%w: no SPIFFS volume begins here", edit.ErrUnsound)
	}
	if _, counted := settings["blocks"]; !counted && !o.Bordered || settings["block_size"] == "" || settings["page_size"] == "" {
		return nil, fmt.Errorf("%w: it has neither a magic nor files; give --size and -o block_size=N,page_size=N", edit.ErrUndecided)
	}
	f, err := parseFrame(settings, int64(len(dump)))
	if err != nil {
		return nil, err
	}
	return readVolume(f.survey(dump)), nil
}

func (v *survey) frame() frame { return frame{v.geometry, (v.end - v.start) / v.blockSize, v.magic} }

func (f frame) survey(dump flash) *survey {
	return &survey{flash: dump, geometry: f.geometry, magic: f.magic, end: f.size()}
}

// couldFill reports whether the blocks that f adds to the volume look like its own. A power loss may
// have left one erased, but if that is the last it may as well be padding.
func (v *volume) couldFill(f frame) bool {
	if f.blocks > f.mostBlocks() {
		return false
	}
	whole, unsound := f.survey(v.flash), 0
	for block := v.end; block < whole.end; block += f.blockSize {
		if whole.checkBlock(block).sound() {
			continue
		}
		if unsound++; unsound > 1 || block+f.blockSize == whole.end {
			return false
		}
	}
	return true
}

// resized reads the volume as firmware with that frame would, whatever earlier volumes have left in it.
func (v *volume) resized(f frame) *volume {
	if f == v.frame() && len(v.foreign) == 0 {
		return v
	}
	s := f.survey(v.flash)
	s.place = v.place
	return readVolume(s)
}

// checkSound refuses what a scan would call damaged.
func (v *volume) checkSound() error {
	if losses := v.losses(); len(losses) > 0 {
		return fmt.Errorf("%w: %w", edit.ErrUnsound, losses[0])
	}
	if blocks := v.frame().blocks; blocks <= keptFree || blocks > v.mostBlocks() {
		return fmt.Errorf("%w: it has %d blocks, and SPIFFS works with %d to %d", edit.ErrUnsound, blocks, keptFree+1, v.mostBlocks())
	}
	for _, f := range v.files {
		err := f.err
		switch {
		case err != nil:
		case f.guessed:
			err = errUnlisted
		case slices.ContainsFunc(slices.Concat(f.indexes, f.data), v.cannotHoldFile):
			err = errMisplaced
		default:
			continue
		}
		return fmt.Errorf("%w: %q is damaged: %w", edit.ErrUnsound, f.path, err)
	}
	return nil
}

func (v *volume) cannotHoldFile(page int) bool {
	return page%v.blockSize < v.lookupPages()*v.pageSize || v.isRuined(v.blockOf(page))
}
