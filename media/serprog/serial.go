package serprog

import (
	"errors"
	"fmt"
	"os"
	"strconv"
	"strings"
	"time"

	"go.bug.st/serial"
	"golang.org/x/sys/unix"

	"github.com/flashfs/flashfs/media/internal/devnode"
)

// defaultBaud is what most boards with a real UART use. Those with native USB ignore the rate.
const defaultBaud = 115200

func openSerial(address string, options Options) (*Programmer, error) {
	path, baud, err := splitBaud(address)
	if err != nil {
		return nil, err
	}
	port, err := devnode.Open(path, os.O_RDWR|unix.O_NONBLOCK)
	if err != nil {
		return nil, err
	}
	if err := configureLine(path, baud); err != nil {
		return nil, errors.Join(fmt.Errorf("%s is not a serial port that runs at %d baud: %w", path, baud, err), port.Close())
	}
	const bitsPerByte = 10
	programmer, err := connect(serialPort{port}, options, bitsPerByte*time.Second/time.Duration(baud))
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return programmer, nil
}

// splitBaud allows for the colons in names under /dev/serial/by-path.
func splitBaud(address string) (path string, baud int, err error) {
	colon := strings.LastIndexByte(address, ':')
	if _, err := os.Stat(address); err == nil || colon < 0 {
		return address, defaultBaud, nil
	}
	const slowest = 300
	baud, err = strconv.Atoi(address[colon+1:])
	if err != nil || baud < slowest {
		return "", 0, fmt.Errorf("%q is not a baud rate: %w", address[colon+1:], ErrAddress)
	}
	return address[:colon], baud, nil
}

// configureLine makes the port raw and sets its rate, which lasts while anyone holds it open. The
// library's own handle is not used for data, because its writes cannot time out.
func configureLine(path string, baud int) error {
	port, err := serial.Open(path, &serial.Mode{BaudRate: baud})
	if err != nil {
		return err
	}
	return errors.Join(port.ResetInputBuffer(), port.Close())
}

type serialPort struct{ *os.File }

// Close drops what is still unsent, or the kernel would wait half a minute for a stalled board.
func (p serialPort) Close() error {
	if raw, err := p.SyscallConn(); err == nil {
		// A port that was unplugged cannot be flushed, and need not be.
		_ = raw.Control(func(fd uintptr) { _ = unix.IoctlSetInt(int(fd), unix.TCFLSH, unix.TCOFLUSH) })
	}
	return p.File.Close()
}
