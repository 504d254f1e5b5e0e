package wire

import (
	"bytes"
	"errors"
	"testing"

	"github.com/flashfs/flashfs/media"
)

var limits = media.Limits{Lanes: 1, MaxWrite: 9, MaxRead: 4}

func TestPhasesGoOutInOrder(t *testing.T) {
	got, err := Append([]byte{0xEE}, media.Command{
		Opcode: 0x0C, Address: 0x01020304, AddressBytes: 4, Mode: 0xA5, HasMode: true, DummyCycles: 16, Out: []byte{9},
	}, limits)
	if want := []byte{0xEE, 0x0C, 1, 2, 3, 4, 0xA5, 0xFF, 0xFF, 9}; err != nil || !bytes.Equal(got, want) {
		t.Errorf("got % x, %v; want % x", got, err, want)
	}
}

func TestWhatOneLaneCannotCarryIsRefused(t *testing.T) {
	for name, command := range map[string]media.Command{
		"dual":            {Lanes: media.Lanes{Data: 2}},
		"half dummy byte": {DummyCycles: 4},
		"long write":      {Out: make([]byte, 9)},
		"long read":       {In: make([]byte, 5)},
	} {
		if _, err := Append(nil, command, limits); !errors.Is(err, errors.ErrUnsupported) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}
