package editing

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/flashfs/flashfs/layout/dump/edit"
)

// A judge is the start of the command line that runs a format's own code.
type judge []string

func (s subject) judgeAtHand(t *testing.T) judge {
	switch {
	case *firmware != "":
		return strings.Fields(*firmware)
	case s.judge != nil:
		return s.judge(t)
	default:
		return nil
	}
}

// run returns the judge's answers to a script, and the image as it leaves it.
func (j judge) run(t testing.TB, image []byte, settings edit.Settings, script ...string) (answers []string, after []byte) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "volume.bin")
	must(t, os.WriteFile(path, image, 0o600))
	arguments := slices.Concat(j[1:], []string{path})
	for _, name := range slices.Sorted(maps.Keys(settings)) {
		arguments = append(arguments, name+"="+settings[name])
	}
	var complaints bytes.Buffer
	cmd := exec.CommandContext(t.Context(), j[0], arguments...)
	cmd.Stdin, cmd.Stderr = strings.NewReader(strings.Join(script, "\n")+"\n"), &complaints
	output, err := cmd.Output()
	if err != nil && !bytes.HasPrefix(output, []byte("nomount")) {
		t.Fatalf("%v: %v\n%s%.500s", cmd, err, &complaints, output)
	}
	after, err = os.ReadFile(path)
	must(t, errors.Join(err, os.Remove(path)))
	return strings.Split(strings.TrimSpace(string(output)), "\n"), after
}

// list returns what the firmware sees in a copy of image.
func (j judge) list(t testing.TB, image []byte, settings edit.Settings) (listing, error) {
	t.Helper()
	answers, _ := j.run(t, image, settings, "list")
	all := listing{}
	for _, answer := range answers {
		switch words := strings.Fields(answer); {
		case answer == "end":
			return all, nil
		case len(words) == 2 && words[0] == "d":
			all[string(fromHex(t, words[1]))] = entry{isDir: true}
		case len(words) == 3 && words[0] == "f":
			name := string(fromHex(t, words[1]))
			maps.Copy(all, listing{name: {data: fromHex(t, words[2])}}.withParents())
		default:
			return nil, fmt.Errorf("the firmware says %.200q", answer)
		}
	}
	return nil, errors.New("the firmware's list has no end")
}

func (j judge) expect(t testing.TB, image []byte, settings edit.Settings, want listing, when string) {
	t.Helper()
	got, err := j.list(t, image, settings)
	if err != nil {
		t.Fatalf("%s: %v", when, err)
	}
	if difference := want.difference(got); difference != "" {
		t.Fatalf("%s: for the firmware, %s", when, difference)
	}
}

func fromHex(t testing.TB, text string) []byte {
	data, err := hex.DecodeString(strings.TrimPrefix(text, "-"))
	must(t, err)
	return data
}

// line words a plain step for a judge.
func (s step) line() string {
	switch s.verb {
	case "write":
		return fmt.Sprintf("write %x %d %x", s.path, s.change.Pieces[0].Offset, s.change.Pieces[0].Data)
	case "truncate":
		return fmt.Sprintf("truncate %x %d", s.path, s.change.Size)
	case "rename":
		return fmt.Sprintf("rename %x %x", s.path, s.newPath)
	default:
		return fmt.Sprintf("%s %x", s.verb, s.path)
	}
}
