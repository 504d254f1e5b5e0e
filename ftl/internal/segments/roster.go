package segments

import (
	"github.com/flashfs/flashfs/ftl/internal/squeeze"
	"github.com/flashfs/flashfs/ftl/internal/wire"
)

// Roster describes the volume as it will be once a segment has joined the log, unless that is nil,
// and the leaving ones are spares.
func (t *Table) Roster(nextID uint64, joining *Segment, leaving []*Segment) *wire.Roster {
	roles := make([]wire.Role, len(t.all))
	for i, s := range t.all {
		roles[i] = s.role
	}
	for _, s := range leaving {
		roles[s.Index] = wire.Spare
	}
	if joining != nil {
		roles[joining.Index] = wire.InLog
	}
	return &wire.Roster{Roles: wire.PackRoles(roles), NextID: nextID, Flags: t.flags}
}

// RosterStale reports whether roles or flags have changed since the last roster was stored.
func (t *Table) RosterStale() bool { return t.rosterStale }

// RosterStored notes that the chip has a roster with the present roles and flags.
func (t *Table) RosterStored() { t.rosterStale = false }

// Adopt takes over the roles and flags that were found on the chip.
func (t *Table) Adopt(roles []wire.Role, flags wire.RosterFlags) {
	for i, s := range t.all {
		s.role, s.erased = roles[i], s.erased && roles[i] == wire.Spare
	}
	t.flags = flags
	t.recount()
}

// Join puts a segment in the log. Its first roster must be on the chip.
func (t *Table) Join(s *Segment) {
	s.role, t.rosterStale = wire.InLog, false
	t.recount()
}

// Release makes a spare of a segment. A roster that says so must be on the chip.
func (t *Table) Release(s *Segment) {
	s.role, s.erased, s.disturbed, s.findings = wire.Spare, false, false, nil
	t.recount()
}

// Retire takes a segment out of use.
func (t *Table) Retire(s *Segment) {
	s.role, t.rosterStale = wire.Retired, true
	t.recount()
	t.Logger.Warn("retired a segment that no longer takes data", "segment", s.Span, "erases", s.erases)
}

// Has reports whether a flag of the volume is set.
func (t *Table) Has(flag wire.RosterFlags) bool { return t.flags&flag != 0 }

// Set sets a flag of the volume, for the next roster to store.
func (t *Table) Set(flag wire.RosterFlags) { t.flags, t.rosterStale = t.flags|flag, true }

// Clear undoes Set.
func (t *Table) Clear(flag wire.RosterFlags) { t.flags, t.rosterStale = t.flags&^flag, true }

// Reach returns how far back whatever is compressed for the volume may refer.
func (t *Table) Reach() squeeze.Reach {
	if t.Has(wire.MCUPreset) {
		return squeeze.Near
	}
	return squeeze.Far
}
