package integration

import (
	"bufio"
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/flashfs/flashfs/layout/parts"
	"github.com/flashfs/flashfs/media"
	"github.com/flashfs/flashfs/media/model"
	"github.com/flashfs/flashfs/media/serprog"
)

// serveImage starts "flashfs serve", and returns its TARGET and a function that stops it.
func serveImage(t *testing.T, image string, flags ...string) (target string, stop func() outcome) {
	t.Helper()
	cmd := command(t, binary, append([]string{"serve", image, "--listen", "127.0.0.1:0"}, flags...)...)
	var stderr bytes.Buffer
	cmd.Stderr = &stderr
	stdout, err := cmd.StdoutPipe()
	if err == nil {
		err = cmd.Start()
	}
	if err != nil {
		t.Fatal(err)
	}
	stop = sync.OnceValue(func() outcome {
		_, _ = cmd.Process.Signal(syscall.SIGTERM), cmd.Wait() // The exit code tells.
		return outcome{stderr: stderr.String(), code: cmd.ProcessState.ExitCode()}
	})
	t.Cleanup(func() { stop() })
	line, err := bufio.NewReader(stdout).ReadString('\n')
	if err != nil {
		t.Fatalf("serve did not start: %s", stop().stderr)
	}
	return strings.TrimSpace(line), stop
}

// A rig is a programmer and a chip inside the test, so that either can be made to fail.
type rig struct {
	t     *testing.T
	mutex sync.Mutex
	chip  *model.Chip
	fault fault // nil while all is well
}

// A fault sees each transfer after the chip has. It may change the answer, block, or fail, which
// ends the connection.
type fault func(out, in []byte) error

func newRig(t *testing.T, partName string) *rig {
	part, err := parts.ByName(partName)
	if err != nil {
		t.Fatal(err)
	}
	return &rig{t: t, chip: model.New(part, model.Options{Strict: true})}
}

func (r *rig) Transfer(out, in []byte) error {
	r.mutex.Lock()
	err, fault := r.chip.Transfer(out, in), r.fault
	r.mutex.Unlock()
	if err == nil && fault != nil {
		err = fault(out, in)
	}
	return err
}

func (r *rig) SetClock(hz int64) int64 {
	r.with(func(chip *model.Chip) { chip.SetClock(hz) })
	return hz
}

func (r *rig) with(work func(chip *model.Chip)) {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	work(r.chip)
}

func (r *rig) inject(f fault) { r.with(func(*model.Chip) { r.fault = f }) }

// write sends a command behind a write enable, and lets it finish.
func (r *rig) write(opcode byte, data ...byte) {
	r.with(func(chip *model.Chip) {
		if err := chip.Do(media.Command{Opcode: 0x06}, media.Command{Opcode: opcode, Out: data}); err != nil {
			r.t.Fatal(err)
		}
		chip.Wait(commandTimeout)
	})
}

func (r *rig) contents() (data []byte) {
	r.with(func(chip *model.Chip) { data = chip.Bytes() })
	return data
}

func (r *rig) checkNoComplaints() {
	r.t.Helper()
	r.with(func(chip *model.Chip) {
		if complaints := chip.Complaints(); len(complaints) > 0 {
			r.t.Errorf("the chip has %d complaints, the first: %v", len(complaints), complaints[0])
		}
	})
}

// overTCP returns the TARGET of the rig on the loopback network.
func (r *rig) overTCP() string { return r.listenAt("127.0.0.1:0") }

func (r *rig) listenAt(address string) string {
	listener, err := net.Listen("tcp", address)
	if err != nil {
		r.t.Fatal(err)
	}
	// Not t.Context, which is over by the time that a cleanup wants to unmount.
	ctx, cancel := context.WithCancel(context.Background())
	r.t.Cleanup(cancel)
	go func() { _ = serprog.Serve(ctx, listener, r) }()
	return "serprog:" + listener.Addr().String()
}

// overSerial returns the TARGET of the rig on a pseudo-terminal.
func (r *rig) overSerial() string {
	return serialBoard(r.t, func(line io.ReadWriter) { _ = serprog.ServeConn(line, r) })
}

// serialBoard runs firmware behind a pseudo-terminal, which is unplugged when the firmware returns.
func serialBoard(t *testing.T, firmware func(line io.ReadWriter)) string {
	board, port := openTerminal(t)
	go func() {
		firmware(board)
		_ = board.Close()
	}()
	return "serprog:" + port.Name()
}

// openTerminal returns both ends of a pseudo-terminal, as the kernel sets it up: with echo, and with
// line editing. Holding the port open keeps it from hanging up between one program and the next.
func openTerminal(t *testing.T) (master, port *os.File) {
	t.Helper()
	fd, err := unix.Open("/dev/ptmx", unix.O_RDWR|unix.O_NOCTTY|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	if err != nil {
		lacking(t, "no pseudo-terminals: "+err.Error())
	}
	number, err := unix.IoctlGetUint32(fd, unix.TIOCGPTN)
	if err = errors.Join(err, unix.IoctlSetPointerInt(fd, unix.TIOCSPTLCK, 0)); err == nil {
		port, err = os.OpenFile(fmt.Sprintf("/dev/pts/%d", number), os.O_RDWR|unix.O_NOCTTY, 0)
	}
	if err != nil {
		t.Fatal(err)
	}
	master = os.NewFile(uintptr(fd), "ptmx")
	t.Cleanup(func() { _, _ = port.Close(), master.Close() })
	return master, port
}

// noise returns incompressible bytes that depend on seed alone.
func noise(seed string, size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8(sha256.Sum256([]byte(seed))).Read(data) // It cannot fail.
	return data
}

// scratchFile returns the path of a new file that holds data.
func scratchFile(t *testing.T, data []byte) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "file.bin")
	if err := os.WriteFile(path, data, 0o644); err != nil {
		t.Fatal(err)
	}
	return path
}

func checkFileHolds(t *testing.T, path string, want []byte) {
	t.Helper()
	got, err := os.ReadFile(path)
	if err != nil || !bytes.Equal(got, want) {
		t.Fatalf("%s has %d bytes, which are not the %d wanted (%v)", path, len(got), len(want), err)
	}
}
