package squashfs

import (
	"encoding/binary"
	"errors"
	"fmt"
	"sync"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/internal/tree"
)

const (
	metadataBlockSize = 8 * layout.KiB
	metadataStored    = 0x8000 // in the header of a block that is not compressed

	// maxMetadata bounds what the tables of one volume expand to.
	maxMetadata = 256 * layout.MiB
)

var (
	errOutside      = errors.New("it points outside the volume")
	errTooMuchTable = fmt.Errorf("%w: the tables expand to more than %s", tree.ErrLimit, layout.FormatSize(maxMetadata))
)

type metadataBlock struct {
	data []byte
	next uint64
	err  error
}

// A volume is an opened superblock, and what has been decoded of its tables.
type volume struct {
	superblock
	data       []byte
	compressor compressor
	files      *tree.FS
	added      map[uint64]*tree.Node // by the inode's place in its table
	ownersLost bool

	mutex     sync.Mutex
	blocks    map[uint64]metadataBlock
	spent     int
	fragments []decodedFragment // the most recent last
}

func newVolume(data []byte, super superblock, c compressor) *volume {
	return &volume{
		superblock: super, data: data, compressor: c,
		files: tree.New(), added: map[uint64]*tree.Node{}, blocks: map[uint64]metadataBlock{},
	}
}

func (v *volume) slice(at, size uint64) ([]byte, error) {
	switch {
	case at > v.Size || size > v.Size-at:
		return nil, errOutside
	case at+size > uint64(len(v.data)):
		return nil, tree.ErrCutShort
	}
	return v.data[at : at+size], nil
}

// expand returns the block of size bytes at an address, decompressed unless it is stored.
func (v *volume) expand(at, size uint64, stored bool, limit int) ([]byte, error) {
	data, err := v.slice(at, size)
	if err != nil || stored {
		return data, err
	}
	if data, err = v.compressor.decode(data, limit); err != nil {
		return nil, fmt.Errorf("the %s block at %#x of the volume: %w", v.compressor.name, at, err)
	}
	return data, nil
}

func (v *volume) metadataBlock(at uint64) metadataBlock {
	v.mutex.Lock()
	defer v.mutex.Unlock()
	block, ok := v.blocks[at]
	if !ok {
		if v.spent += metadataBlockSize; v.spent > maxMetadata {
			return metadataBlock{err: errTooMuchTable}
		}
		block = v.decodeMetadataBlock(at)
		v.blocks[at] = block
	}
	return block
}

func (v *volume) decodeMetadataBlock(at uint64) metadataBlock {
	raw, err := v.slice(at, 2)
	if err != nil {
		return metadataBlock{err: err}
	}
	header := binary.LittleEndian.Uint16(raw)
	size := uint64(header &^ metadataStored)
	if size == 0 || size > metadataBlockSize {
		return metadataBlock{err: fmt.Errorf("the table block at %#x of the volume is ruined", at)}
	}
	data, err := v.expand(at+2, size, header&metadataStored != 0, metadataBlockSize)
	return metadataBlock{data, at + 2 + size, err}
}

// A cursor reads a table across the ends of its blocks. After an error it reads zeros.
type cursor struct {
	volume *volume
	block  uint64
	offset int
	err    error
}

func (c *cursor) bytes(count int) []byte {
	var joined []byte
	for c.err == nil && len(joined) < count {
		block := c.volume.metadataBlock(c.block)
		switch {
		case block.err != nil:
			c.err = block.err
		case c.offset > len(block.data) || len(block.data) == 0:
			c.err = errors.New("it points outside its table")
		case c.offset == len(block.data):
			c.block, c.offset = block.next, 0
		default:
			piece := block.data[c.offset:min(len(block.data), c.offset+count-len(joined))]
			if c.offset += len(piece); len(piece) == count {
				return piece
			}
			joined = append(joined, piece...)
		}
	}
	if c.err != nil {
		return make([]byte, count)
	}
	return joined
}

func (c *cursor) u16() uint16 { return binary.LittleEndian.Uint16(c.bytes(2)) }
func (c *cursor) u32() uint32 { return binary.LittleEndian.Uint32(c.bytes(4)) }
func (c *cursor) u64() uint64 { return binary.LittleEndian.Uint64(c.bytes(8)) }

// row returns a cursor on one row of a table that is reached through a list of its blocks.
func (v *volume) row(table uint64, index, rows, rowSize uint32) *cursor {
	if index >= rows {
		return &cursor{err: fmt.Errorf("it refers to row %d of a table of %d", index, rows)}
	}
	position := uint64(index) * uint64(rowSize)
	pointer, err := v.slice(table+position/metadataBlockSize*8, 8)
	if err != nil {
		return &cursor{err: err}
	}
	return &cursor{volume: v, block: binary.LittleEndian.Uint64(pointer), offset: int(position % metadataBlockSize)}
}
