package main

import (
	"encoding/json"
	"errors"
	"fmt"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/daemon"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/target"
	"github.com/flashfs/flashfs/ftl"
	"github.com/flashfs/flashfs/ftl/volume"
	"github.com/flashfs/flashfs/layout"
)

// The questions that a mount's daemon answers with a liveVolume.
const (
	askReport  = "report"
	askRecords = "records"
)

// A liveVolume is a mounted volume, as its daemon sees it.
type liveVolume struct {
	Target   string
	Part     string // empty behind MTD
	ChipSize int64
	Window   layout.Range
	ReadOnly bool
	Usage    volume.Usage
	Report   ftl.Report
	Records  []ftl.Record // only for askRecords
}

func answerAbout(source string, t *target.Target, v *volume.Volume) daemon.Answerer {
	about := liveVolume{Target: source, ChipSize: t.Device.Geometry().Size, Window: t.Window}
	if t.Chip != nil {
		about.Part = t.Chip.Part().Name
	}
	return func(question string) (_ json.RawMessage, err error) {
		live := about
		live.ReadOnly, live.Usage, live.Report = v.ReadOnly(), v.Usage(), v.Report()
		if question == askRecords {
			if live.Records, err = v.Records(); err != nil {
				return nil, err
			}
		}
		return json.Marshal(live)
	}
}

// askMount asks the daemon of the mount on dir. For any other dir the error is
// [fusefs.ErrNotMounted].
func askMount(dir, question string) (live liveVolume, err error) {
	mount, err := findOwnMount(dir)
	if err != nil {
		return live, err
	}
	client, err := daemon.Dial(mount.Device, mount.Owner)
	if err != nil {
		return live, fmt.Errorf("%s: %w", dir, err)
	}
	answer, err := client.Ask(question)
	if err = errors.Join(err, client.Close()); err != nil {
		return live, fmt.Errorf("%s: %w", dir, err)
	}
	return live, json.Unmarshal(answer, &live)
}
