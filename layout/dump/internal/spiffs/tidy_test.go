package spiffs

import (
	"bytes"
	"maps"
	"slices"
	"testing"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/edit"
	"github.com/flashfs/flashfs/layout/dump/internal/findertest"
)

func TestFirstChangeTidiesWhatAPowerLossLeft(t *testing.T) {
	for name, start := range map[string]int{
		"cut-after-erase": 0, "half-done-rename": 0, "truncate-then-remove": 0, "two-versions": -1,
		"half-written-table": 0x8000, "half-written-header": 0, "moved-with-same-end": 0x4000, "moved-without-length": 0x3000,
	} {
		t.Run(name, func(t *testing.T) {
			dump := findertest.Stored(t, name)
			if start < 0 {
				start = int(live(dump)[0].Start)
			}
			before := bytes.Clone(dump)
			b := opened(t, dump[start:], edit.Options{Preset: espIDF, NoReserve: true})
			want := b.contents()
			if must(t, b.Sync()); !bytes.Equal(dump, before) {
				t.Fatal("reading changed it")
			}
			b.write("new", "text")
			want["new"] = "text"
			b.commit()
			if end := start + b.size(); !bytes.Equal(dump[end:], before[end:]) {
				t.Error("bytes behind the volume have changed")
			}
			b.image = b.image[:b.size()]
			b.wantScan(want)
		})
	}
}

func TestBothNamesOfAHalfDoneRenameGetTheirOwnPagesIfThereIsRoom(t *testing.T) {
	for size, names := range map[int][]string{27_000: {"new", "old"}, 60_000: {"old"}} {
		m, text := format(esp32, 96*layout.KiB), noise(1, size)
		_, header := m.write(1, "/old", text)
		copy(m.page(m.duplicate(header))[nameOffset:], "/new")
		b := opened(t, m.data, noFlags)
		if got := slices.Sorted(maps.Keys(b.contents())); !slices.Equal(got, names) {
			t.Fatalf("it lists %q, want %q", got, names)
		}
		must(t, b.tryWrite("old", 5, nil))
		want := map[string]string{"old": text[:5]}
		if len(names) > 1 {
			want["new"] = text
		}
		b.commit()
		b.wantScan(want)
	}
}

func TestUnfinishedAppendAndStrayPagesAreTidied(t *testing.T) {
	m := format(esp32, 64*layout.KiB)
	data, header := m.write(1, "/log", "one line")
	copy(m.page(data[0])[dataOffset+8:], "and half of")
	le.PutUint16(m.page(header)[49+wordSize:], uint16(m.put(1, 1, liveData, []byte("the next"))))
	m.put(2, 0, liveData, []byte("of a file whose id is the next to be given out"))
	copy(m.page(m.next + 3)[dataOffset:], "a move that was cut")
	b := opened(t, m.data, noFlags)
	b.write("new", "text")
	b.commit()
	b.wantScan(map[string]string{"log": "one line", "new": "text"})
}

func TestHeaderThatWasCutShortMisleadsNoOne(t *testing.T) {
	for written := nameOffset; written < 49; written++ {
		m := format(esp32, 64*layout.KiB)
		m.write(1, "/a", "text")
		_, header := m.write(2, "/cut", "")
		le.PutUint32(m.page(header)[sizeOffset:], noSize)
		copy(m.page(header)[written:], edit.Blank(layout.KiB))
		b := opened(t, m.data, noFlags)
		want := map[string]string{"a": "other text"}
		if written > nameOffset+len("/cut") {
			b.write("cut", "goes on")
			want["cut"] = "goes on"
		}
		b.write("a", "other text")
		b.commit()
		b.wantScan(want)
		if got := opened(t, m.data, noFlags).config; got.shape != (headerShape{49, 32, 4}) || !got.slash {
			t.Errorf("after %d bytes of a header, the volume is taken for %+v", written, got)
		}
	}
}
