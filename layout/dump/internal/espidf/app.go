package espidf

import (
	"bytes"
	"encoding/binary"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/internal/effort"
	"github.com/flashfs/flashfs/layout/dump/internal/region"
	"github.com/flashfs/flashfs/layout/dump/internal/search"
	"github.com/flashfs/flashfs/layout/dump/internal/tree"
)

const (
	appMagic          = 0xE9
	appHeaderSize     = 24
	segmentHeaderSize = 8
	maxSegments       = 16
	digestSize        = 32

	// The description opens the first segment.
	descriptionMagic  = "\x32\x54\xcd\xab"
	descriptionOffset = appHeaderSize + segmentHeaderSize
	descriptionSize   = 256
)

// FindApps returns the program images in dump. It is a [region.Finder].
func FindApps(dump []byte) []region.Region {
	return search.All(dump, descriptionMagic, descriptionOffset, parseApp)
}

func isImage(data []byte) bool {
	return len(data) >= descriptionOffset+descriptionSize && data[0] == appMagic && data[1] >= 1 && data[1] <= maxSegments
}

func isApp(data []byte) bool {
	return isImage(data) && bytes.HasPrefix(data[descriptionOffset:], []byte(descriptionMagic))
}

func parseApp(data []byte, _ *effort.Meter) (region.Region, bool) {
	if !isApp(data) {
		return region.Region{}, false
	}
	field := func(at, size int) string { return search.CString(data[descriptionOffset+at:][:size]) }
	app := region.Region{Kind: "ESP-IDF program", Label: field(48, 32)}
	for _, param := range []region.Param{
		{Name: "version", Value: field(16, 32)}, {Name: "built", Value: field(96, 16)}, {Name: "ESP-IDF", Value: field(112, 32)},
	} {
		if param.Value != "" {
			app.Params = append(app.Params, param)
		}
	}
	if app.End = imageSize(data); app.End > int64(len(data)) {
		app.Err = tree.ErrCutShort
	}
	return app, app.End <= maxChipSize
}

func imageSize(data []byte) int64 {
	size := int64(appHeaderSize)
	for range data[1] {
		if size += segmentHeaderSize; size <= int64(len(data)) {
			size += int64(binary.LittleEndian.Uint32(data[size-4:]))
		}
	}
	size = size&^15 + 16 // padding, and a checksum byte at its end
	if hasDigest := data[appHeaderSize-1] == 1; hasDigest {
		size += digestSize
	}
	return size
}

// findBootLoader looks before a table, at each address where one of the chips starts. A boot loader
// is an image without the description of a program.
func findBootLoader(dump []byte, chipStart, tableStart int64) (region.Region, bool) {
	for _, address := range []int64{0, 0x1000, 0x2000} {
		if at := chipStart + address; at >= 0 && at < tableStart && isImage(dump[at:tableStart]) {
			loader := region.Region{Range: layout.Span(at, imageSize(dump[at:tableStart])), Kind: "ESP-IDF boot loader"}
			return loader, loader.End <= tableStart
		}
	}
	return region.Region{}, false
}
