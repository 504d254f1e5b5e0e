package ftl

import (
	"github.com/flashfs/flashfs/ftl/internal/wire"
)

// Usage is the size of a volume, in bytes of incompressible data written 4 KiB at a time.
type Usage struct {
	Capacity, Free int64
}

// Usage returns the volume's size and free room. What staged changes remove counts as free only
// after their commit.
func (l *Log) Usage() Usage {
	// Segments set aside for locked objects are still the volume's, and full.
	aside := len(l.segmentsWhere(func(s *segment) bool { return s.role == wire.Aside }))
	return Usage{
		Capacity: l.asData(l.capacity() + aside*(l.usable-l.slack)),
		Free:     l.asData(l.capacity() - l.used() - l.stagedCost()),
	}
}

// asData returns how many bytes a new object can have at that cost. Each write makes an extent,
// and the end of each segment cuts one in two.
func (l *Log) asData(cost int) int64 {
	cost -= (cost/l.usable+1)*extentCost + newObjectCost
	return int64(max(0, cost)) * wire.Unit / (wire.Unit + typicalExtentCost)
}
