package report

import (
	"fmt"
	"math"
	"strconv"
	"strings"
)

// grouped writes a count with commas between its thousands.
func grouped(count int64) string {
	digits := strconv.FormatInt(count, 10)
	for at := len(digits) - 3; at > 0; at -= 3 {
		digits = digits[:at] + "," + digits[at:]
	}
	return digits
}

// Counted writes a number with a noun whose plural is regular.
func Counted(count int64, noun string) string {
	if count != 1 {
		noun += "s"
	}
	return grouped(count) + " " + noun
}

// rounded writes three digits of a positive number, and all that come before its point.
func rounded(value float64) string {
	if value >= 100 {
		return grouped(int64(math.Round(min(value, 1e18))))
	}
	return strconv.FormatFloat(value, 'g', 3, 64)
}

// amount is layout.FormatSize for the bytes of a chip's whole life.
func amount(bytes float64) string {
	units := strings.Fields("B KiB MiB GiB TiB PiB")
	for ; bytes >= 1024 && len(units) > 1; units = units[1:] {
		bytes /= 1024
	}
	return rounded(bytes) + " " + units[0]
}

const secondsPerYear = 365.25 * 24 * 3600

func timeSpan(seconds float64) string {
	for _, unit := range []struct {
		name          string
		seconds, from float64
	}{{"years", secondsPerYear, 1}, {"days", 24 * 3600, 2}, {"h", 3600, 2}, {"min", 60, 2}, {"s", 1, 1}} {
		if seconds >= unit.from*unit.seconds {
			return fmt.Sprint(rounded(seconds/unit.seconds), " ", unit.name)
		}
	}
	return rounded(seconds*1000) + " ms"
}
