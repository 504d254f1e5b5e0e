package layout_test

import (
	"strconv"
	"testing"

	"github.com/flashfs/flashfs/layout"
)

func TestSizesAreReadAsPeopleWriteThem(t *testing.T) {
	for want, texts := range map[int64][]string{
		0:          {"0", "0x0", "0K"},
		10:         {"010", "10B"},
		0x1B:       {"0x1b"},
		128 * kib:  {"131072", "0x20000", "0X20000", "128K", "128k", "128KB", "128KiB", " 128 kib\n"},
		16 * mib:   {"16M", "16MiB"},
		4096 * mib: {"4G"},
	} {
		for _, text := range texts {
			if got, err := layout.ParseSize(text); got != want || err != nil {
				t.Errorf("%q gives %d, %v; want %d", text, got, err, want)
			}
		}
	}
}

func TestWhatIsNoSizeIsRefused(t *testing.T) {
	for _, text := range []string{"", "K", "0x", "-1", "+1", "1.5M", "12x", "1 2", "16Mbit", "0x10K", "9223372036854775807", "99999999999G"} {
		if got, err := layout.ParseSize(text); err == nil {
			t.Errorf("%q gives %d", text, got)
		}
	}
}

func TestSizesAreWrittenInTheLargestUnit(t *testing.T) {
	for size, want := range map[int64]string{
		0: "0 B", 1023: "1023 B", kib: "1 KiB", 1536: "1.5 KiB", 1408 * kib: "1.4 MiB", 4 * mib: "4 MiB", 1024 * mib: "1 GiB",
	} {
		if got := layout.FormatSize(size); got != want {
			t.Errorf("%d gives %q, want %q", size, got, want)
		}
	}
}

func FuzzParseSize(f *testing.F) {
	for _, text := range []string{"0x20000", "128KiB", "4611686018427387903"} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		size, err := layout.ParseSize(text)
		if err != nil {
			return
		}
		// An offset and a size must add up without overflow.
		if again, err := layout.ParseSize(strconv.FormatInt(size, 10)); size+size < size || again != size || err != nil {
			t.Errorf("%q gives %d, and that gives %d, %v", text, size, again, err)
		}
	})
}
