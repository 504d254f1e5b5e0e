package jffs2

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/edit"
)

const (
	defaultEraseSize = 64 * layout.KiB
	// Linux mounts no volume of fewer erase blocks.
	minBlocks = 5
)

// Format is JFFS2 on NOR flash. It has no presets: what Linux needs depends on its chip and processor.
var Format = edit.Format{
	Name:  "jffs2",
	Kinds: []string{"JFFS2"},
	Parameters: []edit.Parameter{
		{Name: "erase_block", Help: "the erase size that the device has in /proc/mtd, a power of two from 4K on (64K)"},
		{Name: "byte_order", Help: "that of the device's processor: little-endian or big-endian (little-endian)"},
		{Name: "compression", Help: "what the kernel reads: none, or zlib, rtime, LZO and LZMA joined by \"-and-\"; only the first two are written (zlib)"},
		{Name: "clean_markers", Help: "yes or no (yes)"},
		{Name: "summaries", Help: "ignored: Linux reads a block without one in full"},
		{Name: "nodes", Help: "ignored: it is only a count"},
		{Name: "perhaps_a_second_volume_at", Help: "ignored: --size says where a volume ends"},
	},
	PowerSafe: true,
	Marked:    marked,
	Open:      open,
	Create:    create,
}

// settings are the parameters of a volume.
type settings struct {
	eraseBlock   int64
	bigEndian    bool
	compressors  []byte // in order
	cleanMarkers bool
}

func (p settings) words() edit.Settings {
	markers := "no"
	if p.cleanMarkers {
		markers = "yes"
	}
	return edit.Settings{
		"erase_block": strconv.FormatInt(p.eraseBlock, 10), "byte_order": orderName(p.bigEndian),
		"compression": cmp.Or(compressorNames(p.compressors), "none"), "clean_markers": markers,
	}
}

// with returns p with what words say. The erase block stays 0 if neither has one.
func (p settings) with(words edit.Settings) (settings, error) {
	all := words.Over(p.words())
	eraseBlock, err := words.Number("erase_block", p.eraseBlock, minEraseSize, maxNodeSize)
	if err != nil {
		return p, err
	}
	if eraseBlock&(eraseBlock-1) != 0 {
		return p, fmt.Errorf("%w: erase_block=%s; give a power of two", edit.ErrSetting, words["erase_block"])
	}
	order, err := all.Choice("byte_order", orderName(false), orderName(true), "little", "big")
	if err != nil {
		return p, err
	}
	markers, err := all.Choice("clean_markers", "yes", "no")
	if err != nil {
		return p, err
	}
	if text, set := words["compression"]; set {
		p.compressors, err = parseCompression(text)
	}
	return settings{eraseBlock, strings.HasPrefix(order, "big"), p.compressors, markers == "yes"}, err
}

func parseCompression(text string) (ids []byte, err error) {
	known := slices.Sorted(maps.Keys(compressors))
	for _, word := range strings.FieldsFunc(strings.ToLower(text), func(r rune) bool { return strings.ContainsRune(" -_+", r) }) {
		if i := slices.IndexFunc(known, func(id byte) bool { return strings.EqualFold(compressorName(id), word) }); i >= 0 {
			ids = append(ids, known[i])
		} else if word != "and" && word != "none" {
			return nil, fmt.Errorf("%w: compression=%s; give none, or some of %s", edit.ErrSetting, text, compressorNames(known))
		}
	}
	slices.Sort(ids)
	return slices.Compact(ids), nil
}

// packer returns the best of the volume's compressors that can be written.
func (p settings) packer() packer {
	for _, id := range []byte{compressorZlib, compressorRtime} {
		if slices.Contains(p.compressors, id) {
			return packer(id)
		}
	}
	return compressorNone
}

// marked looks for a node where the first or the second erase block can begin.
func marked(flash edit.Flash) (bool, error) {
	for at := int64(0); at < flash.Size() && at <= maxNodeSize; at = max(2*at, minEraseSize) {
		start := make([]byte, min(blankBlockStart, flash.Size()-at))
		if err := flash.Read(at, start); err != nil {
			return false, err
		}
		if _, found := nextNode(start, 0); found {
			return true, nil
		}
	}
	return false, nil
}

func create(flash edit.Flash, o edit.Options) (edit.Store, error) {
	p, err := settings{defaultEraseSize, false, []byte{compressorZlib}, true}.with(o.Settings.Over(o.Preset))
	if err != nil {
		return nil, err
	}
	size := flash.Size() / p.eraseBlock * p.eraseBlock // as Linux rounds it
	if size < minBlocks*p.eraseBlock || size > 1<<32-1 {
		return nil, fmt.Errorf("%w: Linux needs at least %d erase blocks and less than 4 GiB, and %s holds %d of %s; give another --size or -o erase_block",
			edit.ErrSetting, minBlocks, layout.FormatSize(flash.Size()), size/p.eraseBlock, layout.FormatSize(p.eraseBlock))
	}
	s := newStore(flash, p, size, o)
	s.unnoted = p.compressors
	if err := s.journal.format(); err != nil {
		return nil, err
	}
	return s, s.begin()
}

// format erases all of the flash, and begins a new volume.
func (j *journal) format() error {
	j.building, j.err = true, j.flash.Erase(layout.Span(0, j.flash.Size()))
	j.barrier()
	for _, b := range j.blocks {
		j.program(b.Start, j.marker)
		b.erased, b.tail = true, b.Start+int64(len(j.marker))
	}
	return j.err
}
