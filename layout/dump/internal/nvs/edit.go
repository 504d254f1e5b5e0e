package nvs

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/edit"
	"github.com/flashfs/flashfs/layout/dump/fsinfo"
	"github.com/flashfs/flashfs/layout/dump/internal/keystore"
)

// maxStoreSize is that of the largest flash that ESP-IDF maps.
const maxStoreSize = 32 * layout.MiB

// Format changes the keys of a store. Like the firmware, it takes a blank partition for an empty one.
var Format = edit.Format{
	Name:  "nvs",
	Kinds: []string{storeKind},
	Parameters: []edit.Parameter{
		{Name: "pages", Help: "its size in sectors of 4 KiB; by default that of the partition"},
		{Name: "version", Help: "1 or 2; the pages show it"},
		{Name: "encrypted", Help: "no; an encrypted store cannot be changed"},
		{Name: "namespaces", Help: "how many there are; ignored"},
	},
	Marked:        isMarked,
	Open:          openForChange,
	StartsBlankIn: "data/nvs",
}

func isMarked(flash edit.Flash) (bool, error) {
	header := make([]byte, entriesAt)
	for offset := int64(0); offset <= maxGapPages*pageSize && offset+entriesAt <= flash.Size(); offset += pageSize {
		if err := flash.Read(offset, header); err != nil || hasHeader(header) {
			return err == nil, err
		}
	}
	return false, nil
}

func openForChange(flash edit.Flash, o edit.Options) (edit.Store, error) {
	pages, err := o.Settings.Number("pages", 0, 1, min(flash.Size(), maxStoreSize)/pageSize)
	size := pages * pageSize
	switch {
	case err != nil:
		return nil, err
	case pages > 0:
	case !o.Bordered || flash.Size() > maxStoreSize:
		return nil, fmt.Errorf("%w: NVS does not record where it starts and ends; give --partition, or --offset and --size", edit.ErrUndecided)
	case flash.Size() == 0 || flash.Size()%pageSize != 0:
		return nil, fmt.Errorf("%w: it is cut short in the middle of a page", edit.ErrUnsound)
	default:
		size = flash.Size()
	}
	image := make([]byte, size)
	if err := flash.Read(0, image); err != nil {
		return nil, err
	}
	s := open(image)
	keys, live, err := s.contents(image)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", edit.ErrUnsound, err)
	}
	if doubt := s.doubtOfSize(image); doubt != "" && pages == 0 {
		return nil, fmt.Errorf("%w: %s; if it does have %d pages, give -o pages=%[3]d", edit.ErrUndecided, doubt, s.size())
	}
	w := &writer{flash: flash, saved: image, log: newLog(image, s, live)}
	if w.version = w.log.version; !o.NoReserve {
		w.reserve = reservedEntries
	}
	if err := keystore.CheckSettings(o.Settings, w.Settings(), "pages", "namespaces"); err != nil {
		return nil, err
	}
	return keystore.New(w, keys), nil
}

// doubtOfSize says why image may be less or more than the store.
func (s *store) doubtOfSize(image []byte) string {
	foreign := 0
	for page := range slices.Chunk(image, pageSize) {
		if !hasHeader(page) && !isBlank(page) {
			foreign++
		}
	}
	switch {
	case s.free == 0 && !slices.ContainsFunc(s.pages, usedPage.isFreeing):
		return "it has no free page, so it is cut short unless the firmware only reads it"
	case foreign > maxGapPages:
		return fmt.Sprintf("%d of its sectors hold something else, which a change could erase", foreign)
	}
	return ""
}

// checkPages finds what keeps the firmware from reading all of s.
func (s *store) checkPages() error {
	switch {
	case s.version() > latestVersion:
		return fmt.Errorf("its version %d is unknown", s.version())
	case s.isEncrypted():
		return errors.New("it is encrypted, with keys that only the device can read")
	case len(s.losses) > 0:
		return s.losses[0]
	}
	for i, p := range s.pages[1:] {
		if p.sequence() == s.pages[i].sequence() {
			return fmt.Errorf("two pages have the number %d, so they belong to different stores", p.sequence())
		}
	}
	return nil
}

// contents returns the keys that a scan shows, and the items that hold them.
func (s *store) contents(image []byte) (keys []keystore.Key, live []item, err error) {
	if len(s.pages) == 0 {
		if !isBlank(image) {
			return nil, nil, errors.New("it has no page of NVS, and is not blank")
		}
		return nil, nil, nil
	}
	if err := s.checkPages(); err != nil {
		return nil, nil, err
	}
	items := recoverItems(s.pages)
	k := newKeys(items, false)
	if damage := fsinfo.DamageOf(k.fs); len(damage) > 0 {
		return nil, nil, fmt.Errorf("%s: %w", damage[0].Path, damage[0].Err)
	}
	namespaces, err := namespacesAmong(items)
	if err != nil {
		return nil, nil, err
	}
	for _, number := range slices.Sorted(maps.Keys(namespaces)) {
		keys, live = append(keys, directory(namespaces[number].key, int(number))), append(live, namespaces[number])
	}
	for _, it := range k.shown {
		value, _ := k.value(it) // It would have been listed as damage.
		keys = append(keys, keystore.Key{Dir: int(it.namespace), Name: it.key, Type: typeNames[it.kind], Value: value})
		if live = append(live, it); it.kind == typeBlobIndex {
			for n := range it.chunkNames {
				live = append(live, k.chunks[n])
			}
		}
	}
	return keys, live, nil
}

// namespacesAmong returns the item that names each namespace, by its number.
func namespacesAmong(items []item) (map[byte]item, error) {
	byNumber, numbers := map[byte]item{}, map[string]byte{}
	for _, it := range items {
		number, ok := it.namedNamespace()
		if !ok || number != namespaceOfNames && numbers[it.key] == number {
			continue
		}
		if _, taken := byNumber[number]; taken || number == namespaceOfNames || numbers[it.key] != 0 {
			return nil, fmt.Errorf("the namespace %q shares its name or its number with another", it.key)
		}
		byNumber[number], numbers[it.key] = it, number
	}
	return byNumber, nil
}
