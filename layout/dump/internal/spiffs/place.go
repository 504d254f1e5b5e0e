package spiffs

import (
	"cmp"
	"maps"
	"slices"
)

// enoughPages is how many pages of a file are looked up to test a placement.
const enoughPages = 4

// A placement is a guess of the two things that page numbers depend on.
type placement struct {
	table  int // where in a header they are listed
	origin int // where in the dump page 0 lies
}

// listed returns the page whose number stands at an offset.
func (v *survey) listed(p placement, offset int) int {
	return p.origin + int(v.word(offset))*v.pageSize
}

// agreeing returns the data pages that a header lists rightly, of at most limit spans from first on.
func (v *survey) agreeing(p placement, h header, first, limit int) []int {
	var pages []int
	for span := first; span < min(first+limit, v.spans(v.fileSize(h.page))); span++ {
		index, offset := v.slot(p.table, span)
		if index > 0 {
			break
		}
		if page := v.listed(p, h.page+offset); v.held(page, pageKey{h.id &^ indexBit, uint16(span)}) {
			pages = append(pages, page)
		}
	}
	return pages
}

// A guess is a placement, and how many data pages of one file bear it out.
type guess struct {
	placement
	pages int
}

// guesses returns the placements under which a header lists the first or the last pages that are left of its file.
func (c *catalog) guesses(h header) []guess {
	const mostGuesses = 16
	spans := min(c.spans(c.fileSize(h.page)), c.pageSize/wordSize)
	first := 0
	for first < spans && c.byKey[pageKey{h.id &^ indexBit, uint16(first)}] == nil {
		first++
	}
	var found []guess
	written := len(trimBlank(c.slice(h.page, c.pageSize)))
	for table := nameOffset + max(1, len(c.name(h.page, customNameSize))); table < written && len(found) < mostGuesses; table++ {
		listed, before := min(spans, (c.pageSize-table)/wordSize), len(found)
		if first >= listed {
			break
		}
		// Pages in a row also agree with a list that begins a block's worth earlier, but for its start.
		if !c.canBeListed(c.word(h.page + table + first*wordSize)) {
			continue
		}
		found = append(found, c.guessesAt(h, table, first)...)
		if last := listed - enoughPages; last > first {
			for _, g := range c.guessesAt(h, table, last) {
				if !slices.ContainsFunc(found[before:], func(other guess) bool { return other.placement == g.placement }) {
					found = append(found, g)
				}
			}
		}
	}
	return found
}

func (g geometry) canBeListed(number uint16) bool {
	return number != blankWord && int(number)%g.pages() >= g.lookupPages()
}

// guessesAt tries the origins that follow from one entry of a header's list.
func (c *catalog) guessesAt(h header, table, span int) (found []guess) {
	number := c.word(h.page + table + span*wordSize)
	if !c.canBeListed(number) {
		return nil
	}
	try := func(origin int) {
		// One page proves little, for any number leads to it from some origin.
		p := placement{table, origin}
		if pages := len(c.agreeing(p, h, span, enoughPages)); pages > 1 || pages == 1 && origin >= c.start-maxGap {
			found = append(found, guess{p, pages})
		}
	}
	try(c.start) // the listed page is deleted if power was lost while it moved
	for _, page := range c.byKey[pageKey{h.id &^ indexBit, uint16(span)}] {
		if origin := page - int(number)*c.pageSize; origin != c.start && origin <= h.page && (origin-c.start)%c.blockSize == 0 {
			try(origin)
		}
	}
	return found
}

// A poll is what all headers say of the placement.
type poll struct {
	*catalog
	byHeader [][]guess
	votes    map[placement]int
	best     placement
}

func (c *catalog) poll() poll {
	p := poll{c, make([][]guess, len(c.headers)), map[placement]int{}, placement{origin: c.start}}
	for i, h := range c.headers {
		p.byHeader[i] = c.guesses(h)
		for _, g := range p.byHeader[i] {
			p.votes[g.placement] += g.pages
		}
	}
	if len(p.votes) > 0 {
		p.best = slices.MaxFunc(slices.Collect(maps.Keys(p.votes)), p.compare)
	}
	return p
}

// compare orders placements from the least to the most likely.
func (p poll) compare(a, b placement) int {
	return cmp.Or(p.votes[a]-p.votes[b], distance(b.origin, p.start)-distance(a.origin, p.start), a.table-b.table, a.origin-b.origin)
}

// choice returns the placement of the i-th header, if the data shows it beyond chance.
func (p poll) choice(i int) (placement, bool) {
	h := p.headers[i]
	wanted := min(enoughPages, p.spans(p.fileSize(h.page)))
	guesses := p.byHeader[i]
	if p.best.table != 0 && p.best.origin <= h.page {
		guesses = append(guesses, guess{p.best, len(p.agreeing(p.best, h, 0, enoughPages))})
	}
	guesses = slices.DeleteFunc(guesses, func(g guess) bool {
		byChance := g.table != p.best.table && p.votes[g.placement] < 2
		return g.pages < max(1, min(2, wanted)) || byChance
	})
	if len(guesses) == 0 {
		return placement{}, false
	}
	// Small files of two volumes often have the same id and page number. Each volume has the id once.
	namesake := p.byKey[pageKey{h.id, 0}][0]
	passes := func(g guess) int { return cmp.Compare(g.origin, namesake) }
	return slices.MaxFunc(guesses, func(a, b guess) int {
		return cmp.Or(a.pages-b.pages, passes(a)-passes(b), p.compare(a.placement, b.placement))
	}).placement, true
}

// placeBlocks returns the placement of each block that has an index page or a data page that shows one.
func (c *catalog) placeBlocks() map[int]placement {
	p := c.poll()
	placed := map[int]placement{}
	mark := func(place placement, pages ...int) {
		for _, page := range pages {
			block := c.blockOf(page)
			if old, ok := placed[block]; page >= c.start && (!ok || p.compare(place, old) > 0) {
				placed[block] = place
			}
		}
	}
	choices := make([]placement, len(c.headers))
	for i, h := range c.headers {
		if place, ok := p.choice(i); ok {
			choices[i] = place
			mark(place, h.page)
		}
	}
	for i, h := range c.headers {
		if place := choices[i]; place.table != 0 && place == placed[c.blockOf(h.page)] && c.isConsidered(h) {
			mark(place, c.agreeing(place, h, 0, c.pageSize)...)
			mark(place, c.laterPages(place, h)...)
		}
	}
	return placed
}

// laterPages returns the further index pages of a file and the data pages that they list, up to the
// first that is missing.
func (c *catalog) laterPages(p placement, h header) []int {
	var pages []int
	for span := (c.pageSize - p.table) / wordSize; span < c.spans(c.fileSize(h.page)); span++ {
		number, offset := c.slot(p.table, span)
		indexes := c.byKey[pageKey{h.id, number}]
		i := slices.IndexFunc(indexes, func(index int) bool {
			return index >= p.origin && c.holds(c.listed(p, index+offset), pageKey{h.id &^ indexBit, uint16(span)})
		})
		if i < 0 {
			break
		}
		pages = append(pages, indexes[i], c.listed(p, indexes[i]+offset))
	}
	return pages
}
