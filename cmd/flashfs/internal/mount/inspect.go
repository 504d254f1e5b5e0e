package mount

import (
	"encoding/json"
	"errors"
	"fmt"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/access"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/daemon"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/report"
)

// A Question is what a mount's daemon answers with an inspection.
type Question string

// The questions.
const (
	AskReport  Question = "report"
	AskRecords Question = "records" // the report, and the log
)

// answerAbout describes the mounted file system as it is at the time of each question.
func answerAbout(source string, opened *access.Opened) daemon.Answerer {
	mounted := opened.Region()
	size, part := opened.Whole()
	return func(question string) (json.RawMessage, error) {
		described := report.NewRegion(mounted)
		if err := described.AddVolume(mounted.FS, Question(question) == AskRecords); err != nil {
			return nil, err
		}
		return json.Marshal(report.Inspection{Target: source, Size: size, Part: part, Regions: []report.Region{described}})
	}
}

// Inspect asks the daemon of the mount on dir. For any other dir the error is
// [fusefs.ErrNotMounted].
func Inspect(dir string, question Question) (live report.Inspection, err error) {
	mount, err := findOwnMount(dir)
	if err != nil {
		return live, err
	}
	client, err := daemon.Dial(mount.ID(), mount.Owner)
	if err != nil {
		return live, fmt.Errorf("%s: %w", dir, err)
	}
	answer, err := client.Ask(string(question))
	if err = errors.Join(err, client.Close()); err != nil {
		return live, fmt.Errorf("%s: %w", dir, err)
	}
	err = json.Unmarshal(answer, &live)
	return live, err
}
