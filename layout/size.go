package layout

import (
	"fmt"
	"math"
	"strconv"
	"strings"
)

var unitBytes = map[string]int64{
	"": 1, "b": 1,
	"k": KiB, "kb": KiB, "kib": KiB,
	"m": MiB, "mb": MiB, "mib": MiB,
	"g": KiB * MiB, "gb": KiB * MiB, "gib": KiB * MiB,
}

// ParseSize reads a size or an address written as 131072, 0x20000, 128K or 128KiB, in any letter
// case. K, M and G are powers of 1024, as they are on every flash chip.
func ParseSize(text string) (int64, error) {
	digits, base, unit := strings.ToLower(strings.TrimSpace(text)), 10, ""
	if hex, ok := strings.CutPrefix(digits, "0x"); ok {
		digits, base = hex, 16
	} else if at := strings.IndexAny(digits, "bkmg"); at >= 0 {
		digits, unit = strings.TrimSpace(digits[:at]), digits[at:]
	}
	count, err := strconv.ParseUint(digits, base, 63)
	scale, known := unitBytes[unit]
	if err != nil || !known || int64(count) > math.MaxInt64/2/scale {
		return 0, fmt.Errorf("%q is not a size: write it as 131072, 0x20000, 128K or 128KiB", text)
	}
	return int64(count) * scale, nil
}

// FormatSize writes a size for people: "512 B", "64 KiB", "1.4 MiB".
func FormatSize(size int64) string {
	for _, unit := range []struct {
		name  string
		bytes int64
	}{{"GiB", KiB * MiB}, {"MiB", MiB}, {"KiB", KiB}} {
		switch {
		case size < unit.bytes:
		case size%unit.bytes == 0:
			return fmt.Sprintf("%d %s", size/unit.bytes, unit.name)
		default:
			return fmt.Sprintf("%.1f %s", float64(size)/float64(unit.bytes), unit.name)
		}
	}
	return fmt.Sprintf("%d B", size)
}
