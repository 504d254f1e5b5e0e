package littlefs

import "slices"

// A metadata is a pair in use.
type metadata struct {
	pairState
	blocks   pair // the first holds the log that counts
	revision uint32
	end      logEnd
	rest     restState
	worn     bool      // its entries should move to other blocks
	previous *metadata // in the list of all pairs
	dir      *node     // nil for an orphan, and for the pairs that lead to the root
}

// A pairState is what a log says. Its entries are never changed in place.
type pairState struct {
	entries   []*entry
	next      *metadata
	continues bool // next belongs to the same directory
	share     globalState
}

// A restState says whether the rest of a log's block can take a commit.
type restState int

const (
	restUnread restState = iota // it can, if it reads as blank
	restErased
	restSpoilt
)

func (s *pairState) tailRecord() record {
	switch {
	case s.next == nil:
		return record{tagSoftTail, noID, noPair.encode()}
	case s.continues:
		return record{tagHardTail, noID, s.next.blocks.encode()}
	}
	return record{tagSoftTail, noID, s.next.blocks.encode()}
}

func (s *pairState) shareRecord() record { return record{tagMove, noID, s.share[:]} }

// compacted returns the records of a new log that says the same.
func (s *pairState) compacted() (records []record) {
	for id, e := range s.entries {
		records = append(records, e.records(id)...)
	}
	if s.next != nil {
		records = append(records, s.tailRecord())
	}
	if !s.share.isZero() {
		records = append(records, s.shareRecord())
	}
	return records
}

func (m *metadata) setState(state pairState) {
	if m.pairState = state; m.next != nil {
		m.next.previous = m
	}
}

// isContinuation reports whether m is a pair of a directory, and not its first.
func (m *metadata) isContinuation() bool { return m.dir != nil && m.dir.pairs[0] != m }

// An update is one commit in the making: the state that it gives a pair, and the records that say so.
type update struct {
	pairState
	of      *metadata
	records []record
	// extendsDirectory is true if it adds a name behind all others of the directory.
	extendsDirectory bool
}

func (m *metadata) update() *update {
	u := &update{pairState: m.pairState, of: m}
	u.entries = slices.Clone(m.entries)
	return u
}

func (u *update) insert(id int, e *entry) *update {
	u.extendsDirectory = id == len(u.entries) && !u.continues
	u.entries = slices.Insert(u.entries, id, e)
	u.records = append(append(u.records, record{tagCreate, id, nil}), e.records(id)...)
	return u
}

func (u *update) remove(id int) *update {
	u.entries = slices.Delete(u.entries, id, id+1)
	u.records = append(u.records, record{tagDelete, id, nil})
	return u
}

// revise gives an entry a new state under the same name.
func (u *update) revise(id int, e *entry) *update {
	u.records = append(u.records, e.recordsSince(u.entries[id], id)...)
	u.entries[id] = e
	return u
}

func (u *update) link(next *metadata, continues bool) *update {
	u.next, u.continues = next, continues
	u.records = append(u.records, u.tailRecord())
	return u
}

// toggle XORs bits into the global state.
func (u *update) toggle(bits globalState) *update {
	u.share = u.share.xor(bits)
	return u
}

// unlinkNext takes the next pair off the list of all pairs. Its share of the global state must stay.
func (u *update) unlinkNext() *update {
	gone := u.next
	return u.link(gone.next, gone.continues).toggle(gone.share)
}

// appended returns the records that make the update at the end of the pair's log.
func (u *update) appended() []record {
	if u.share == u.of.share {
		return u.records
	}
	return append(slices.Clip(u.records), u.shareRecord())
}
