package serprog

import (
	"bytes"
	"encoding/hex"
	"errors"
	"io"
	"net"
	"os"
	"strings"
	"testing"
	"time"
)

// A recording is a peer that has already said all that it will.
type recording struct {
	io.Reader
	io.Writer
}

func (recording) Close() error                { return nil }
func (recording) SetDeadline(time.Time) error { return nil }

func unhex(t testing.TB, text string) []byte {
	data, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func TestServerAnswersAsTheSpecificationSays(t *testing.T) {
	for requests, want := range map[string]string{
		"00 10 01":                      "06 1506 060100",
		"02":                            "06 3f013f" + strings.Repeat("00", 29),
		"03":                            "06 666c6173686673 000000000000000000",
		"04 05 08 11":                   "06ffff 0608 06000001 06000001",
		"12 08 12 01":                   "06 15",
		"14 80969800 14 00000000":       "06 00127a00 15",
		"09 ff":                         "15 15",
		"13 010000 000000 06":           "06",
		"13 010000 010001 03 00":        "15 06",
		"15 00 13 010000 020000 9f":     "06 06ffff",
		"13 040000 000000 20 01 02 03 ": "06",
	} {
		var got bytes.Buffer
		err := ServeConn(recording{bytes.NewReader(unhex(t, requests)), &got}, &tape{})
		if err != nil || !bytes.Equal(got.Bytes(), unhex(t, want)) {
			t.Errorf("%s: got %x, %v; want %s", requests, &got, err, want)
		}
	}
}

func TestUnfinishedCommandNeverReachesTheChip(t *testing.T) {
	chip := &tape{}
	err := ServeConn(recording{bytes.NewReader(unhex(t, "13 060000 000000 02 000000 aa")), io.Discard}, chip)
	if err != nil || len(chip.received) != 0 {
		t.Errorf("the chip got % x (%v)", chip.received, err)
	}
}

func TestServerTakesOneClientAtATimeAndStopsWithItsChip(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	chip := &tape{failure: os.ErrInvalid}
	ended := make(chan error)
	go func() { ended <- Serve(t.Context(), listener, chip) }()
	open := func() (*Programmer, error) { return Open(listener.Addr().String(), Options{}) }

	first, err := open()
	if err != nil {
		t.Fatal(err)
	}
	if _, err := open(); !errors.Is(err, ErrGone) || !strings.Contains(err.Error(), "in use") {
		t.Errorf("a second client got %v", err)
	}
	if err := first.Close(); err != nil {
		t.Error(err)
	}
	next, err := open()
	if err != nil {
		t.Fatal(err)
	}
	if err := errors.Join(next.Do(read(0, 1)), next.Close()); !errors.Is(err, ErrGone) {
		t.Errorf("the client of a failed chip got %v", err)
	}
	if err := <-ended; !errors.Is(err, chip.failure) {
		t.Errorf("the server ended with %v", err)
	}
}
