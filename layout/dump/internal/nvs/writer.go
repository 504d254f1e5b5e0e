package nvs

import (
	"bytes"
	"fmt"
	"strconv"
	"strings"

	"github.com/flashfs/flashfs/layout/dump/edit"
	"github.com/flashfs/flashfs/layout/dump/internal/keystore"
)

const (
	// The firmware writes a new value before it erases the old one, so it needs some entries to go on.
	reservedEntries = 8
	lastNamespace   = 254
)

// A writer is the [keystore.Backend] of a store.
type writer struct {
	version
	flash   edit.Flash
	saved   []byte // what the flash holds
	log     *log
	reserve int // entries
	changed bool
}

func (*writer) Traits() edit.Traits { return edit.Traits{MaxName: maxKeyBytes} }

func (w *writer) Settings() edit.Settings {
	return edit.Settings{"version": strconv.Itoa(int(w.version)), "pages": strconv.Itoa(len(w.saved) / pageSize), "encrypted": "no"}
}

func (w *writer) Room() (capacity, free int64) {
	capacity = int64(max(1, len(w.saved)/pageSize-1)) * entriesPerPage * entrySize
	free = int64(w.sureEntries(0)-nominalSpan(typeBlobIndex, 0)) * entrySize
	return capacity, max(0, free)
}

// sureEntries returns how many entries are sure to be found for items of which none needs more than
// span entries in one page. What a page has left may be too few for one, or for a part of a blob.
func (w *writer) sureEntries(span int) int {
	const lostToBlobs = 2
	rooms, sure := w.log.rooms(), -w.reserve
	for _, room := range rooms[:min(len(rooms), maxChunks-1)] {
		sure += max(0, room-max(span, lostToBlobs))
	}
	return sure
}

// nominalSpan returns the entries that a value takes if it is not split.
func nominalSpan(kind itemType, size int) int {
	switch kind {
	case typeString:
		return spanOf(size + len("\x00"))
	case typeSmallBlob:
		return spanOf(size)
	case typeBlobIndex:
		return spanOf(size) + 1
	}
	return 1
}

func (w *writer) measure(key keystore.Key) (kind itemType, span int) {
	kind, _ = w.typeNamed(key.Type) // Open or Spell has checked it.
	return kind, nominalSpan(kind, len(key.Value))
}

func (w *writer) freeNamespaces() (numbers []int) {
	var taken [256]bool
	for it := range w.log.items {
		if number, ok := it.namedNamespace(); ok {
			taken[number] = true
		}
	}
	for number := 1; number <= lastNamespace; number++ {
		if !taken[number] {
			numbers = append(numbers, number)
		}
	}
	return numbers
}

var errNamespaces = fmt.Errorf("%w: a store has at most %d namespaces", edit.ErrNoSpace, lastNamespace)

func (w *writer) NewDirectory() (keystore.Key, error) {
	free := w.freeNamespaces()
	if len(free) == 0 {
		return keystore.Key{}, errNamespaces
	}
	return directory("", free[0]), nil
}

func directory(name string, number int) keystore.Key {
	return keystore.Key{Name: name, Type: typeNames[typeU8], Value: []byte(strconv.Itoa(number)), Opens: number}
}

func nameOf(key keystore.Key) name { return name{byte(key.Dir), noChunk, key.Name} }

// check finds every fault of an update but a lack of room.
func (w *writer) check(update keystore.Update) error {
	key := update.Add
	switch {
	case key == nil:
		return nil
	case key.Opens != 0 && key.Dir != 0:
		return keystore.Lacking("a directory of NVS is a namespace, and cannot lie in another")
	case key.Opens == 0 && key.Dir == 0:
		return keystore.Lacking("a key of NVS lies in a namespace: put it in a directory")
	case len(key.Name) > maxKeyBytes:
		return fmt.Errorf("%w: that of a key or a namespace has at most %d bytes", edit.ErrNameTooLong, maxKeyBytes)
	case strings.Contains(key.Name, "\x00"):
		return keystore.Invalidf("a name cannot hold a NUL byte")
	}
	// In one page, the firmware would take either value for an old version of the other.
	for it := range w.log.items {
		if it.name == nameOf(*key) && !removes(update, it) {
			return keystore.Invalidf("the key %s also has a value of type %s; remove one of the two first", key.Name, typeNames[it.kind])
		}
	}
	return nil
}

func removes(update keystore.Update, it item) bool {
	for _, key := range update.Remove {
		if int(it.namespace) == key.Dir && it.key == key.Name && typeNames[it.kind] == key.Type {
			return true
		}
	}
	return false
}

// Fits tries a single update out where it is not sure to fit. Several could depend on their order.
func (w *writer) Fits(updates []keystore.Update) error {
	entries, widest, namespaces := 0, 0, 0
	for _, update := range updates {
		if err := w.check(update); err != nil {
			return err
		}
		kind, span := w.measure(*update.Add)
		if entries += span; kind != typeBlobIndex {
			widest = max(widest, span)
		}
		if update.Add.Opens != 0 {
			namespaces++
		}
	}
	switch {
	case namespaces > 1 && namespaces > len(w.freeNamespaces()):
		return errNamespaces
	case entries <= w.sureEntries(widest):
		return nil
	case len(updates) > 1:
		return edit.ErrNoSpace
	}
	_, err := w.try(updates[0])
	return err
}

func (w *writer) Update(update keystore.Update) error {
	if err := w.check(update); err != nil {
		return err
	}
	updated, err := w.try(update)
	if err == nil {
		w.log, w.changed = updated, true
	}
	return err
}

// try returns the log as it is after update. The old value goes first, so that a full store can take
// a smaller one: the flash sees only the end of it all.
func (w *writer) try(update keystore.Update) (*log, error) {
	l := w.log.clone()
	l.erase(func(it item) bool { return removes(update, it) })
	if update.Add == nil {
		return l, nil
	}
	kind, growth := w.measure(*update.Add)
	if err := l.set(nameOf(*update.Add), kind, update.Add.Value); err != nil {
		return nil, err
	}
	for _, key := range update.Remove {
		_, span := w.measure(key)
		growth -= span
	}
	left := 0
	for _, room := range l.rooms() {
		left += room
	}
	if growth > 0 && left < w.reserve {
		return nil, edit.ErrNoSpace
	}
	return l, nil
}

// set stores a value that is spelled as its file shows it.
func (l *log) set(n name, kind itemType, value []byte) (err error) {
	switch kind {
	case typeBlobIndex:
		return l.addBlob(n, value)
	case typeString:
		value = append(bytes.Clone(value), 0)
	case typeSmallBlob:
	default:
		if value, err = parseNumber(kind, string(value)); err != nil {
			return err
		}
	}
	if len(value) > maxItemBytes {
		return edit.ErrTooLarge
	}
	return l.add(newItem(n, kind, value))
}

func (w *writer) Sync() error {
	if !w.changed {
		return nil
	}
	for offset := 0; offset < len(w.saved); offset += pageSize {
		if page := w.log.image[offset:][:pageSize]; !bytes.Equal(page, w.saved[offset:][:pageSize]) {
			if err := edit.Overwrite(w.flash, int64(offset), page); err != nil {
				return err
			}
		}
	}
	if err := w.flash.Sync(); err != nil {
		return err
	}
	w.saved, w.changed = w.log.image, false
	return nil
}
