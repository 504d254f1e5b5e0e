package nvs_test

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"
	"testing"

	"github.com/flashfs/flashfs/layout/dump/edit"
	"github.com/flashfs/flashfs/layout/dump/internal/findertest"
	"github.com/flashfs/flashfs/layout/dump/internal/nvs"
	"github.com/flashfs/flashfs/layout/dump/internal/sample"
)

var bordered = edit.Options{Bordered: true}

func openKeys(t testing.TB, image []byte) findertest.Keys {
	t.Helper()
	return findertest.OpenKeys(t, nvs.Format, image, bordered)
}

func wantKey(t *testing.T, k findertest.Keys, image []byte, name, want string) {
	t.Helper()
	k.Must(k.Sync())
	if got, stored := k.Get(name), openKeys(t, image).Get(name); got != want || stored != want {
		t.Errorf("%s is %.60q, and on the flash %.60q; want %.60q", name, got, stored, want)
	}
}

func TestSameKeysGiveTheBytesOfTheGenerator(t *testing.T) {
	want := stored(t, "version2")
	image := edit.Blank(int64(len(want)))
	k, values := openKeys(t, image), version2()
	for _, name := range []string{
		"app/", "app/u8:u8", "app/i8:i8", "app/u16:u16", "app/i16:i16", "app/u32:u32", "app/i32:i32", "app/u64:u64", "app/i64:i64",
		"net/", "net/fifteen_letters", "net/small", "net/big",
	} {
		k.Must(k.Put(name, values[strings.Split(name, ":")[0]]))
	}
	if k.Must(k.Sync()); !bytes.Equal(image, want) {
		t.Error("the images differ")
	}
}

func TestContentsAreTakenAsPeopleMeanThem(t *testing.T) {
	for _, c := range []struct{ name, contents, want string }{
		{"app/u8", "5\n", "u8:5"},
		{"app/u8", "\uFEFF 010 \r\n", "u8:10"},
		{"app/u8", "\xff\xfe7\x00\r\x00\n\x00", "u8:7"},
		{"app/i16", "-0x10", "i16:-16"},
		{"app/u8:float", "0.1\n", "float:0.1"},
		{"app/new", "5\n", "string:5"},
		{"app/new", "", "string:"},
		{"app/new", "a\x00\n", "blob:a\x00\n"},
		{"app/new", strings.Repeat("a", 3999) + "\n", "string:" + strings.Repeat("a", 3999)},
		{"app/new", strings.Repeat("a", 4000), "blob:" + strings.Repeat("a", 4000)},
		{"net/small", "\uFEFFtext\r\n", "blob:\uFEFFtext\r\n"},
		{"net/small", "", "blob:"},
		{"net/fifteen_letters", "\uFEFFcafé \r\n", "string:café "},
		{"net/fifteen_letters", "two\r\nlines\r\n", "string:two\nlines\n"},
	} {
		image := stored(t, "version2")
		k := openKeys(t, image)
		k.Must(k.Fits(k.Change(c.name, c.contents)), k.Put(c.name, c.contents))
		wantKey(t, k, image, strings.Split(c.name, ":")[0], c.want)
	}
}

func TestTypeOfANewKeyIsChosenFromAllThatIsWrittenToIt(t *testing.T) {
	image := stored(t, "version2")
	k := openKeys(t, image)
	k.Must(k.Put("app/new", ""), k.Put("app/new", "a\n"), k.Put("app/new", "a\n\x00"), k.Put("app/new", "text\n"))
	wantKey(t, k, image, "app/new", "blob:text\n")
}

func TestLineEndsThatAValueHasAreKept(t *testing.T) {
	image := slices.Concat(page(active, 0, app, text("k", "AT\r\n")), freePage)
	k := openKeys(t, image)
	k.Must(k.Put("app/k", "ATZ\r\n"))
	wantKey(t, k, image, "app/k", "string:ATZ\r\n")
}

func TestWhatCannotBeStoredIsRefusedWithTheReason(t *testing.T) {
	for _, c := range []struct {
		name, contents string
		err            error
		reason         string
	}{
		{"app/u8", "256\n", fs.ErrInvalid, "from 0 to 255"},
		{"app/u8", "-1", fs.ErrInvalid, "from 0 to 255"},
		{"app/i8", "128", fs.ErrInvalid, "from -128 to 127"},
		{"app/u64", "18446744073709551616", fs.ErrInvalid, "to 18446744073709551615"},
		{"app/i32", "1.5", fs.ErrInvalid, "whole number"},
		{"app/new:float", "1e39", fs.ErrInvalid, "3.4e+38"},
		{"app/new:int", "1", fs.ErrInvalid, "i16, i32"},
		{"net/fifteen_letters", "a\x00b", fs.ErrInvalid, "NUL"},
		{"net/fifteen_letters", strings.Repeat("a", 4000), edit.ErrTooLarge, "3999"},
		{"net/big", strings.Repeat("a", 12000), edit.ErrNoSpace, ""},
		{"app/sixteen__letters", "", edit.ErrNameTooLong, "15"},
		{"top", "1", fs.ErrPermission, "namespace"},
		{"app/below/", "", fs.ErrPermission, "namespace"},
	} {
		image := stored(t, "version2")
		k := openKeys(t, image)
		for _, err := range []error{k.Fits(k.Change(c.name, c.contents)), k.Put(c.name, c.contents)} {
			if !errors.Is(err, c.err) || !strings.Contains(err.Error(), c.reason) {
				t.Errorf("%s = %.20q: %v", c.name, c.contents, err)
			}
		}
		if k.Must(k.Sync()); !bytes.Equal(image, stored(t, "version2")) {
			t.Errorf("%s: the store has changed", c.name)
		}
	}
}

func TestStartOfANumberFitsButIsNoValue(t *testing.T) {
	k := openKeys(t, stored(t, "version2"))
	for _, start := range []string{"", "-", "0x"} {
		if fits, put := k.Fits(k.Change("app/i8", start)), k.Put("app/i8", start); fits != nil || !errors.Is(put, fs.ErrInvalid) {
			t.Errorf("%q: %v, %v", start, fits, put)
		}
	}
}

func TestKeyKeepsItsTypeHoweverAnEditorSavesIt(t *testing.T) {
	for editor, save := range map[string]func(k findertest.Keys, name, contents string){
		"sed": func(k findertest.Keys, name, contents string) {
			k.Must(k.Put("app/sedAbC123", contents), k.Move("app/sedAbC123", name), k.Put("app/sedAbC123", "\x00"), k.Delete("app/sedAbC123"))
		},
		"rsync": func(k findertest.Keys, name, contents string) {
			k.Must(k.Put("app/.a_long_hidden_name.AbC123", contents), k.Move("app/.a_long_hidden_name.AbC123", name))
		},
		"vim": func(k findertest.Keys, name, contents string) {
			k.Must(k.Put("app/.k.swp", strings.Repeat("\x00", 20000)), k.Move(name, "app/k~"), k.Put(name, contents), k.Delete("app/k~"))
		},
		"install": func(k findertest.Keys, name, contents string) { k.Must(k.Delete(name), k.Put(name, contents)) },
	} {
		t.Run(editor, func(t *testing.T) {
			image := stored(t, "version2")
			k, want := openKeys(t, image), version2()
			for name, value := range map[string]string{"app/u16": "u16:7", "net/small": "blob:7\r\n", "net/fifteen_letters": "string:7"} {
				save(k, name, "7\r\n")
				wantKey(t, k, image, name, value)
				_, want[name], _ = strings.Cut(value, ":")
			}
			findertest.WantFiles(t, sample.Only(t, nvs.FindInPartition(image)), want)
		})
	}
}

func TestRenameOverAKeyThatCannotHoldTheValueChangesNothing(t *testing.T) {
	image := stored(t, "version2")
	k := openKeys(t, image)
	if err := k.Move("app/u16", "app/u8"); !errors.Is(err, fs.ErrInvalid) {
		t.Errorf("got %v", err)
	}
	wantKey(t, k, image, "app/u8", "u8:255")
	wantKey(t, k, image, "app/u16", "u16:65535")
}

func TestNamespaceIsRenamedWithItsKeysAndRemoved(t *testing.T) {
	image := slices.Concat(page(active, 0, app, number("boots", 12)), freePage)
	k := openKeys(t, image)
	k.Must(k.Put("empty/", ""), k.Move("app", "other"), k.Delete("empty"))
	wantKey(t, k, image, "other/boots", "u8:12")
	findertest.WantParams(t, sample.Only(t, nvs.FindInPartition(image)), "namespaces", "1")
}

func TestStoreOfVersion1StaysSo(t *testing.T) {
	image := stored(t, "version1")
	k := openKeys(t, image)
	for i := range 9 {
		k.Must(k.Put("net/small", strings.Repeat(fmt.Sprint(i), 1984)))
	}
	if err := k.Put("net/small", strings.Repeat("a", 1985)); !errors.Is(err, edit.ErrTooLarge) {
		t.Errorf("got %v", err)
	}
	wantKey(t, k, image, "net/small", "blob:"+strings.Repeat("8", 1984))
	findertest.WantParams(t, sample.Only(t, nvs.FindInPartition(image)), "version", "1")
	if !bytes.Contains(image, smallBlobHead) {
		t.Error("the blob is not of version 1")
	}
}

// smallBlobHead begins an item of 63 entries in the second namespace.
var smallBlobHead = []byte{2, 0x41, 63, 0xFF}

func TestFirstChangeFinishesWhatAPowerLossLeft(t *testing.T) {
	torn := number("torn", 2).marked(empty)
	for name, pages := range map[string][][]byte{
		"old value in an earlier page": {page(active, 9, number("k", 1)), page(full, 8, app, number("k", 0))},
		"entry not yet marked":         {page(active, 0, app, number("k", 1), torn)},
		"page half copied":             {page(freeing, 3, app, number("k", 1)), page(active, 4, app)},
		"chunk without its index":      {page(active, 0, app, number("k", 1), chunk("new", 0, "x"))},
		"page half erased":             {page(full, 0, app, number("k", 1)), sample.Random(1, pageSize)},
	} {
		t.Run(name, func(t *testing.T) {
			image := slices.Concat(append(pages, freePage)...)
			k := openKeys(t, image)
			k.Must(k.Put("app/new", "\x01"), k.Sync())
			findertest.WantFiles(t, sample.Only(t, nvs.FindInPartition(image)), files{"app/k": "1", "app/new": "\x01"})
			k.Must(k.Delete("app/k"))
			wantKey(t, k, image, "app/k", "")
		})
	}
}

func TestFinishedCollectionDoesNotEndWithAChunk(t *testing.T) {
	blob := []item{index("b", 2, 0, 2), chunk("b", 0, "x"), chunk("b", 1, "y")}
	image := slices.Concat(page(freeing, 0, blob...), page(full, 1, app, number("k", 1)), freePage)
	k := openKeys(t, image)
	k.Must(k.Delete("app/k"), k.Sync())
	if !bytes.Equal(image[2*pageSize:], page(active, 2, append(blob, item{states: []byte{erased}})...)) {
		t.Errorf("the new page begins with %x", image[2*pageSize:][:entriesAt])
	}
}

func TestKeyOfTwoTypesIsChangedOnlyOnceOneIsRemoved(t *testing.T) {
	image := slices.Concat(page(full, 0, app, number("k", 1)), page(active, 1, text("k", "new"), number("z", 0)), freePage)
	k := openKeys(t, image)
	if err := k.Put("app/k", "newer"); !errors.Is(err, fs.ErrInvalid) {
		t.Errorf("got %v", err)
	}
	k.Must(k.Delete("app/k~2"), k.Put("app/k", "newer"))
	wantKey(t, k, image, "app/k", "string:newer")
}

func TestFullStoreKeepsAPageFreeAndCanShrink(t *testing.T) {
	for _, options := range []edit.Options{bordered, {Bordered: true, NoReserve: true}} {
		image := stored(t, "version2")
		k := findertest.OpenKeys(t, nvs.Format, image, options)
		usage, err := k.Usage()
		k.Must(err, k.Put("app/all", string(make([]byte, usage.Free))))
		more := 0
		for k.Put(fmt.Sprintf("app/n%d:u8", more), "1") == nil {
			more++
		}
		k.Must(k.Put("app/u8", "1"), k.Move("net/big", "net/moved"), k.Put("net/moved", strings.Repeat("a", 4990)))
		wantKey(t, k, image, "net/moved", "blob:"+strings.Repeat("a", 4990))
		reserved := findertest.OpenKeys(t, nvs.Format, image, edit.Options{Bordered: true, NoReserve: true}).Put("app/last", "text") == nil
		if more > 8 || reserved == options.NoReserve || !slices.ContainsFunc(slices.Collect(slices.Chunk(image, pageSize)), isFree) {
			t.Errorf("%+v: %d keys fit beyond what was free; a reserve is left: %t", options, more, reserved)
		}
	}
}

func isFree(page []byte) bool { return bytes.Equal(page, freePage) }

func TestStoreThatIsUnsoundOrOfUnknownSizeIsNotOpened(t *testing.T) {
	sound := stored(t, "version2")
	for reason, c := range map[string]struct {
		image   []byte
		options edit.Options
		err     error
	}{
		"encrypted":        {stored(t, "encrypted"), bordered, edit.ErrUnsound},
		"fails its check":  {findertest.Flipped(sound, entriesAt+entrySize+10), bordered, edit.ErrUnsound},
		"net/big":          {findertest.Flipped(sound, 2000), bordered, edit.ErrUnsound},
		"middle of a page": {sound[:len(sound)-1], bordered, edit.ErrUnsound},
		"different stores": {slices.Concat(sound, sound), bordered, edit.ErrUnsound},
		"--partition":      {sound, edit.Options{}, edit.ErrUndecided},
		"-o pages=2":       {sound[:2*pageSize], bordered, edit.ErrUndecided},
		"something else":   {slices.Concat(sound, sample.Random(1, 4*pageSize)), bordered, edit.ErrUndecided},
		"the store has 2":  {sound, edit.Options{Settings: edit.Settings{"pages": "4", "version": "1"}}, edit.ErrSetting},
	} {
		if _, err := nvs.Format.Open(edit.Memory(c.image), c.options); !errors.Is(err, c.err) || !strings.Contains(err.Error(), reason) {
			t.Errorf("want %q, got %v", reason, err)
		}
	}
}

func TestStoreWithNoFreePageIsChangedWithinItsPages(t *testing.T) {
	image := slices.Concat(page(active, 0, app, number("k", 0)), freePage)
	k := findertest.OpenKeys(t, nvs.Format, image, edit.Options{Settings: edit.Settings{"pages": "1"}})
	for i := range 200 {
		k.Must(k.Put("app/k", fmt.Sprint(i)))
	}
	if wantKey(t, k, image, "app/k", "u8:199"); !isFree(image[pageSize:]) {
		t.Error("the sector behind the store has changed")
	}
}

func FuzzOpen(f *testing.F) {
	findertest.FuzzKeys(f, nvs.Format, "app/k", page(active, 0, app, chunk("k", 0, "x"), index("k", 1, 0, 1))[:256],
		slices.Concat(page(freeing, 0, app, text("k", "old")), page(active, 1, app)[:128]))
}

func BenchmarkThousandKeys(b *testing.B) {
	for b.Loop() {
		k := openKeys(b, edit.Blank(32*pageSize))
		dir, err := k.Apply(k.Change("app/", ""))
		k.Must(err)
		for i := range 1000 {
			_, err := k.Apply(edit.Change{Dir: dir, Name: fmt.Sprint(i)})
			k.Must(err, k.Sync())
		}
	}
}
