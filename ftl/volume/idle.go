package volume

import "time"

const (
	// idleDelay is how long no commit must have come before a volume counts as idle.
	idleDelay = 100 * time.Millisecond
	// idlePause lets callers in between two slices of erasing.
	idlePause = 2 * time.Millisecond
)

// An idler erases ahead while no commits come.
type idler struct {
	enabled    bool
	lastCommit time.Time
	stopTimer  func() bool // nil unless the timer runs
}

func (v *Volume) noteCommit() {
	if !v.idler.enabled {
		return
	}
	if v.idler.lastCommit = v.clock.Now(); v.idler.stopTimer == nil {
		v.idler.stopTimer = v.clock.AfterFunc(idleDelay, v.eraseIfIdle)
	}
}

func (v *Volume) eraseIfIdle() {
	v.mu.Lock()
	defer v.mu.Unlock()
	if v.idler.stopTimer = nil; v.closed {
		return
	}
	wait := idleDelay - v.clock.Now().Sub(v.idler.lastCommit)
	if wait <= 0 {
		more, err := v.log.EraseAhead()
		if err != nil {
			v.logger.Error("erasing ahead has failed, so the volume takes no more changes", "error", err)
		}
		if !more {
			return
		}
		wait = idlePause
	}
	v.idler.stopTimer = v.clock.AfterFunc(wait, v.eraseIfIdle)
}
