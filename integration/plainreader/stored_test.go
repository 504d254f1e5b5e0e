package plainreader

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

func storedImage(t testing.TB, name string) []byte {
	t.Helper()
	zipped, err := os.ReadFile("../testdata/format1/" + name + ".img.gz")
	must(t, err)
	unzipped, err := gzip.NewReader(bytes.NewReader(zipped))
	must(t, err)
	image, err := io.ReadAll(unzipped)
	must(t, err)
	return image
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// A census says of each feature whether any volume has used it.
type census map[string]bool

func (c census) note(feature string, used bool) { c[feature] = c[feature] || used }

// What the files use is plain from the manifests. This is for what lies beneath them.
func TestStoredVolumesUseEveryFeatureOfTheLog(t *testing.T) {
	paths, err := filepath.Glob("../testdata/format1/*.img.gz")
	if len(paths) == 0 {
		t.Fatal("there are no stored volumes", err)
	}
	c := census{}
	for _, path := range paths {
		w, err := findWindow(storedImage(t, strings.TrimSuffix(filepath.Base(path), ".img.gz")))
		must(t, err)
		r, err := w.lastRoster()
		must(t, err)
		c.note("a lead", w.lead > 0)
		c.note("a retired segment", len(r.having(retired)) > 0)
		c.note("a segment set aside", len(r.having(setAside)) > 0)
		c.note("lost commits", r.commitsLost)
		c.note("old copies of a read-locked file", r.copiesRemain)
		c.noteEnding(w)
		c.noteEntries(t, w, r)
		objects, err := w.replay(r)
		must(t, err)
		for _, o := range objects {
			c.noteObject(o)
		}
	}
	for feature, used := range c {
		if !used {
			t.Errorf("no stored volume has %s", feature)
		}
	}
}

func (c census) noteEnding(w *window) {
	opened := w.openedSegments()
	slices.Reverse(opened)
	newest, head := opened[0], w.findHead(opened)
	records := newest.scan()
	joined := slices.IndexFunc(records, record.hasRoster)
	replacing := newest.victim != noVictim && !newest.hasSlot && joined == len(records)-1
	c.note("a segment that never joined", joined < 0)
	c.note("a touched victim that is still opened", replacing && head == newest && w.segments[newest.victim].opened())
	c.note("an untouched victim that is final", replacing && joined >= 0 && head != newest && w.segments[newest.victim].final)
	c.note("an untouched victim that is the head", replacing && joined >= 0 && head.index == newest.victim)
	c.note("a victim with no record at its end", replacing && head == newest && w.segments[newest.victim].opened() &&
		!w.segments[newest.victim].final && !w.segments[newest.victim].hasRecordAt(newest.victimEnd))
	c.note("a head with only its roster", head == newest && head.victim == noVictim && !head.hasSlot && len(records) == 1)
	c.note("a missing label", slices.ContainsFunc(w.segments, func(s *segment) bool { return !s.labelled }))
	c.note("a clean end", head.stopped)
	c.note("a head that was resumed and cut", head.hasSlot && !head.stopped)
	records = head.scan()
	last := records[len(records)-1]
	next, _ := recordAt(head.bytes, last.position+len(last.raw))
	c.note("a torn commit", next.kind == commit)
}

func (c census) noteEntries(t *testing.T, w *window, r *roster) {
	lastSeenIn := map[uint64]*segment{}
	for _, s := range w.openedSegments() {
		if r.roles[s.index] != inLog {
			continue
		}
		for _, record := range s.records() {
			entries, err := s.entries(record)
			must(t, err)
			isSummary := record.kind == summary
			c.note("a long record", len(record.body) > maxShortBody)
			c.note("a chain of summaries", isSummary && record.summaryBefore() > 0)
			c.note("a compressed summary", isSummary && flags(record.body[3]).bit(1))
			c.note("roles in runs", isSummary && flags(record.body[3]).bit(2))
			c.note("a summary without a roster", isSummary && !record.hasRoster())
			for _, e := range entries {
				older := lastSeenIn[e.id]
				c.note("a removal that hides another segment's entry", e.removes() && older != nil && older != s)
				lastSeenIn[e.id] = s
			}
		}
	}
}

func (c census) noteObject(o *object) {
	c.note("an open file with no name", string(o.metadata) == nameless)
	c.note("an object in doubt", o.stat.inDoubt)
	c.note("a weight", o.stat.weight != 0)
	c.note("a time of change in nanoseconds", o.stat.changed.Nanosecond()%1000 != 0)
	c.note("an older version later in the log", !slices.IsSortedFunc(o.extents, byVersion))
	for _, p := range o.pieces() {
		x := p.extent
		c.note("a hole", x.place == hole)
		c.note("a lost extent", x.place == lost)
		c.note("an extent that is partly hidden", p.to-p.from < x.length)
		for place, name := range map[place]string{inline: "inline", embedded: "embedded", separate: "separate"} {
			c.note("a plain "+name+" extent", x.place == place && !x.compressed)
			c.note("a compressed "+name+" extent", x.place == place && x.compressed)
		}
	}
}

func TestWhatCannotBeReadIsRefusedWithItsCause(t *testing.T) {
	for name, test := range map[string]struct {
		spoil func(image []byte) []byte
		want  error
	}{
		"empty":       {func([]byte) []byte { return nil }, ErrNoVolume},
		"cut short":   {func(image []byte) []byte { return image[:len(image)-1] }, ErrNoVolume},
		"two volumes": {func(image []byte) []byte { return append(image, image...) }, ErrUnsupported},
		"a later format": {func(image []byte) []byte {
			for segment := range slices.Chunk(image, 64<<10) {
				segment[7]++
				binary.LittleEndian.PutUint32(segment[31:], crc32.Checksum(segment[:31], castagnoli))
			}
			return image
		}, ErrUnsupported},
		"wrong contents": {func(image []byte) []byte {
			return bytes.Replace(image, []byte("third version"), []byte("wrong version"), 1)
		}, ErrDamaged},
	} {
		if _, err := Read(test.spoil(storedImage(t, "files"))); !errors.Is(err, test.want) {
			t.Errorf("%s: got %v, want %v", name, err, test.want)
		}
	}
}

// FuzzEntries starts behind the checks, which a fuzzer would not get past.
func FuzzEntries(f *testing.F) {
	w, err := findWindow(storedImage(f, "torn-tail"))
	must(f, err)
	s := w.openedSegments()[0]
	for _, r := range s.scan() {
		f.Add(r.kind == summary, r.body)
	}
	f.Fuzz(func(t *testing.T, isSummary bool, body []byte) {
		r := record{kind: commit, body: body}
		if isSummary {
			r.kind = summary
		}
		entries, err := s.entries(r)
		if err == nil {
			objects := map[uint64]*object{}
			for _, e := range entries {
				apply(objects, e)
			}
			_, _, err = w.files(objects)
		}
		if err != nil && !errors.Is(err, ErrDamaged) {
			t.Fatal(err)
		}
	})
}
