package dump

import (
	"cmp"

	"github.com/flashfs/flashfs/layout/dump/container"
	"github.com/flashfs/flashfs/layout/dump/internal/hextext"
)

// Decompress takes data out of the compression that [Scan] undoes, and says for people what it did.
// Any other data comes back as it is. Unlike a scan, it fails for a stream that is cut short.
func Decompress(data []byte) (contents []byte, undone []string, err error) {
	var d Dump
	if contents, err = d.decompress(data); err == nil && len(d.Losses) > 0 {
		return nil, nil, d.Losses[0]
	}
	return contents, d.Undone, err
}

// DecodeHexText reads a dump that was printed for people, as by xxd or U-Boot's md. Any other data gives
// a file of the format [container.Raw] with no pieces. Unlike a scan, it fails if a line is lost.
func DecodeHexText(data []byte) (container.File, error) {
	text, err := hextext.Decode(data, MaxSize)
	if err == nil && len(text.Lost) > 0 {
		err = lostLines(text.Lost[0])
	}
	return text.File, cmp.Or(err, text.Cut)
}
