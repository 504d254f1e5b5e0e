package report

import (
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/flashfs/flashfs/ftl/wear"
	"github.com/flashfs/flashfs/media/model"
)

// A Cost says where the time and the bytes of an experiment went.
type Cost struct {
	Written     int64   `json:"written_bytes"`
	Writes      int64   `json:"writes"`
	ChipSeconds float64 `json:"chip_seconds"`
	WorstStall  float64 `json:"worst_stall_seconds"`
	Read        Tally   `json:"read"`
	Program     Tally   `json:"program"`
	Erase       Tally   `json:"erase"`
	Purposes    Traffic `json:"programmed_bytes_by_purpose"`
	Verified    int     `json:"verified_files"`
}

// A Tally is the model's count of one kind of command.
type Tally struct {
	Commands int64   `json:"commands"`
	Bytes    int64   `json:"bytes"`
	Seconds  float64 `json:"seconds"`
}

// Traffic is ftl.Traffic, with its names in JSON.
type Traffic struct {
	Data      int64 `json:"data"`
	Commits   int64 `json:"commits"`
	Summaries int64 `json:"summaries"`
	Moved     int64 `json:"moved"`
	Marks     int64 `json:"marks"`
}

func costOf(r wear.Result) Cost {
	tally := func(t model.Tally) Tally { return Tally{t.Commands, t.Bytes, t.Time.Seconds()} }
	return Cost{
		Written: r.Written, Writes: r.Writes, ChipSeconds: r.Stats.ChipTime().Seconds(), WorstStall: r.WorstStall.Seconds(),
		Read: tally(r.Stats.Read), Program: tally(r.Stats.Program), Erase: tally(r.Stats.Erase),
		Purposes: Traffic(r.Traffic), Verified: r.Verified,
	}
}

// grouped writes a count with commas between its thousands.
func grouped(count int64) string {
	digits := strconv.FormatInt(count, 10)
	for at := len(digits) - 3; at > 0; at -= 3 {
		digits = digits[:at] + "," + digits[at:]
	}
	return digits
}

func counted(count int64, noun string) string {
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
