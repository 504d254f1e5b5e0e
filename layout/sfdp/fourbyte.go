package sfdp

import "github.com/flashfs/flashfs/layout/parts"

// fourByteTransfers gives for a read or a program its twin with a 4-byte address, and the bit that
// offers the twin in the table of such commands.
var fourByteTransfers = map[byte]struct {
	opcode byte
	bit    int
}{
	0x03: {0x13, 0}, 0x0B: {0x0C, 1}, 0x3B: {0x3C, 2}, 0xBB: {0xBC, 3}, 0x6B: {0x6C, 4}, 0xEB: {0xEC, 5},
	0x02: {0x12, 6},
}

// A chip that claims 4-byte commands but has no table of them gets only those that all makers share.
var usualFourByteErases = map[byte]byte{0x20: 0x21, 0xD8: 0xDC}

func (t *Table) parseFourByte(table dwords) {
	listed := len(table) >= 2
	if !listed && !t.Addressing.Has(parts.FourByteOpcodes) {
		return
	}
	for _, transfers := range [][]parts.Transfer{t.Reads, t.Programs} {
		for i, transfer := range transfers {
			if twin, ok := fourByteTransfers[transfer.Opcode]; ok && (!listed || table[0].bit(twin.bit)) {
				transfers[i].Opcode4 = twin.opcode
			}
		}
	}
	canErase := false
	for i := range t.eraseTypes {
		erase := &t.eraseTypes[i]
		if !listed {
			erase.Opcode4 = usualFourByteErases[erase.Opcode]
		} else if opcode := byte(table[1] >> (8 * i)); erase.Size != 0 && table[0].bit(9+i) && opcode != 0xFF {
			erase.Opcode4 = opcode
		}
		canErase = canErase || erase.Opcode4 != 0
	}
	t.Addressing &^= parts.FourByteOpcodes
	if canErase && t.Reads[0].Opcode4 != 0 && t.Programs[0].Opcode4 != 0 {
		t.Addressing |= parts.FourByteOpcodes
	}
}
