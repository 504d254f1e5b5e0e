package volume

import (
	"time"
)

// A hold keeps a file that is being rewritten out of commits.
type hold struct {
	by    *File
	until time.Time
}

// startHold keeps the contents that f's node has now on the chip, while f replaces them.
func (v *Volume) startHold(f *File) error {
	s, n := &v.schedule, f.node
	if s.firstNew != 0 && n.id >= s.firstNew && n.object().Size == 0 {
		return nil // it has no old contents, and holding it would first commit it empty
	}
	if err := v.log.Hold(n.id); err != nil {
		return err
	}
	h, held := s.holds[n]
	if !held {
		h.until = v.clock.Now().Add(commitDelay)
	}
	h.by = f
	if s.holds == nil {
		s.holds = map[*Node]hold{}
	}
	s.holds[n] = h
	return nil
}

func (v *Volume) endHold(n *Node) {
	if _, held := v.schedule.holds[n]; held {
		delete(v.schedule.holds, n)
		v.log.Unhold(n.id)
	}
}
