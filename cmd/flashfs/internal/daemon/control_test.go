package daemon

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"testing"
)

func TestADaemonAnswersThoseWhoExpectItsOwner(t *testing.T) {
	device, owner := fmt.Sprint("test:", os.Getpid()), uint32(os.Geteuid())
	control, err := Listen(device, func(question string) (json.RawMessage, error) {
		if question == "" {
			return nil, errors.New("no question")
		}
		return json.Marshal(len(question))
	})
	if err != nil {
		t.Fatal(err)
	}
	if _, err := Dial(device, owner+1); !errors.Is(err, ErrUnreachable) {
		t.Errorf("another user's socket passed for the daemon's: %v", err)
	}
	client, err := Dial(device, owner)
	if err != nil {
		t.Fatal(err)
	}
	if _, err := client.Ask(""); err == nil || err.Error() != "no question" {
		t.Errorf("a refusal came as %v", err)
	}
	if err := control.StopListening(); err != nil {
		t.Error(err)
	}
	if answer, err := client.Ask("four"); err != nil || string(answer) != "4" {
		t.Errorf("got %s, %v", answer, err)
	}
	if _, err := Dial(device, owner); !errors.Is(errors.Join(err, client.Close()), ErrUnreachable) {
		t.Errorf("dialling after the end: %v", err)
	}
}
