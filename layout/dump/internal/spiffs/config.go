package spiffs

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/edit"
)

// bySize stands for the block size that the ESP8266 core gives a volume of that size.
const bySize = "by-size"

// A frame is the parameters that a firmware's mount checks.
type frame struct {
	geometry
	blocks int
	magic  magicKind
}

// A config is all that a writer must know of a volume.
type config struct {
	frame
	shape headerShape
	slash bool // stored names begin with one
	times timeKind
}

func (f frame) size() int { return f.blocks * f.blockSize }

// capacity is how many pages could belong to files.
func (f frame) capacity() int { return f.blocks * f.usablePages() }

func (f frame) settings() edit.Settings {
	return edit.Settings{
		"block_size": strconv.Itoa(f.blockSize), "page_size": strconv.Itoa(f.pageSize),
		"blocks": strconv.Itoa(f.blocks), "magic": f.magic.String(),
	}
}

func (h headerShape) settings() edit.Settings {
	return edit.Settings{
		"name_length": strconv.Itoa(h.nameSize), "meta_length": strconv.Itoa(h.metaSize), "index_tables": h.alignment(),
	}
}

func (c config) settings() edit.Settings {
	habits := edit.Settings{"leading_slash": "no", "times": c.times.String()}
	if c.slash {
		habits["leading_slash"] = "yes"
	}
	return habits.Over(c.frame.settings()).Over(c.shape.settings())
}

// pagesFor returns how many pages a file of that size has, with its index.
func (c config) pagesFor(size int64) int {
	spans := c.spans(size)
	return spans + c.indexCount(c.shape.table, spans)
}

// parseFrame reads the frame of a volume on a flash of that size.
func parseFrame(s edit.Settings, size int64) (frame, error) {
	if strings.ReplaceAll(s["block_size"], "_", "-") == bySize {
		s = edit.Settings{"block_size": "8K"}.Over(s)
		if size <= 256*layout.KiB {
			s["block_size"] = "4K"
		}
	}
	pageSize, pageErr := s.Number("page_size", 0, minPageSize, maxPageSize)
	blockSize, blockErr := s.Number("block_size", 0, minPageSize*minPagesPerBlock, maxBlockSize)
	magic, magicErr := s.Choice("magic", magicNames...)
	if err := cmp.Or(pageErr, blockErr, magicErr); err != nil {
		return frame{}, err
	}
	f := frame{geometry: geometry{int(pageSize), int(blockSize)}, magic: magicKind(slices.Index(magicNames, magic))}
	if !slices.Contains(slices.Collect(geometries()), f.geometry) {
		return frame{}, fmt.Errorf("%w: block_size=%d,page_size=%d; give powers of two, with 4 to 2048 pages in a block", edit.ErrSetting, blockSize, pageSize)
	}
	if f.magic != noMagic && !f.hasRoomForMagic() {
		return frame{}, fmt.Errorf("%w: block_size=%d,page_size=%d leaves no room for a magic; give other sizes, or magic=none", edit.ErrSetting, blockSize, pageSize)
	}
	blocks, err := s.Number("blocks", size/blockSize, 1, size/blockSize)
	f.blocks = int(blocks)
	return f, err
}

func parseShape(s edit.Settings, pageSize int) (headerShape, error) {
	nameSize, nameErr := s.Number("name_length", 0, 2, maxPageSize)
	metaSize, metaErr := s.Number("meta_length", 0, 0, maxPageSize)
	alignment, alignmentErr := s.Choice("index_tables", "unaligned", "aligned")
	if err := cmp.Or(nameErr, metaErr, alignmentErr); err != nil {
		return headerShape{}, err
	}
	h := headerShape{nameOffset + int(nameSize+metaSize), int(nameSize), int(metaSize)}
	if alignment == "aligned" {
		h.table += h.table % wordSize
	}
	if h.table+wordSize > pageSize {
		return headerShape{}, fmt.Errorf("%w: name_length=%d,meta_length=%d do not fit a page of %d bytes", edit.ErrSetting, nameSize, metaSize, pageSize)
	}
	return h, nil
}

func parseSlash(s edit.Settings) (bool, error) {
	answer, err := s.Choice("leading_slash", "yes", "no")
	return answer == "yes", err
}

// parseTimes drops a default for which the meta is too short.
func parseTimes(given, defaults edit.Settings, h headerShape) (timeKind, error) {
	name, err := given.Over(defaults).Choice("times", timeNames...)
	if err != nil {
		return noTimes, err
	}
	if times := timeKind(slices.Index(timeNames, name)); times.size() <= h.metaSize {
		return times, nil
	}
	if _, set := given["times"]; set {
		return noTimes, fmt.Errorf("%w: times=%s does not fit meta_length=%d", edit.ErrSetting, name, h.metaSize)
	}
	return noTimes, nil
}
