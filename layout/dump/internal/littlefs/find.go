// Package littlefs finds and reads littlefs volumes, of on-disk versions 1, 2.0 and 2.1 and any block
// size. [Format] changes and builds those of version 2.
//
// A directory is a list of pairs of blocks. Each block is a log of checksummed commits, and the
// newer of a pair counts. The root's list begins at blocks 0 and 1, the head, and holds the
// superblock. To spare the head, the root may move on to another pair with a copy of the superblock.
// A small file lies in its directory's log, a larger one in blocks that are linked from last to first.
//
// The contents of larger files have no checksum: damage to them shows only where it breaks a link.
package littlefs

import (
	"bytes"
	"cmp"
	"fmt"
	"iter"
	"math/bits"
	"slices"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/internal/effort"
	"github.com/flashfs/flashfs/layout/dump/internal/region"
	"github.com/flashfs/flashfs/layout/dump/internal/search"
	"github.com/flashfs/flashfs/layout/dump/internal/tree"
)

const (
	kind        = "littlefs"
	magic       = "littlefs"
	magicOffset = 8 // in a block that holds the superblock

	leadCost  = 2048
	probeCost = 64 // of a look at a few bytes
)

// Find returns the volumes in dump. It is a [region.Finder].
func Find(dump []byte) []region.Region {
	f := finder{dump: dump}
	f.followMagic()
	f.searchGaps()
	slices.SortStableFunc(f.volumes, func(a, b *volume) int { return cmp.Compare(a.extent.Start, b.extent.Start) })
	var found []region.Region
	for _, v := range f.volumes {
		found = append(found, describe(v))
	}
	return found
}

// A finder goes on inside each volume that it finds: that may be the remains of an old one, with a
// newer one written over its end.
type finder struct {
	dump    []byte
	volumes []*volume
	around  []*volume // those that the search is inside
	work    effort.Meter
}

// A lead is a block with a copy of a superblock, which no checksum has vouched for yet.
type lead struct {
	offset int64
	superblock
}

func (f *finder) followMagic() {
	for at := 0; len(f.volumes) < search.MaxRegions; at += len(magic) {
		next := bytes.Index(f.dump[at:], []byte(magic))
		if next < 0 {
			return
		}
		at += next
		if !f.work.Allows(at) {
			continue
		}
		f.work.Spend(leadCost)
		if l, ok := leadAt(f.dump, at); ok {
			f.follow(l)
		}
	}
}

func leadAt(dump []byte, magicAt int) (lead, bool) {
	if at := magicAt - magicOffset; at >= 0 {
		if super, ok := firstSuperblock(dump[at:]); ok {
			return lead{int64(at), super}, true
		}
	}
	if at := magicAt - version1MagicOffset; at >= 0 {
		super, ok := version1Superblock(dump[at:])
		return lead{int64(at), super}, ok
	}
	return lead{}, false
}

func (f *finder) follow(l lead) {
	f.around = slices.DeleteFunc(f.around, func(v *volume) bool { return v.extent.End <= l.offset })
	f.work.Spend(len(f.around) * probeCost)
	if slices.ContainsFunc(f.around, func(v *volume) bool { return v.accountsFor(l) }) {
		return
	}
	v := f.bestReading(l)
	switch {
	case len(f.around) > 0:
		if v == nil || slices.ContainsFunc(f.around, func(outer *volume) bool { return !v.standsApartFrom(outer) }) {
			return
		}
	case v == nil || !v.isBeyondDoubt():
		if v = f.reconsider(l, v); v == nil {
			return
		}
	}
	for _, outer := range f.around {
		outer.remains = outer.remains || v.supplants(outer)
	}
	f.add(v)
	f.around = append(f.around, v)
}

func (f *finder) add(v *volume) {
	v.readStrays()
	f.volumes = append(f.volumes, v)
}

// bestReading returns the most likely volume with a head that l can belong to, or nil.
func (f *finder) bestReading(l lead) *volume {
	var readings []*volume
	for start := range f.possibleStarts(l) {
		if slices.ContainsFunc(f.around, func(v *volume) bool { return v.start == start && v.head != headLost && v.sharesGrid(l) }) {
			continue
		}
		v, ok := readVolume(f.dump, start, l.superblock, &f.work)
		if ok && v.extent.End > l.offset && !v.splitsTwins() {
			readings = append(readings, v)
			slices.SortStableFunc(readings, func(a, b *volume) int { return compareStarts(b, a) })
			readings = readings[:min(len(readings), 2)]
		}
	}
	if len(readings) == 0 {
		return nil
	}
	best := readings[0]
	if len(readings) > 1 && best.mayRatherBe(readings[1]) {
		best.doubts = []region.Doubt{{
			Text: "one of its first two blocks is lost, so it may rather begin at %#x; the firmware's flash layout shows which start is right",
			At:   readings[1].start - best.start,
		}}
	}
	return best
}

// mayRatherBe reports whether only a guess puts v before rival. Both give the same files, but a
// writer that counts blocks from the wrong one would ruin the volume.
func (v *volume) mayRatherBe(rival *volume) bool {
	return v.start != 0 && v.head != twins && rival.fits() && rival.likelihood() == v.likelihood()
}

func (v *volume) likelihood() int {
	weight := v.confirmed + v.twinned - v.contradicted + headWeights[v.head]
	if len(v.rootBlocks) > len(rootPair) {
		weight += headWeights[twins] // for the moved root may be twins too
	}
	return weight
}

// possibleStarts yields where a volume may begin. The lead is its block 0, or its block 1 if block 0
// is erased. It can also be any later block: when the root moves, older writers leave only a link.
func (f *finder) possibleStarts(l lead) iter.Seq[int64] {
	return func(yield func(int64) bool) {
		lowest := max(0, l.offset-(l.blockCount-1)*l.blockSize)
		for at := l.offset; at >= lowest && f.work.Allows(int(l.offset)); at -= l.blockSize {
			f.work.Spend(probeCost)
			if at != l.offset && !f.holdsOnlyLink(f.dump[at:at+l.blockSize]) {
				continue
			}
			if !yield(at) || (at-l.blockSize >= lowest && !yield(at-l.blockSize)) {
				return
			}
		}
	}
}

func (f *finder) holdsOnlyLink(block []byte) bool {
	t, ok := openingTag(block)
	return ok && !t.isName() && parseLog(block, &f.work).holdsOnlyLink()
}

// compareStarts is positive if a is the more likely reading. Where all files are small enough to lie
// in the root, and one block of the head is erased, nothing but its place in the dump tells block 0
// from block 1.
func compareStarts(a, b *volume) int {
	oddities := func(v *volume) (count int) {
		if !v.fits() {
			count += 2
		}
		if v.head == halfRuined {
			count++
		}
		return count
	}
	alignment := func(v *volume) int { return bits.TrailingZeros64(uint64(v.start)) }
	return cmp.Or(
		cmp.Compare(a.likelihood(), b.likelihood()),
		cmp.Compare(oddities(b), oddities(a)),
		cmp.Compare(alignment(a), alignment(b)),
	)
}

func describe(v *volume) region.Region {
	r := region.Region{Range: v.extent, Kind: kind, Params: v.params(), Remains: v.remains, Yields: v.super.isVersion1() || v.super.guessed}
	if !v.super.isUnderstood() {
		r.Err = fmt.Errorf("littlefs version %d.%d is %w, only 1, 2.0 and 2.1 are", v.super.major, v.super.minor, tree.ErrNotUnderstood)
		return r
	}
	r.FS, r.Use, r.Salvage, r.Wear, r.Doubts = v.files, v.use, v.salvage, v.wear(), v.doubts
	return r
}

// params leaves out what is only a guess.
func (v *volume) params() []region.Param {
	switch {
	case !v.super.guessed:
		return v.super.params()
	case v.startUnknown:
		return nil
	}
	return []region.Param{region.Size("block size", v.super.blockSize)}
}

func (v *volume) fits() bool { return layout.Span(0, int64(len(v.dump))).Contains(v.extent) }
