package spiffs

import (
	"fmt"

	"github.com/flashfs/flashfs/layout/dump/edit"
)

// config works out what no block records from the files, or failing that from deleted ones.
func (v *volume) config(o edit.Options) (config, error) {
	witnesses, shown := v.catalog, v.shape
	if shown.table == 0 {
		past := v.history()
		if best := past.poll().best; best.table != 0 && best.origin == v.start {
			witnesses, shown = past, past.divideHeaders(best.table)
		}
	}
	c := config{frame: v.frame()}
	var err error
	if c.shape, err = v.chooseShape(shown, o); err != nil {
		return c, err
	}
	if len(v.headers) > 0 {
		witnesses = v.catalog
	}
	if c.slash, err = witnesses.chooseSlash(o); err != nil {
		return c, err
	}
	defaults := o.Preset
	if times, shown := witnesses.timesIn(c.shape); shown {
		defaults = edit.Settings{"times": times.String()}
	}
	c.times, err = parseTimes(o.Settings, defaults, c.shape)
	return c, err
}

// history lists the pages that were ever complete, deleted or not.
func (v *survey) history() *catalog {
	c := &catalog{survey: v, byKey: map[pageKey][]int{}}
	for block := range v.eachBlock {
		for page := range v.eachPage(block) {
			if v.wasWritten(page) {
				c.add(page, v.key(page))
			}
		}
	}
	return c
}

// chooseShape lets settings divide a header otherwise than it seems, if they agree on where its list begins.
func (v *volume) chooseShape(shown headerShape, o edit.Options) (headerShape, error) {
	settings := o.Settings.Over(o.Preset)
	if preset, err := parseShape(o.Preset, v.pageSize); shown.table != 0 && (err != nil || preset.table != shown.table) {
		settings = o.Settings.Over(shown.settings())
	}
	if settings["name_length"] == "" || settings["meta_length"] == "" {
		return shown, fmt.Errorf("%w: only a file with contents shows the lengths of names and meta, and it has none; "+
			"give --preset esp-idf, arduino-esp32 or esp8266, or -o name_length=N,meta_length=N", edit.ErrUndecided)
	}
	shape, err := parseShape(settings, v.pageSize)
	switch {
	case err != nil:
		return shown, err
	case shown.table != 0 && shape.table != shown.table:
		return shown, fmt.Errorf("%w: the volume has %v", edit.ErrSetting, shown.settings())
	case shown.table == 0 && settings["index_tables"] == "" && !shape.aligned() && v.magic != magicWithLength:
		// The builds that align are the ESP8266's, whose magic has no length.
		return shown, fmt.Errorf("%w: give -o index_tables=aligned or unaligned too", edit.ErrUndecided)
	}
	for _, f := range v.files {
		if name := v.name(f.page, v.pageSize-nameOffset); shape != shown && len(name) > shape.nameSize && isText(name) {
			return shown, fmt.Errorf("%w: name_length=%d is too short for %q", edit.ErrSetting, shape.nameSize, name)
		}
	}
	return shape, nil
}

// countSlashes returns how many names begin with a slash, and how many do not.
func (c *catalog) countSlashes() (with, without int) {
	for _, h := range c.headers {
		switch c.byte(h.page + nameOffset) {
		case '/':
			with++
		case 0xFF: // power was lost before the name was written
		default:
			without++
		}
	}
	return with, without
}

// chooseSlash follows most of the names. A setting may follow the others.
func (c *catalog) chooseSlash(o edit.Options) (bool, error) {
	with, without := c.countSlashes()
	if _, set := o.Settings["leading_slash"]; !set && with != without {
		return with > without, nil
	}
	slash, err := parseSlash(o.Settings.Over(o.Preset))
	if err == nil && with+without > 0 && (slash && with == 0 || !slash && without == 0) {
		err = fmt.Errorf("%w: leading_slash=%s is true of no name on the volume", edit.ErrSetting, o.Settings["leading_slash"])
	}
	return slash, err
}
