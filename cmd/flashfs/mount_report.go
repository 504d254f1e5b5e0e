package main

import (
	"encoding/json"
	"errors"
	"fmt"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/daemon"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/report"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/target"
	"github.com/flashfs/flashfs/ftl/volume"
	"github.com/flashfs/flashfs/layout/dump"
)

// The questions that a mount's daemon answers with an inspection.
const (
	askReport  = "report"
	askRecords = "records"
)

func answerAbout(source string, t *target.Target, v *volume.Volume) daemon.Answerer {
	return answerWith(source, t.Device.Geometry().Size, partOf(t), volumeRegion(v))
}

// answerWith describes the mounted file system as it is at the time of each question.
func answerWith(source string, size int64, part string, mounted dump.Region) daemon.Answerer {
	return func(question string) (json.RawMessage, error) {
		described := report.NewRegion(mounted)
		if err := described.AddVolume(mounted.FS, question == askRecords); err != nil {
			return nil, err
		}
		return json.Marshal(report.Inspection{Target: source, Size: size, Part: part, Regions: []report.Region{described}})
	}
}

// askMount asks the daemon of the mount on dir. For any other dir the error is
// [fusefs.ErrNotMounted].
func askMount(dir, question string) (live report.Inspection, err error) {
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
	err = json.Unmarshal(answer, &live)
	return live, err
}
