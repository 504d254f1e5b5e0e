package fat

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/edit"
	"github.com/flashfs/flashfs/layout/dump/fsinfo"
)

// marked looks at the end as well: under wear levelling, the start may be any sector, or the spare one
// with what an earlier file system left there.
func marked(flash edit.Flash) (bool, error) {
	raw := newFlashDisk(flash, nil)
	first := raw.read(0, minSectorSize)
	found := mayBeBootSector(first) || len(partitionStarts(first)) > 0 ||
		mayBeBootSector(raw.read(flashSector, minSectorSize)) || endsLevelled(raw)
	return found && raw.err == nil, raw.err
}

// endsLevelled reports whether the flash has a configuration or a state where ESP-IDF looks for them.
func endsLevelled(raw *flashDisk) bool {
	for _, version := range []uint32{2, 1} {
		l, ok := newLayer(raw.size(), version)
		if !ok {
			continue
		}
		states, config := l.bookkeeping()
		isState := func(r layout.Range) bool {
			_, ok := parseWearState(raw.read(r.Start, maxStateHeader))
			return ok
		}
		if isConfig(raw.read(config.Start, maxStateHeader)) || slices.ContainsFunc(states[:], isState) {
			return true
		}
	}
	return false
}

// errUnclear sends a volume to the scan, which reads all of it.
var errUnclear = errors.New("the volume's own records do not show how it is laid out")

func open(flash edit.Flash, o edit.Options) (edit.Store, error) {
	found, clusters, err := loadEvident(flash)
	if errors.Is(err, errUnclear) || errors.Is(err, edit.ErrUnsound) || err == nil && found.mayBeZeroed && found.hasLostClusters() {
		found, clusters, err = loadScanned(flash, o)
	}
	if err != nil {
		return nil, err
	}
	s, err := newStore(found, clusters, o)
	if err != nil {
		return nil, err
	}
	if err := s.checkSettings(o.Settings); err != nil {
		return nil, err
	}
	return s, nil
}

// loadEvident loads a volume that fills the flash, and beside which no other reading is likely. It
// reads nothing of the files.
func loadEvident(flash edit.Flash) (*survey, *clusterMap, error) {
	raw := newFlashDisk(flash, nil)
	plain, isPlain := firstVolume(raw, vouchForNone)
	d, b, ok := raw, plain, isPlain && plain.fillsPlainly(flash.Size())
	if endsLevelled(raw) {
		if layer, found := evidentLayer(raw); found {
			d = newFlashDisk(flash, &layer)
			b, ok = firstVolume(d, layer.fits)
			offset, _ := d.locate(b.start)
			isOwn := plain.hasShapeOf(b) && (plain.start == offset || layer.holdsCopyAt(plain.start, b))
			ok = ok && layer.fits(b) && (!isPlain || isOwn)
		} else {
			ok = false
		}
	}
	if err := cmp.Or(raw.err, d.err); err != nil || !ok {
		return nil, nil, cmp.Or(err, errUnclear)
	}
	return loadAt(d, b.start)
}

func vouchForNone(bootSector) bool { return false }

// fillsPlainly reports whether b leaves no room for wear levelling in a flash of that size. A levelled
// disk is a few sectors short of a round size, so a round one is no dump that was cut at its end.
func (b bootSector) fillsPlainly(size int64) bool {
	const round = 64 * layout.KiB
	left := size - b.start - b.size
	if b.mayBeLevelled() {
		return left == 0 && size%round == 0
	}
	return left <= flashSector
}

// evidentLayer returns the layer that fills the flash, if both copies of its state agree.
func evidentLayer(raw *flashDisk) (wearLayer, bool) {
	for _, version := range []uint32{2, 1} {
		l, ok := newLayer(raw.size(), version)
		if !ok {
			continue
		}
		states, _ := l.bookkeeping()
		first, ok := parseWearState(raw.read(states[0].Start, maxStateHeader))
		second, _ := parseWearState(raw.read(states[1].Start, maxStateHeader))
		if !ok || first != second || first.version != version || first.headerSize != l.headerSize || first.sectors != l.sectors {
			continue
		}
		l.wearState = first
		l.spareSector, _ = l.spare(raw.read(states[0].Start, states[0].Size()))
		next := raw.read(states[1].Start+l.headerSize+l.spareSector*recordSize, recordSize)
		return l, !l.isRecord(next, uint32(l.spareSector))
	}
	return wearLayer{}, false
}

func loadAt(d *flashDisk, start int64) (*survey, *clusterMap, error) {
	b, ok := parseBootSector(d.read(start, minSectorSize), start)
	if d.err != nil || !ok {
		return nil, nil, cmp.Or(d.err, unsound("its boot sector is ruined"))
	}
	return load(d, b)
}

// loadScanned reads the whole flash, and goes by the verdict of the scan.
func loadScanned(flash edit.Flash, o edit.Options) (*survey, *clusterMap, error) {
	dump := make([]byte, flash.Size())
	if err := flash.Read(0, dump); err != nil {
		return nil, nil, err
	}
	r, err := chooseReading(dump, o)
	if err != nil {
		return nil, nil, err
	}
	if err := r.checkWritable(dump); err != nil {
		return nil, nil, err
	}
	return loadAt(newFlashDisk(flash, r.layer), r.volume.start)
}

// chooseReading returns the reading of the volume at the start of dump.
func chooseReading(dump []byte, o edit.Options) (*reading, error) {
	plain, isPlain := firstVolume(disk{data: dump}, vouchForNone)
	isElsewhere := func(r *reading) bool { return r.Start != 0 && (!isPlain || r.layer != nil || r.boot != plain.start) }
	all := slices.DeleteFunc(findReadings(dump), isElsewhere)
	inUse := slices.DeleteFunc(slices.Clone(all), func(r *reading) bool { return r.Remains })
	switch {
	case len(all) == 0:
		return nil, unsound("no FAT volume starts here")
	case len(inUse) == 0:
		return nil, unsound("a later FAT volume was written over it")
	case len(inUse) == 1 && !inUse[0].isGuess():
		return inUse[0], nil
	}

	said := o.Settings.Over(o.Preset)
	_, levelled, err := parseLevelling(said)
	if err != nil {
		return nil, err
	}
	if said[levellingName] == "" {
		return nil, fmt.Errorf("%w: it is unclear whether the FAT is wear-levelled, or by which state; "+
			"give -o %[2]s=none or -o %[2]s=esp-idf, as the firmware has it", edit.ErrUndecided, levellingName)
	}
	boots := possibleBootSectors(dump)
	rivals := findPlain(dump, boots)
	if levelled {
		rivals, _ = findLevelled(dump, boots)
	}
	rivals = slices.DeleteFunc(rivals, isElsewhere)
	if len(rivals) > 1 && o.Bordered { // ESP-IDF goes by the state at the end of its partition.
		rivals = slices.DeleteFunc(rivals, func(r *reading) bool { return r.End != int64(len(dump)) })
	}
	switch len(rivals) {
	case 0:
		return nil, unsound("with %s=%s no whole FAT volume is there", levellingName, said[levellingName])
	case 1:
		return rivals[0], nil
	}
	return nil, fmt.Errorf("%w: several states of wear levelling fit; give --partition or --size", edit.ErrUndecided)
}

// isGuess reports whether the firmware may read the volume under another layer than r has.
func (r *reading) isGuess() bool {
	mayBeMisread := func(d fsinfo.Damage) bool {
		return errors.Is(d.Err, edit.ErrUndecided)
	}
	return slices.Contains(r.Doubts, doubtWhichState) ||
		r.layer == nil && !r.stateLost && slices.ContainsFunc(fsinfo.DamageOf(r.FS), mayBeMisread)
}

func (r *reading) checkWritable(dump []byte) error {
	switch damage := fsinfo.DamageOf(r.FS); {
	case r.stateLost:
		return unsound("%v", errStateLost)
	case r.End > int64(len(dump)):
		return unsound("the volume has %d bytes, and only %d are there", r.Size(), int64(len(dump))-r.Start)
	case slices.Contains(r.Doubts, doubtFirstCopy):
		return unsound("%s", doubtFirstCopy.Text)
	case len(damage) > 0:
		return unsound("%s: %v", damage[0].Path, damage[0].Err)
	case r.layer == nil || r.layer.spareSector == 0:
		return nil
	}
	// With only the first copy, ESP-IDF takes a round to have just begun, whatever the records say.
	states, _ := r.layer.bookkeeping()
	if _, ok := parseWearState(dump[states[1].Start:]); !ok {
		return unsound("the second copy of its wear levelling state is lost, so the device will not see these files")
	}
	return nil
}
