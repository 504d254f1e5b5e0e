package stream

import (
	"github.com/flashfs/flashfs/ftl/internal/shape"
	"github.com/flashfs/flashfs/ftl/internal/squeeze"
	"github.com/flashfs/flashfs/ftl/internal/stage"
	"github.com/flashfs/flashfs/ftl/internal/wire"
)

// Pack makes an extent, without its address, of as much of the start of s as limit bytes can store.
// It also returns those bytes, which are compressed if that pays.
func Pack(s stage.Span, limit int, reach squeeze.Reach) (wire.Extent, []byte) {
	e := wire.Extent{Offset: s.Offset, Place: wire.Separate}
	data := s.Data[:min(len(s.Data), wire.MaxExtent)]
	packed, pays := squeeze.Compress(data, reach)
	if !pays {
		data = data[:min(len(data), shape.MaxRaw, limit)]
		e.Length, e.Stored = int64(len(data)), len(data)
		return e, data
	}
	e.Length, e.Stored, e.Compressed = int64(len(data)), len(packed), true
	if len(packed) > limit {
		return Repack(s, limit, reach, e)
	}
	return e, packed
}

// Repack is Pack, given an extent of s that proved too large for limit.
func Repack(s stage.Span, limit int, reach squeeze.Reach, tooLarge wire.Extent) (wire.Extent, []byte) {
	length := int64(limit)
	if tooLarge.Compressed {
		// Less data compresses less well, so aim a little short.
		length = max(length, tooLarge.Length*length/int64(tooLarge.Stored)*7/8)
	}
	return Pack(stage.Span{Offset: s.Offset, Data: s.Data[:length]}, limit, reach)
}
