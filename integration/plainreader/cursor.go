package plainreader

import (
	"bytes"
	"compress/flate"
	"encoding/binary"
	"fmt"
	"io"
)

// A cursor takes fields from the front of some bytes. After a fault it gives zeros, so that a
// decoder need only look at err once.
type cursor struct {
	rest []byte
	err  error
}

func damaged(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrDamaged, fmt.Sprintf(format, args...))
}

func (c *cursor) require(ok bool, fault string) {
	if !ok && c.err == nil {
		c.rest, c.err = nil, damaged("%s", fault)
	}
}

func (c *cursor) bytes(n int) []byte {
	if c.require(n <= len(c.rest), "a field is cut short"); c.err != nil {
		return nil
	}
	field := c.rest[:n]
	c.rest = c.rest[n:]
	return field
}

func (c *cursor) unsigned(size int) uint64 { return littleEndian(c.bytes(size)) }

func (c *cursor) signed() int64 { return int64(c.unsigned(8)) }

func (c *cursor) flags() flags { return flags(c.unsigned(1)) }

func (c *cursor) varint(limit uint64) uint64 {
	v, n := binary.Uvarint(c.rest)
	if c.require(n > 0 && v <= limit, "a number is out of range"); c.err != nil {
		return 0
	}
	c.rest = c.rest[n:]
	return v
}

func (c *cursor) svarint() int64 {
	v := c.varint(1<<64 - 1)
	return int64(v>>1) ^ -int64(v&1)
}

type flags uint8

func (f flags) bit(n int) bool { return f>>n&1 == 1 }

func littleEndian(field []byte) (v uint64) {
	for i, b := range field {
		v |= uint64(b) << (8 * i)
	}
	return v
}

func blank(field []byte) bool { return bytes.Count(field, []byte{0xFF}) == len(field) }

// maxInflated bounds both an extent with bytes and the entries of a summary.
const maxInflated = 32 << 10

func inflate(stored []byte) ([]byte, error) {
	plain, err := io.ReadAll(io.LimitReader(flate.NewReader(bytes.NewReader(stored)), maxInflated+1))
	if err != nil || len(plain) > maxInflated {
		return nil, damaged("compressed bytes do not inflate")
	}
	return plain, nil
}
