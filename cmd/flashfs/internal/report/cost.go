package report

import (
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
		Written: r.WrittenBytes, Writes: r.Writes, ChipSeconds: r.Stats.ChipTime().Seconds(), WorstStall: r.WorstStall.Seconds(),
		Read: tally(r.Stats.Read), Program: tally(r.Stats.Program), Erase: tally(r.Stats.Erase),
		Purposes: Traffic(r.Traffic), Verified: r.VerifiedFiles,
	}
}
