package nvs

import (
	"fmt"
	"slices"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/internal/region"
	"github.com/flashfs/flashfs/layout/dump/internal/tree"
)

const storeKind = "NVS"

var errEncrypted = fmt.Errorf("%w: it is encrypted, with keys that only the device can read", tree.ErrNotUnderstood)

// A store is the pages of one partition.
type store struct {
	pages  []usedPage // in order of sequence; at least one
	free   int        // pages without a sound header, which the firmware will erase and use
	losses []error
}

// open reads data as the firmware reads a partition. It must have a page that is in use.
func open(data []byte) *store {
	s := &store{}
	for offset := 0; offset+entryStatesAt < len(data); offset += pageSize {
		p := readPage(data, offset)
		switch {
		case !hasHeader(p.data):
			s.free++
			if len(p.items) > 0 && !p.isFreeing() {
				s.lose("the header of page %d is ruined, and with it %d items", offset/pageSize, len(p.items))
			}
			continue
		case len(p.unreadable) == 0:
		case entriesAt+(p.unreadable[0]+1)*entrySize > p.present:
			s.losses = append(s.losses, tree.ErrCutShort)
		default:
			s.lose("entry %d of page %d fails its checksum", p.unreadable[0], offset/pageSize)
		}
		s.pages = append(s.pages, p)
	}
	s.pages = bySequence(s.pages)
	return s
}

func (s *store) lose(format string, args ...any) {
	s.losses = append(s.losses, fmt.Errorf(format, args...))
}

func (s *store) newest() usedPage { return s.pages[len(s.pages)-1] }
func (s *store) size() int        { return len(s.pages) + s.free }

func (s *store) version() (latest int) {
	for _, p := range s.pages {
		latest = max(latest, p.version())
	}
	return latest
}

// isEncrypted reports whether entries are marked as written, and nearly all of them are noise.
func (s *store) isEncrypted() bool {
	const noiseForEachPlain = 100
	plain, all := 0, 0
	for _, p := range s.pages {
		if len(p.items) > 0 {
			return false
		}
		for _, index := range p.unreadable {
			if entriesAt+(index+1)*entrySize > p.present {
				break
			}
			if all++; looksPlain(p.entries(index)) {
				plain++
			}
		}
	}
	return all > plain*noiseForEachPlain
}

// leastErases counts the pages that were given a number and are gone. Erasing the whole partition
// starts the numbers again.
func (s *store) leastErases() int64 {
	return max(0, int64(s.newest().sequence())+1-int64(len(s.pages)))
}

// mayLackPages is true of a store that the firmware cannot have left so, for it keeps a page free.
// One that still has all its pages from the first to the active one lacks nothing.
func (s *store) mayLackPages() bool {
	return s.free == 0 && !slices.ContainsFunc(s.pages, usedPage.isFreeing) && (s.leastErases() > 0 || s.newest().state() != active)
}

func (s *store) describe(start int) region.Region {
	r := region.Region{
		Range: layout.Span(int64(start), int64(s.size())*pageSize), Kind: storeKind, KeyStore: true, Yields: true,
		Params: []region.Param{region.Count("version", s.version()), region.Count("pages", s.size())},
	}
	if erases := s.leastErases(); erases > 0 {
		r.Wear = []region.Wear{{Name: "erases of all sectors together", Count: erases, Basis: region.LowerBound}}
	}
	switch {
	case s.version() > latestVersion:
		r.Err, r.Wear = fmt.Errorf("version %d is %w", s.version(), tree.ErrNotUnderstood), nil
	case s.isEncrypted():
		r.Err, r.Params = errEncrypted, append(r.Params, region.Text("encrypted", "yes"))
	default:
		s.addKeys(&r)
	}
	return r
}

func (s *store) addKeys(r *region.Region) {
	k := newKeys(recoverItems(s.pages), len(s.losses) > 0)
	for _, loss := range s.losses {
		k.fs.Lose(k.fs.Root(), "", loss)
	}
	r.FS, r.Entries = k.fs, k.entries
	r.Params = append(r.Params, region.Count("namespaces", len(k.namespaces)))
	if k.incomplete > 0 {
		r.Doubts = append(r.Doubts, region.Doubt{Mendable: true, Text: fmt.Sprintf(
			"blobs that lack a part are left out, as the firmware does (%d): power was lost while they were erased, or a page is missing", k.incomplete)})
	}
	if s.mayLackPages() {
		r.Doubts = append(r.Doubts, region.Doubt{Text: "it has no free page, so the dump may lack some of its pages"})
	}
}
