package container

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"

	"github.com/flashfs/flashfs/layout"
)

const (
	uf2BlockSize  = 512
	uf2HeaderSize = 32
	uf2MaxPayload = 476
	uf2Start      = "UF2\nWQ]\x9e"
	uf2End        = "\x30\x6f\xb1\x0a"

	uf2NotForFlash = 0x0001
	uf2HoldsFiles  = 0x1000
	uf2HasFamily   = 0x2000
	uf2HasTags     = 0x8000

	// Boot loaders take only whole pages.
	uf2PageSize = 256
)

// Files for the RP2350 open with a block that claims to be the first of two, and is filler with a tag
// that later chips know to ignore.
var (
	preambleImage   = uf2Image{rp2Absolute, 2}
	preamblePayload = bytes.Repeat([]byte{0xEF}, uf2PageSize)
	preambleTag     = binary.LittleEndian.AppendUint32(nil, 0x9957E304)
)

// A uf2Image is a run of numbered blocks. One file may hold several.
type uf2Image struct {
	family Family
	blocks uint32
}

func isUF2Block(data []byte) bool { return bytes.HasPrefix(data, []byte(uf2Start)) }

// readUF2 reads the blocks of the families that are wanted. Blocks that name none have family 0.
func (c *collector) readUF2(data []byte, wanted func(Family) bool) error {
	var images []uf2Image
	seen := map[uf2Image]uint32{}
	at := 0
	for ; at+uf2BlockSize <= len(data); at += uf2BlockSize {
		block := data[at : at+uf2BlockSize]
		if !isUF2Block(block) || !bytes.HasSuffix(block, []byte(uf2End)) {
			continue // the format allows other matter between its blocks
		}
		if isPreamble(block) {
			c.Preamble = int64(binary.LittleEndian.Uint32(block[12:]))
			continue
		}
		if !wanted(familyOf(block)) {
			continue
		}
		image, err := c.readUF2Block(block)
		if err != nil {
			return fmt.Errorf("the block at %#x %w", at, err)
		}
		if seen[image]++; seen[image] == 1 {
			images = append(images, image)
		}
	}
	for _, image := range images {
		if seen[image] < image.blocks && image != preambleImage {
			return fmt.Errorf("%w: it has %d of its %d blocks", ErrCutShort, seen[image], image.blocks)
		}
	}
	if len(images) == 0 || isUF2Block(data[at:]) {
		return fmt.Errorf("%w: its last block is incomplete", ErrCutShort)
	}
	c.Closed = true
	return nil
}

func isPreamble(block []byte) bool {
	return uf2Image{familyOf(block), binary.LittleEndian.Uint32(block[24:])} == preambleImage &&
		binary.LittleEndian.Uint32(block[20:]) == 0 && bytes.HasPrefix(block[uf2HeaderSize:], preamblePayload)
}

func familyOf(block []byte) Family {
	if binary.LittleEndian.Uint32(block[8:])&uf2HasFamily == 0 {
		return NoFamily
	}
	return Family(binary.LittleEndian.Uint32(block[28:]))
}

func (c *collector) readUF2Block(block []byte) (uf2Image, error) {
	word := func(at int) uint32 { return binary.LittleEndian.Uint32(block[at:]) }
	flags, address, size, image := word(8), word(12), word(16), uf2Image{familyOf(block), word(24)}
	if flags&uf2HasFamily != 0 {
		c.note("family", fmt.Sprintf("0x%08x", uint32(image.family)))
	}
	switch {
	case flags&uf2NotForFlash != 0:
	case flags&uf2HoldsFiles != 0:
		return image, fmt.Errorf("holds part of a named file, with no address in flash (flags %#x)", flags)
	case size > uf2MaxPayload:
		return image, fmt.Errorf("claims %d bytes, and has room for %d", size, uf2MaxPayload)
	default:
		c.add(int64(address), block[uf2HeaderSize:][:size])
		if len(c.Families) <= maxFamilies && !slices.Contains(c.Families, image.family) {
			c.Families = append(c.Families, image.family)
		}
	}
	return image, nil
}

// encodeUF2 numbers all blocks as one image, for a boot loader restarts at the end of the first.
func encodeUF2(f File) ([]byte, error) {
	if len(f.Families) != 1 {
		return nil, errors.New("it needs exactly one family")
	}
	family := f.Families[0]
	if first := f.Range().Start; family.isRP2() && first < rp2Flash.Start {
		return nil, fmt.Errorf("the family %v has no memory at %#x, and would ignore the file; its flash begins at %#x", family, first, rp2Flash.Start)
	}
	covered := f.uf2Pages(family)
	image := uf2Image{family, uint32(covered.Size() / uf2PageSize)}
	out := make([]byte, 0, (int(image.blocks)+1)*uf2BlockSize)
	if f.Preamble != 0 {
		out = preambleImage.appendBlock(out, 0, f.Preamble, preamblePayload, preambleTag)
	}
	number := uint32(0)
	for _, r := range covered {
		address := r.Start
		for page := range slices.Chunk(f.Bytes(r), uf2PageSize) {
			out = image.appendBlock(out, number, address, page, nil)
			number, address = number+1, address+uf2PageSize
		}
	}
	return out, nil
}

// uf2Pages returns the pages that need a block. The RP2040 tells from a block's number whether its
// sector is erased yet (erratum E14), so there only the last sector may be incomplete.
func (f File) uf2Pages(family Family) layout.Ranges {
	var pages []layout.Range
	all := layout.Span(0, widen(f.Range(), uf2PageSize).End)
	for _, piece := range f.Pieces {
		pages = append(pages, widen(piece.Range(), family.unitAt(piece.Address)).Intersect(all))
	}
	return layout.Merge(pages...)
}

func (image uf2Image) appendBlock(out []byte, number uint32, address int64, payload, tags []byte) []byte {
	var flags uint32
	if image.family != NoFamily {
		flags |= uf2HasFamily
	}
	if len(tags) > 0 {
		flags |= uf2HasTags
	}
	out = append(out, uf2Start...)
	for _, word := range []uint32{flags, uint32(address), uint32(len(payload)), number, image.blocks, uint32(image.family)} {
		out = binary.LittleEndian.AppendUint32(out, word)
	}
	var body [uf2MaxPayload]byte
	copy(body[copy(body[:], payload):], tags)
	return append(append(out, body[:]...), uf2End...)
}
