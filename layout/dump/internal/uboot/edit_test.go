package uboot_test

import (
	"bytes"
	"errors"
	"io/fs"
	"slices"
	"strings"
	"testing"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/edit"
	"github.com/flashfs/flashfs/layout/dump/internal/findertest"
	"github.com/flashfs/flashfs/layout/dump/internal/sample"
	"github.com/flashfs/flashfs/layout/dump/internal/uboot"
)

func openPair(t *testing.T, image []byte, settings edit.Settings) findertest.Keys {
	t.Helper()
	return findertest.OpenKeys(t, uboot.Format, image, edit.Options{Copies: liveCopy(t, image).Copies, Settings: settings})
}

func TestPairIsSavedIntoTheOlderCopy(t *testing.T) {
	for before, after := range map[[2]byte][2]byte{{1, 0}: {0, 1}, {1, 1}: {0, 1}, {8, 7}: {8, 9}, {255, 254}: {255, 0}, {0, 255}: {0, 1}} {
		image := slices.Concat(savedCopy(before[:1], "a=1\x00"), sample.Random(1, copySize), savedCopy(before[1:], "a=1\x00"))
		k := openPair(t, image, nil)
		k.Must(k.Put("a", "2"), k.Sync(), k.Sync())
		if !bytes.Equal(image, slices.Concat(savedCopy(after[:1], "a=1\x00"), sample.Random(1, copySize), savedCopy(after[1:], "a=2\x00"))) {
			t.Errorf("serials %v became %d and %d, or other bytes are wrong", before, image[4], image[2*copySize+4])
		}
		k.Must(k.Put("a", "3"), k.Sync())
		if live := liveCopy(t, image); live.Start != 0 || len(live.Doubts) > 0 {
			t.Errorf("serials %v: after a second save, %+v is live", before, live)
		}
	}
}

func TestCopiesThatAreEquallyNewNeedAChoice(t *testing.T) {
	image := slices.Concat(savedCopy([]byte{1}, "a=first\x00"), savedCopy([]byte{1}, "a=second\x00"))
	if _, err := uboot.Format.Open(edit.Memory(image), edit.Options{Copies: liveCopy(t, image).Copies}); !errors.Is(err, edit.ErrUndecided) {
		t.Errorf("got %v", err)
	}
	k := openPair(t, image, edit.Settings{"copy": "second"})
	k.Must(k.Put("b", "1"), k.Sync())
	findertest.WantFiles(t, liveCopy(t, image), findertest.Files{"a": "second", "b": "1"})
}

func TestOnlySoundCopyIsChangedInPlaceWithACaveat(t *testing.T) {
	ruined := findertest.Flipped(savedCopy([]byte{8}, "bootcmd=torn\x00"), 100)
	image := slices.Concat(savedCopy([]byte{7}, "bootcmd=old\x00"), ruined)
	k := openPair(t, image, nil)
	k.Must(k.Put("bootcmd", "new\n"), k.Sync())
	if !bytes.Equal(image, slices.Concat(savedCopy([]byte{7}, "bootcmd=new\x00"), ruined)) || k.Traits().Caveat("bootcmd") == "" {
		t.Errorf("got %q", image[:32])
	}
}

func TestUntouchedVariablesKeepTheirBytesAndOrder(t *testing.T) {
	image := savedCopy(nil, "\x00z=a\\\\b\x00a=old\x00m=1\x00a=new\x00odd name=\x00")
	k := findertest.OpenKeys(t, uboot.Format, image, edit.Options{})
	k.Must(k.Put("sedAbC123", "2\n"), k.Move("sedAbC123", "m"), k.Delete("a"), k.Put(".m.swp", "\x00"), k.Put(".flags", "m:d"), k.Sync())
	if !bytes.Equal(image, savedCopy(nil, "\x00z=a\\\\b\x00m=2\x00odd name=\x00.flags=m:d\x00")) {
		t.Errorf("got %q", image[:64])
	}
}

func TestWhatUBootWouldMisreadIsRefused(t *testing.T) {
	image := savedCopy(nil, "a=1\x00")
	k := findertest.OpenKeys(t, uboot.Format, image, edit.Options{})
	most := strings.Repeat("x", copySize-len("CRC.a=\x00\x00"))
	for i, c := range []struct{ got, want error }{
		{k.Put("b=c", "1"), fs.ErrInvalid},
		{k.Put("#b", "1"), fs.ErrInvalid},
		{k.Put("a", "1\x002"), fs.ErrInvalid},
		{k.Put("a:u8", "1"), fs.ErrInvalid},
		{k.Put("dir/", ""), fs.ErrPermission},
		{k.Put(strings.Repeat("n", 129), "1"), edit.ErrNameTooLong},
		{k.Put("a", most+"x"), edit.ErrNoSpace},
		{k.Delete("a"), fs.ErrInvalid},
		{k.Put("a", most), nil},
		{k.Sync(), nil},
	} {
		if !errors.Is(c.got, c.want) {
			t.Errorf("step %d: got %v, want %v", i+1, c.got, c.want)
		}
	}
	findertest.WantFiles(t, sample.Only(t, uboot.FindEnvironments(image)), findertest.Files{"a": most})
}

func TestEnvironmentWhoseChecksumDoesNotProveItsSizeIsNotOpened(t *testing.T) {
	sound := savedCopy(nil, "bootcmd=boot\x00")
	blankPadded := sample.Make(t, "mkenvimage", "-s", "0x10000", "-o", "OUT", sample.File(t, []byte("a=1\n")))
	for _, image := range [][]byte{findertest.Flipped(sound, 200), sound[:copySize/2], blankPadded[:32*layout.KiB], nil} {
		if _, err := uboot.Format.Open(edit.Memory(image), edit.Options{Bordered: true}); !errors.Is(err, edit.ErrUnsound) {
			t.Errorf("%.20q: got %v", image, err)
		}
	}
	k := findertest.OpenKeys(t, uboot.Format, slices.Concat(blankPadded, sample.Blank(copySize)), edit.Options{})
	if usage, err := k.Usage(); err != nil || usage.Capacity != 0x10000-5 {
		t.Errorf("got %+v, %v", usage, err)
	}
}

func TestOnlyAnEnvironmentIsMarked(t *testing.T) {
	for i, image := range [][]byte{savedCopy(nil, "a=1\x00"), savedCopy([]byte{0xF0}, "\x00a=é\x00"), sample.Blank(99), sample.Random(1, 999), nil} {
		if marked, err := uboot.Format.Marked(edit.Memory(image)); err != nil || marked != (i < 2) {
			t.Errorf("%.20q: %t, %v", image, marked, err)
		}
	}
}

func FuzzOpen(f *testing.F) {
	findertest.FuzzKeys(f, uboot.Format, "k", savedCopy(nil, "a=1\x00"), savedCopy([]byte{1}, "\x00k=2\x00k=3\x00"))
}
