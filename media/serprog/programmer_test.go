package serprog

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/flashfs/flashfs/media"
	"github.com/flashfs/flashfs/media/internal/wire"
)

// These tests run on synctest's clock, so a time-out costs nothing.
func bubble(t *testing.T, name string, test func(t *testing.T)) {
	t.Run(name, func(t *testing.T) { synctest.Test(t, test) })
}

func TestLimitsFollowWhatTheFirmwareSays(t *testing.T) {
	for _, test := range []struct {
		name    string
		answers map[byte][]byte
		want    media.Limits
	}{
		{"complete", nil, media.Limits{ClockHz: 8_000_000, MaxWrite: largestWrite, MaxRead: largestRead}},
		{"bare",
			map[byte][]byte{
				cmdQueryName: nil, cmdQueryBuffer: nil, cmdQueryBuses: nil, cmdQueryMaxWrite: nil, cmdQueryMaxRead: nil,
				cmdSetBus: nil, cmdSetClock: nil, cmdSetPins: nil,
			},
			media.Limits{MaxWrite: 261, MaxRead: 4096}},
		{"refuses what it lists",
			map[byte][]byte{cmdQueryMaxWrite: {nak}, cmdQueryMaxRead: {nak}, cmdSetClock: {nak}},
			media.Limits{MaxWrite: 261, MaxRead: 4096}},
		{"short transfers",
			map[byte][]byte{cmdQueryMaxWrite: {ack, 32, 0, 0}, cmdQueryMaxRead: {ack, 64, 0, 0}, cmdSetClock: nil},
			media.Limits{MaxWrite: 32, MaxRead: 64}},
		{"zero is unlimited",
			map[byte][]byte{cmdQueryMaxWrite: {ack, 0, 0, 0}, cmdQueryMaxRead: {ack, 0, 0, 0}, cmdSetClock: nil},
			media.Limits{MaxWrite: largestWrite, MaxRead: largestRead}},
		{"tiny buffer and no lengths",
			map[byte][]byte{cmdQueryBuffer: {ack, 64, 0}, cmdQueryMaxWrite: nil, cmdQueryMaxRead: nil, cmdSetClock: nil},
			media.Limits{MaxWrite: 57, MaxRead: 4096}},
	} {
		bubble(t, test.name, func(t *testing.T) {
			programmer := mustConnect(t, plug(t, quirky(t, &tape{}, test.answers)))
			test.want.Lanes = 1
			if got := programmer.Limits(); got != test.want {
				t.Errorf("got %+v, want %+v", got, test.want)
			}
			mustDo(t, programmer, read(0x123456, test.want.MaxRead))
			if err := programmer.Close(); err != nil {
				t.Error(err)
			}
		})
	}
}

// mustDo runs commands, which must succeed with the right results.
func mustDo(t *testing.T, programmer *Programmer, commands ...media.Command) {
	t.Helper()
	if err := programmer.Do(commands...); err != nil {
		t.Fatal(err)
	}
	checkResults(t, programmer, commands)
}

func checkResults(t *testing.T, programmer *Programmer, commands []media.Command) {
	t.Helper()
	for _, command := range commands {
		out, err := wire.Append(nil, command, programmer.Limits())
		if want := tapeAnswer(out, len(command.In)); err != nil || !bytes.Equal(command.In, want) {
			t.Errorf("command %02Xh read % x, want % x (%v)", command.Opcode, command.In, want, err)
		}
	}
}

func TestUnfitProgrammersAreRefused(t *testing.T) {
	for name, answers := range map[string]map[byte][]byte{
		"newer protocol": {cmdQueryVersion: {ack, 2, 0}},
		"parallel only":  {cmdQueryBuses: {ack, 1}},
		"no SPI command": {cmdSPI: nil},
	} {
		bubble(t, name, func(t *testing.T) {
			if _, err := Connect(plug(t, quirky(t, &tape{}, answers)), Options{}); !errors.Is(err, errors.ErrUnsupported) {
				t.Errorf("got %v", err)
			}
		})
	}
}

func TestPageCostsOneRoundTripWhereTheBufferAllows(t *testing.T) {
	for _, test := range []struct {
		buffer []byte
		want   []int
	}{
		{[]byte{ack, 0xFF, 0xFF}, []int{8 + 267 + 10}},
		{[]byte{ack, 0x1D, 0x01}, []int{285}},
		{[]byte{ack, 0x1C, 0x01}, []int{8 + 267, 10}},
		{[]byte{ack, 16, 0}, []int{8, 267, 10}},
		{nil, []int{8, 267, 10}},
	} {
		bubble(t, fmt.Sprintf("%x", test.buffer), func(t *testing.T) {
			conn := plug(t, quirky(t, &tape{}, map[byte][]byte{cmdQueryBuffer: test.buffer}))
			programmer := mustConnect(t, conn)
			conn.writes = nil
			mustDo(t, programmer, programPage(256)...)
			if !slices.Equal(conn.writes, test.want) {
				t.Errorf("wrote %v bytes, want %v", conn.writes, test.want)
			}
		})
	}
}

func TestNoLostOrRepeatedByteYieldsWrongData(t *testing.T) {
	for name, commands := range map[string]func() []media.Command{
		"read":    func() []media.Command { return []media.Command{read(0x100613, 40)} },
		"program": func() []media.Command { return programPage(20) },
	} {
		for _, direction := range []string{"sending", "coming"} {
			for _, copies := range []int{0, 2} {
				for at := 1; at <= 50; at++ {
					bubble(t, fmt.Sprintf("%s/%s/%dx%d", name, direction, at, copies), func(t *testing.T) {
						conn := plug(t, serving(&tape{}))
						programmer := mustConnect(t, conn)
						*map[string]*mishap{"sending": &conn.sending, "coming": &conn.coming}[direction] = mishap{at, copies}
						for _, batch := range [][]media.Command{commands(), {read(7, 3)}, {read(9, 30)}} {
							if programmer.Do(batch...) == nil {
								checkResults(t, programmer, batch)
							}
						}
					})
				}
			}
		}
	}
}

func TestByteLostFromAnAnswerIsAskedForAgainWithoutWritingTwice(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		chip := &tape{}
		conn := plug(t, serving(chip))
		programmer := mustConnect(t, conn)
		conn.coming = mishap{at: 100}
		mustDo(t, programmer, read(0, 4096))
		conn.coming = mishap{at: 4}
		mustDo(t, programmer, programPage(256)...)

		var opcodes []byte
		for _, out := range chip.received {
			opcodes = append(opcodes, out[0])
		}
		if want := []byte{0x03, 0x03, 0x06, 0x02, 0x05, 0x05}; !bytes.Equal(opcodes, want) {
			t.Errorf("the chip got % x, want % x", opcodes, want)
		}
	})
}

func TestEraseThatLostAnAddressByteNeverRuns(t *testing.T) {
	for at := 17; at <= 19; at++ {
		bubble(t, fmt.Sprint(at), func(t *testing.T) {
			chip := &tape{}
			conn := plug(t, serving(chip))
			programmer := mustConnect(t, conn)
			conn.sending = mishap{at: at}
			commands := programPage(0)
			commands[1].Opcode = 0x20
			if err := programmer.Do(commands...); err == nil {
				t.Error("no error")
			}
			_ = programmer.Close()
			synctest.Wait()
			if len(chip.received) != 1 {
				t.Errorf("the chip got % x", chip.received)
			}
		})
	}
}

func TestProgramThatLostAByteSaysThatItMayHaveGoneAstray(t *testing.T) {
	for _, test := range []struct {
		commands []media.Command
		at       int // a byte of the address
		warns    bool
	}{{programPage(20), 18, true}, {[]media.Command{read(0, 20)}, 10, false}} {
		bubble(t, fmt.Sprint(test.warns), func(t *testing.T) {
			conn := plug(t, serving(&tape{}))
			programmer := mustConnect(t, conn)
			conn.sending = mishap{at: test.at}
			if err := programmer.Do(test.commands...); err == nil || strings.Contains(err.Error(), "another address") != test.warns {
				t.Errorf("got %v", err)
			}
		})
	}
}

func TestSynchronisesWithABoardInAnyState(t *testing.T) {
	for name, firmware := range map[string]func(io.ReadWriter){
		"restarts for two seconds": func(conn io.ReadWriter) {
			for start := time.Now(); time.Since(start) < 2*time.Second; {
				_, _ = conn.Read(make([]byte, 4096))
			}
			_, _ = io.WriteString(conn, "boot\r\n")
			serving(&tape{})(conn)
		},
		"still answers the last client": func(conn io.ReadWriter) {
			_, _ = conn.Write(bytes.Repeat(syncAnswer, 5000))
			serving(&tape{})(conn)
		},
		"waits for the rest of a page": func(conn io.ReadWriter) {
			unfinished := bytes.NewReader([]byte{cmdSPI, 4, 1, 0, 0, 0, 0, 0x02})
			serving(&tape{})(struct {
				io.Reader
				io.Writer
			}{io.MultiReader(unfinished, conn), conn})
		},
	} {
		bubble(t, name, func(t *testing.T) {
			mustDo(t, mustConnect(t, plug(t, firmware)), read(1, 10))
		})
	}
}

// late hands on each write after a delay, as a distant link does.
type late struct {
	io.ReadWriter
	delay time.Duration
	last  chan struct{} // closed once the write before has arrived
}

func (l *late) Write(p []byte) (int, error) {
	data, before, done := bytes.Clone(p), l.last, make(chan struct{})
	l.last = done
	time.AfterFunc(l.delay, func() {
		if before != nil {
			<-before
		}
		_, _ = l.ReadWriter.Write(data)
		close(done)
	})
	return len(p), nil
}

func TestSynchronisesOverALinkThatAnswersLaterThanTheNextKnock(t *testing.T) {
	for _, delay := range []time.Duration{100 * time.Millisecond, 300 * time.Millisecond, 900 * time.Millisecond} {
		bubble(t, delay.String(), func(t *testing.T) {
			conn := plug(t, func(conn io.ReadWriter) { serving(&tape{})(&late{ReadWriter: conn, delay: delay}) })
			mustDo(t, mustConnect(t, conn), read(1, 10))
		})
	}
}

func TestWhatIsNoProgrammerIsGivenUpWithinSeconds(t *testing.T) {
	for _, test := range []struct {
		name     string
		firmware func(io.ReadWriter)
		want     error
	}{
		{"silent", func(conn io.ReadWriter) { _, _ = io.Copy(io.Discard, conn) }, ErrSilent},
		{"echo", func(conn io.ReadWriter) { _, _ = io.Copy(conn, conn) }, ErrGarbled},
		{"hangs up", func(io.ReadWriter) {}, ErrGone},
	} {
		bubble(t, test.name, func(t *testing.T) {
			start := time.Now()
			_, err := Connect(plug(t, test.firmware), Options{})
			if !errors.Is(err, test.want) || errors.Is(err, io.EOF) || time.Since(start) > 5*time.Second {
				t.Errorf("got %v after %v, want %v", err, time.Since(start), test.want)
			}
		})
	}
}

func TestFailureIsWaitedForOnlyOnce(t *testing.T) {
	for want, firmware := range map[error]func(*testing.T) func(io.ReadWriter){
		ErrSilent:  func(t *testing.T) func(io.ReadWriter) { return serving(&tape{stalled: t.Context().Done()}) },
		ErrRefused: func(t *testing.T) func(io.ReadWriter) { return quirky(t, &tape{}, map[byte][]byte{cmdSPI: {nak}}) },
	} {
		bubble(t, want.Error(), func(t *testing.T) {
			programmer := mustConnect(t, plug(t, firmware(t)))
			start := time.Now()
			for range 10 {
				if err := programmer.Do(read(0, 8)); !errors.Is(err, want) {
					t.Fatalf("got %v", err)
				}
			}
			if err := programmer.Close(); err != nil || time.Since(start) > DefaultTimeout+time.Second {
				t.Errorf("closed with %v after %v", err, time.Since(start))
			}
		})
	}
}

func TestAddressesMayBeSpeltAsForFlashrom(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	go func() { _ = Serve(t.Context(), listener, &tape{}) }()
	programmer, err := Open("ip="+listener.Addr().String(), Options{})
	if err != nil {
		t.Fatal(err)
	}
	if err := programmer.Close(); err != nil {
		t.Error(err)
	}
	if _, err := Open("dev="+filepath.Join(t.TempDir(), "missing"), Options{}); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("got %v", err)
	}
}

func TestAddressesThatNameNoProgrammerAreRefused(t *testing.T) {
	for _, address := range []string{"", "localhost", "localhost:", "localhost:99999", "ip=x:y", "/dev/null:fast", "/dev/null:0"} {
		if _, err := Open(address, Options{}); !errors.Is(err, ErrAddress) {
			t.Errorf("%q: got %v", address, err)
		}
	}
}
