package espidf

import (
	"bytes"
	"encoding/binary"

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

func isApp(data []byte) bool {
	return len(data) >= descriptionOffset+descriptionSize && data[0] == appMagic && data[1] >= 1 && data[1] <= maxSegments &&
		bytes.HasPrefix(data[descriptionOffset:], []byte(descriptionMagic))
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
	app.End = appHeaderSize
	for range data[1] {
		if app.End += segmentHeaderSize; app.End <= int64(len(data)) {
			app.End += int64(binary.LittleEndian.Uint32(data[app.End-4:]))
		}
	}
	app.End = app.End&^15 + 16 // padding, and a checksum byte at its end
	if hasDigest := data[appHeaderSize-1] == 1; hasDigest {
		app.End += digestSize
	}
	if app.End > int64(len(data)) {
		app.Err = tree.ErrCutShort
	}
	return app, app.End <= maxChipSize
}
