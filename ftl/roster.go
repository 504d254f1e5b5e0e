package ftl

import (
	"github.com/flashfs/flashfs/ftl/internal/wire"
)

// roster describes the volume as it will be once the leaving segments are spares.
func (l *Log) roster(leaving ...*segment) *wire.Roster { return l.rosterAfter(nil, leaving) }

// rosterAfter is roster for when a segment joins the log too, unless that is nil.
func (l *Log) rosterAfter(joining *segment, leaving []*segment) *wire.Roster {
	roles := make([]wire.Role, len(l.segments))
	for i, s := range l.segments {
		roles[i] = s.role
	}
	for _, s := range leaving {
		roles[s.index] = wire.Spare
	}
	if joining != nil {
		roles[joining.index] = wire.InLog
	}
	return &wire.Roster{Roles: wire.PackRoles(roles), NextID: uint64(l.nextID), Flags: l.flags}
}

// release takes segments out of the log, and stores the roster.
func (l *Log) release(leaving []*segment) error {
	if err := l.appendSummary(l.roster(leaving...)); err != nil || len(leaving) == 0 {
		return err
	}
	// Only a record that another follows is sure to read the same at every mount.
	if err := l.appendRecord(wire.KindCommit, nil, &l.traffic.Summaries); err != nil {
		return err
	}
	for _, s := range leaving {
		l.becomeSpare(s)
	}
	return nil
}

// storeRoster is release for when it cannot wait for room.
func (l *Log) storeRoster(leaving ...*segment) error {
	return l.persist(func() error {
		if err := l.makeRoom(l.closingRoom); err != nil {
			return err
		}
		return l.release(leaving)
	})
}
