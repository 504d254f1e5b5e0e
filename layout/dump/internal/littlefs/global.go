package littlefs

import "crypto/subtle"

// A globalState records a change that takes several commits and is not finished. Each pair holds a
// share, and the state is the XOR of all, so one commit to any pair can set it. Its first word is laid
// out as a tag, and the rest is a pair.
type globalState [tagBytes + pairSize]byte

// orphansFlag says that the list of all pairs may not match the directories.
var orphansFlag = globalState{3: 0x80}

// moveFrom returns the state which says that an entry has a new name, and the old one no longer counts.
func moveFrom(p pair, id int) globalState {
	return globalState(append(le.AppendUint32(nil, uint32(newTag(tagDelete, id, 0))), p.encode()...))
}

func (g globalState) isZero() bool { return g == globalState{} }

func (g globalState) xor(other globalState) globalState {
	subtle.XORBytes(g[:], g[:], other[:])
	return g
}

func (g globalState) tag() tag { return tag(le.Uint32(g[:])) }

// move returns where a half-done rename has left the old name, or noPair.
func (g globalState) move() (p pair, id int) {
	if g.tag().kind() != tagDelete {
		return noPair, 0
	}
	return parsePair(g[tagBytes:]), g.tag().id()
}

func (g globalState) isUnderstood() bool { return g.tag().kind() == 0 || g.tag().kind() == tagDelete }
