package ftl

import (
	"github.com/flashfs/flashfs/ftl/internal/wire"
	"github.com/flashfs/flashfs/layout"
)

const (
	// A commit moves up to moveSlice bytes for cleaning and levelling, which takes an SST26 under
	// 30 ms, or movesPerByte times its own data if that is more.
	moveSlice    = 6 * layout.KiB
	movesPerByte = 8
)

// tidy does one slice of the most urgent chore.
func (l *Log) tidy() error {
	if l.head.torn {
		return l.roll(0)
	}
	if l.rotSeen && l.census.spares > 0 {
		return l.rewriteRotten()
	}
	if l.justRetired {
		// Segments wear out together, so make up for this one before the next fails.
		l.justRetired = false
		return l.gainSpares(min(l.wantedSpares(), l.census.good-2-l.used()/l.usable))
	}
	if l.census.spares < l.wantedSpares() || l.rosterStale {
		if empty := l.emptySegments(); (len(empty) > 0 || l.rosterStale) && l.room() >= l.closingRoom {
			if err := l.release(empty); err != nil {
				return err
			}
		}
	}
	if l.census.spares == 0 {
		return l.gainSpares(1)
	}
	if l.head.end > l.size/2 {
		if next := l.nextPlan().spare; !next.erased {
			return l.prepareStep(next)
		}
	}
	// Moving would change the room that a held object was promised.
	if len(l.drafts) > 0 {
		return nil
	}
	if victim := l.nextVictim(); victim != nil {
		_, err := l.moveFrom(victim, l.moveBudget)
		return err
	}
	return nil
}

// finishChores completes at Close what the next Open would not know to go on with.
func (l *Log) finishChores() error {
	return unlessShortOfRoom(l.persist(func() error {
		if err := l.rewriteRotten(); err != nil {
			return err
		}
		if l.cold != nil {
			if _, err := l.moveFrom(l.cold, l.size); err != nil {
				return err
			}
		}
		if next := l.plan.spare; next != nil && next.blocksDone > 0 {
			return l.prepare(next)
		}
		return nil
	}))
}

// rewriteRotten replaces each segment that has shown damage, before more bits go.
func (l *Log) rewriteRotten() error {
	for _, s := range l.segments {
		if (len(s.findings) > 0 || s.shaky) && l.cleanable(s) {
			if err := l.gainSpares(1); err != nil {
				return err
			}
			if s.role != wire.InLog {
				continue
			}
			if err := l.replace(s); err != nil {
				return err
			}
		}
	}
	l.rotSeen = false
	return nil
}
