package wire

import (
	"bytes"
	"encoding/hex"
	"reflect"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/flashfs/flashfs/ftl/internal/squeeze"
)

var someVolume = Volume{Version: Version, Serial: 0x04030201, Generation: 5, Start: 0x20000, Size: 0x100000, SegmentSize: 0x10000}

func drawTime(t *rapid.T) int64 {
	unit := rapid.SampledFrom([]int64{1, 1000}).Draw(t, "unit")
	return rapid.Int64().Draw(t, "time") / unit * unit
}

func drawEntry(t *rapid.T) Entry {
	e := Entry{ID: rapid.Uint64Range(1, MaxID).Draw(t, "id"), HasStat: rapid.Bool().Draw(t, "has stat")}
	version := rapid.Uint64Range(0, MaxVersion)
	if e.HasStat {
		e.Stat = Stat{
			Size: rapid.Int64Range(0, MaxObjectSize).Draw(t, "size"), Written: drawTime(t), Changed: drawTime(t),
			Version: version.Draw(t, "version") / 2, Flags: Flags(rapid.IntRange(0, 7).Draw(t, "flags")),
		}
		if e.Stat.Version != 0 {
			e.Stat.Weight = rapid.Uint32().Draw(t, "weight")
		}
	}
	if rapid.Bool().Draw(t, "has meta") {
		e.Meta = rapid.SliceOfN(rapid.Byte(), 1, MaxMeta).Draw(t, "meta")
	}
	for range rapid.IntRange(0, 3).Draw(t, "extents") {
		x := Extent{
			Offset: rapid.Int64Range(0, MaxObjectSize/2).Draw(t, "offset"), Length: rapid.Int64Range(1, 8000).Draw(t, "length"),
			Version: version.Draw(t, "version"), Place: rapid.SampledFrom([]Place{Hole, Lost, Embedded, Separate}).Draw(t, "place"),
		}
		if x.HasData() {
			x.Stored, x.Address = int(x.Length), rapid.Int64Range(0, MaxSegmentSize-1).Draw(t, "address")
			if x.Compressed = rapid.Bool().Draw(t, "compressed"); x.Compressed {
				x.Stored /= 2
			}
		}
		if x.Place == Embedded {
			x.Skip = rapid.IntRange(0, 7000).Draw(t, "skip")
			x.RecordSize = RecordSize(x.Skip + x.Stored)
		}
		e.Extents = append(e.Extents, x)
	}
	return e
}

func TestSummariesComeBackAsTheyWentAndKeepTheirBounds(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		want := Summary{Previous: 77, Entries: rapid.SliceOfN(rapid.Custom(drawEntry), 1, 8).Draw(t, "entries")}
		want.Roster = &Roster{Roles: PackRoles([]Role{InLog, Spare, Aside, Retired, InLog}), NextID: MaxID, Flags: Purging}
		bound := 0
		for _, e := range want.Entries {
			bound += e.Bound()
		}
		body := want.Encode(squeeze.Far)
		got, ok := DecodeSummary(body, 5)
		size := len(AppendEntries(nil, want.Entries, 0))
		if size < want.Repeats() || size > bound || RecordSize(len(body)) > bound+SummaryBound+RosterBound(5) {
			t.Fatalf("entries of %d bytes in a body of %d, with bounds of %d and %d", size, len(body), want.Repeats(), bound)
		}
		if !ok || !reflect.DeepEqual(got, want) {
			t.Fatalf("got %+v, want %+v", got, want)
		}
	})
}

func TestAppendHasTheDocumentedBytes(t *testing.T) {
	entry := Entry{
		ID: 300, HasStat: true, Stat: Stat{Size: 130, Written: 5000, Changed: 5000},
		Extents: []Extent{{Offset: 128, Length: 2, Stored: 2, Place: Inline, Data: []byte("hi")}},
	}
	// ID; stat, extents, size left out; 5 - 2 µs; inline; offset; length; data.
	const want = "ac02" + "0d" + "06" + "02" + "8001" + "02" + "6869"
	body := AppendEntries(nil, []Entry{entry}, 2)
	if got := hex.EncodeToString(body); got != want {
		t.Errorf("got %s, want %s", got, want)
	}
	if got, ok := DecodeCommit(body, 2); !ok || !reflect.DeepEqual(got, []Entry{entry}) {
		t.Errorf("got %+v, want %+v", got, entry)
	}
}

func TestEveryFlippedBitIsCorrectedAndNoPairIs(t *testing.T) {
	salt := someVolume.PlaceSalt(9, 100)
	for _, size := range []int{0, 70, longBody, longBody + 1} {
		want := AppendRecord(nil, KindCommit, bytes.Repeat([]byte{0xA5}, size), salt)
		for bit := range 8 * len(want) {
			flash := append(bytes.Clone(want), bytes.Repeat([]byte{0xFF}, MaxBody)...)
			flash[bit/8] ^= 1 << (bit % 8)
			if Intact(flash[:len(want)], salt) || !bytes.Equal(CorrectAt(flash, salt), want) {
				t.Fatalf("body of %d: bit %d is not corrected", size, bit)
			}
			other := (bit + 1 + bit*7%(8*len(want)-1)) % (8 * len(want))
			if flash[other/8] ^= 1 << (other % 8); Correct(flash[:len(want)], salt) {
				t.Fatalf("body of %d: bits %d and %d pass for one", size, bit, other)
			}
		}
	}
}

func TestRecordIsValidOnlyWhereItBelongs(t *testing.T) {
	record := AppendRecord(nil, KindCommit, []byte("body"), someVolume.PlaceSalt(9, 100))
	reformatted := someVolume
	reformatted.Generation++
	for _, salt := range []Salt{someVolume.PlaceSalt(10, 100), someVolume.PlaceSalt(9, 101), reformatted.PlaceSalt(9, 100)} {
		if Intact(record, salt) {
			t.Errorf("it passes with the salt %08x", salt)
		}
	}
}

func TestRosterGrowsWithItsRunsAndNotWithTheVolume(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var want []Role
		runs := rapid.IntRange(1, 8).Draw(t, "runs")
		for range runs {
			role := Role(rapid.IntRange(0, 3).Draw(t, "role"))
			want = append(want, slices.Repeat([]Role{role}, rapid.IntRange(1, 512).Draw(t, "length"))...)
		}
		body := Summary{Roster: &Roster{Roles: PackRoles(want)}}.Encode(squeeze.Far)
		got, ok := DecodeSummary(body, len(want))
		if !ok || !slices.Equal(got.Roster.Roles.Unpack(), want) || len(body) > 6+min(2*runs, rolesSize(len(want))) {
			t.Fatalf("%d runs in %d bytes come back as %+v", runs, len(body), got.Roster)
		}
	})
}

func FuzzDecode(f *testing.F) {
	entries := []Entry{{ID: 1, Meta: bytes.Repeat([]byte("meta"), 50), Extents: []Extent{{Length: 9, Place: Separate}}}, {ID: 2}}
	f.Add(AppendEntries(nil, entries, 0))
	f.Add(Summary{Roster: &Roster{Roles: PackRoles(make([]Role, 16))}, Entries: entries}.Encode(squeeze.Far))
	f.Add(Label{Volume: someVolume}.Encode())
	f.Fuzz(func(t *testing.T, b []byte) {
		if label, ok := DecodeLabel(b); ok && !bytes.HasPrefix(b, label.Encode()) {
			t.Errorf("the label %+v has other bytes", label)
		}
		if summary, ok := DecodeSummary(b, 16); ok && summary.Repeats() > max(len(b), MaxExtent) {
			t.Errorf("a summary of %d bytes has %d of entries", len(b), summary.Repeats())
		}
		if summary, ok := DecodeSummary(b, 16); ok && summary.Roster != nil && len(summary.Roster.Roles.Unpack()) != 16 {
			t.Errorf("%+v has other than 16 roles", summary.Roster)
		}
		if entries, ok := DecodeCommit(b, 0); ok {
			if again, ok := DecodeCommit(AppendEntries(nil, entries, 0), 0); !ok || len(again) != len(entries) || !CouldBeCommit(b) {
				t.Errorf("%+v does not come back", entries)
			}
		}
	})
}
