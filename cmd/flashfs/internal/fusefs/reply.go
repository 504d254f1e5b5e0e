package fusefs

import (
	"errors"
	"io"

	"github.com/hanwen/go-fuse/v2/fuse"
)

// statBlockSize is the unit of st_blocks.
const statBlockSize = 512

func statBlocks(bytes int64) uint64 { return (uint64(bytes) + statBlockSize - 1) / statBlockSize }

// readAt gives all or nothing, because the kernel takes a short read for the end of the file.
func readAt(content io.ReaderAt, buffer []byte, offset int64) (fuse.ReadResult, error) {
	n, err := content.ReadAt(buffer, offset)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	return fuse.ReadResultData(buffer[:n]), nil
}
