package fat

const (
	mbrTableOffset, mbrRows, mbrRowSize          = 446, 4, 16
	rowTypeOffset, rowStartOffset, rowSizeOffset = 4, 8, 12

	// The geometry that disks have long pretended to have.
	trackSectors, heads = 63, 255
)

// partitionStarts returns the first sector of each partition that an MBR lists.
func partitionStarts(mbr []byte) []int64 {
	if !hasSignature(mbr) {
		return nil
	}
	var starts []int64
	for i := range mbrRows {
		if row := mbr[mbrTableOffset+i*mbrRowSize:]; row[rowTypeOffset] != 0 {
			starts = append(starts, int64(le.Uint32(row[rowStartOffset:])))
		}
	}
	return starts
}

// firstVolume returns the volume at the start of a disk, or else the first under its MBR.
// A boot sector that is vouched for counts even if its tables and root are ruined.
func firstVolume(d source, vouched func(bootSector) bool) (bootSector, bool) {
	read := func(start int64) (bootSector, bool) {
		b, ok := parseBootSector(d.read(start, minSectorSize), start)
		b.hidden = start
		return b, ok && (vouched(b) || b.hasVolume(d))
	}
	if b, ok := read(0); ok {
		return b, true
	}
	for _, sector := range partitionStarts(d.read(0, minSectorSize)) {
		// An MBR does not say how large its sectors are.
		for unit := int64(minSectorSize); unit <= maxSectorSize; unit *= 2 {
			if b, ok := read(sector * unit); ok {
				return b, true
			}
		}
	}
	return bootSector{}, false
}

// encodeMBR returns an MBR whose one partition is b.
func (b bootSector) encodeMBR() []byte {
	const beyondCHS = "\xFE\xFF\xFF" // so that only the numbers of the sectors count
	mbr := make([]byte, b.sectorSize)
	row := mbr[mbrTableOffset:]
	copy(row[1:], beyondCHS)
	row[rowTypeOffset] = map[int]byte{12: 0x01, 16: 0x0E, 32: 0x0C}[b.width]
	copy(row[rowTypeOffset+1:], beyondCHS)
	le.PutUint32(row[rowStartOffset:], uint32(b.start/b.sectorSize))
	le.PutUint32(row[rowSizeOffset:], uint32(b.size/b.sectorSize))
	le.PutUint16(mbr[signatureOffset:], signature)
	return mbr
}
