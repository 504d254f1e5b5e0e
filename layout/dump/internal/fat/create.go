package fat

import (
	"fmt"
	"hash/crc32"
	"math"
	"strings"
	"time"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/edit"
)

const fixedDisk = 0xF8 // the media byte

func create(flash edit.Flash, o edit.Options) (edit.Store, error) {
	p, err := newPlan(flash.Size(), o)
	if err != nil {
		return nil, err
	}
	label, err := encodeLabel(p.label)
	if err != nil {
		return nil, err
	}
	if _, err := chooseLongNames(o, false); err != nil {
		return nil, err
	}
	serial := crc32.ChecksumIEEE(le.AppendUint64(nil, uint64(o.Now.Unix())))

	// All is erased, so that no older volume or state can be taken for this one.
	if err := flash.Erase(layout.Span(0, flash.Size())); err != nil {
		return nil, err
	}
	if p.layer != nil {
		p.layer.deviceID = serial
		if err := p.layer.writeBookkeeping(flash); err != nil {
			return nil, err
		}
	}
	d := newFlashDisk(flash, p.layer)
	if err := p.writeEmpty(d, label, serial, o.Now); err != nil {
		return nil, err
	}
	found, clusters, err := loadAt(d, p.start)
	if err != nil {
		return nil, err
	}
	s, err := newStore(found, clusters, o)
	if err != nil {
		return nil, err
	}
	s.changed = true
	return s, nil
}

// encodeLabel returns the 11 bytes of a label, or "" if there is none.
func encodeLabel(label string) (string, error) {
	if label == "" {
		return "", nil
	}
	field, ok := encodeCodePage(label)
	if !ok {
		field = []byte(label)
	}
	if len(field) > shortLength || field[0] == ' ' || field[0] == deletedMark || strings.ContainsFunc(label, func(r rune) bool { return r < ' ' }) {
		return "", wrongSetting("%s=%q; give up to %d letters and digits", labelName, label, shortLength)
	}
	return string(field) + strings.Repeat(" ", shortLength-len(field)), nil
}

func (b bootSector) writeEmpty(d *flashDisk, label string, serial uint32, now time.Time) error {
	if b.start > 0 {
		if err := d.writeAt(0, b.encodeMBR()); err != nil {
			return err
		}
	}
	end := b.dataStart
	if b.width == 32 {
		end += b.clusterSize
	}
	head := make([]byte, end-b.start)
	b.encode(head, label, serial)
	for i := range b.tables {
		t := table{head[b.tableStart-b.start+i*b.tableSize:], b.width}
		t.setLink(0, chainEnd&^0xFF|fixedDisk)
		t.setLink(1, chainEnd)
		if b.width == 32 {
			t.setLink(b.rootCluster, chainEnd)
		}
	}
	if b.width == 32 {
		copy(head[b.info:], encodeInfo(b.clusters-1, b.rootCluster))
		copy(head[b.backup:], head[:b.info+b.sectorSize])
	}
	if label != "" {
		copy(head[b.rootStart-b.start:], newEntry(label, attrLabel, now))
	}
	return d.writeAt(b.start, head)
}

// encode writes b into a sector of zeros.
func (b bootSector) encode(sector []byte, label string, serial uint32) {
	const jumpToItself, firstHardDisk = "\xEB\xFE\x90", 0x80
	put := func(offset int, size int64) { le.PutUint16(sector[offset:], uint16(size/b.sectorSize)) }
	putLong := func(offset int, size int64) { le.PutUint32(sector[offset:], uint32(size/b.sectorSize)) }

	copy(sector, jumpToItself+b.creator)
	le.PutUint16(sector[sectorSizeOffset:], uint16(b.sectorSize))
	le.PutUint16(sector[rootEntriesOffset:], uint16(b.rootSize/entrySize))
	le.PutUint32(sector[trackOffset:], heads<<16|trackSectors)
	sector[clusterSectorsOffset], sector[tablesOffset], sector[mediaOffset] = byte(b.clusterSize/b.sectorSize), byte(b.tables), fixedDisk
	put(reservedOffset, b.tableStart-b.start)
	putLong(hiddenOffset, b.hidden)
	if b.size/b.sectorSize <= math.MaxUint16 {
		put(sectorsOffset, b.size)
	} else {
		putLong(longSectorsOffset, b.size)
	}
	if b.width == 32 {
		putLong(longTableSectorsOffset, b.tableSize)
		le.PutUint32(sector[rootClusterOffset:], uint32(b.rootCluster))
		put(infoSectorOffset, b.info)
		put(backupSectorOffset, b.backup)
	} else {
		put(tableSectorsOffset, b.tableSize)
	}

	extension := sector[b.extension():]
	extension[0], extension[markOffset] = firstHardDisk, extensionMark
	le.PutUint32(extension[serialOffset:], serial)
	copy(extension[labelOffset:], "NO NAME    ")
	copy(extension[labelOffset:], label)
	copy(extension[kindOffset:], fmt.Sprintf("%-8s", b.kind())) // FatFs before R0.14 knows a volume by this
	le.PutUint16(sector[signatureOffset:], signature)
}

// writeBookkeeping programs the states and the configuration of a new layer.
func (l wearLayer) writeBookkeeping(flash edit.Flash) error {
	const erasesPerMove, copyBufferSize = 16, 32
	encode := func(size int64, fields ...uint32) []byte {
		data := make([]byte, size-4)
		for i, field := range fields[:min(len(fields), len(data)/4)] {
			le.PutUint32(data[4*i:], field)
		}
		return le.AppendUint32(data, wearChecksum(data))
	}
	states, config := l.bookkeeping()
	for _, r := range states {
		// The header of version 1 ends before the device ID.
		state := encode(l.headerSize, 0, uint32(l.sectors), 0, 0, erasesPerMove, flashSector, l.version, l.deviceID)
		if err := flash.Program(r.Start, state); err != nil {
			return err
		}
	}
	fields := encode(configSize, 0, uint32(l.Size()), flashSector, flashSector, erasesPerMove, recordSize, l.version, copyBufferSize)
	return flash.Program(config.Start, fields)
}
