package ftl

import (
	"github.com/flashfs/flashfs/ftl/internal/fault"
)

// joinSlice joins one run of small extents, as far as it fits the head and the budget.
func (l *Log) joinSlice(budget int) error {
	run := l.joiner.NextRun()
	if run == nil {
		return nil
	}
	batches, passed, err := l.source.Join(run, min(budget, l.head.RoomForBatches()))
	if err != nil {
		return err
	}
	if _, err := l.head.AppendBatches(batches); err != nil {
		return err
	}
	l.joiner.Passed(run[passed-1])
	return nil
}

// joinUntil joins small extents until there is enough room, or fails with [ErrNoSpace] if no more
// can be won without taking the room that staged changes were promised.
func (l *Log) joinUntil(enough func() bool) error {
	for searched := false; !enough(); {
		if l.joiner.NextRun() == nil {
			if searched {
				if l.stage.Empty() { // or else larger joins may still win more
					l.joiner.Exhausted()
				}
				return ErrNoSpace
			}
			l.joiner.BeginUrgentPass()
			searched = true
			continue
		}
		budget := l.joiner.Budget(l.stage, l.head)
		if budget == 0 {
			return ErrNoSpace
		}
		err := fault.Retry(func() error {
			// The average segment keeps its slack, so cleaning can leave that much.
			if err := l.makeRoom(l.chip.Slack); err != nil {
				return err
			}
			return l.joinSlice(budget)
		})
		if err != nil {
			return err
		}
	}
	return nil
}
