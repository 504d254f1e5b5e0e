package serprog

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"strconv"
	"strings"
)

// ErrAddress is returned for an address that names neither a host and port nor a serial port.
var ErrAddress = errors.New("write HOST:PORT or /dev/ttyACM0[:BAUD]")

// Open connects to the programmer at "HOST:PORT" or at "/dev/ttyACM0[:BAUD]". Either may follow
// "ip=" or "dev=", as it does for flashrom.
func Open(address string, options Options) (*Programmer, error) {
	address = strings.TrimPrefix(strings.TrimPrefix(address, "ip="), "dev=")
	if strings.HasPrefix(address, "/") || strings.HasPrefix(address, ".") {
		return openSerial(address, options)
	}
	return openTCP(address, options)
}

func openTCP(address string, options Options) (*Programmer, error) {
	_, port, err := net.SplitHostPort(address)
	if err == nil {
		_, err = strconv.ParseUint(port, 10, 16)
	}
	if err != nil {
		return nil, fmt.Errorf("%q is not a programmer's address: %w", address, ErrAddress)
	}
	conn, err := net.DialTimeout("tcp", address, cmp.Or(options.Timeout, DefaultTimeout))
	if err != nil {
		return nil, fmt.Errorf("cannot reach a programmer at %s: %w", address, rootCause(err))
	}
	programmer, err := connect(conn, options, 0)
	if errors.Is(err, ErrGone) {
		return nil, fmt.Errorf("%s: %w; is it in use by another program?", address, err)
	} else if err != nil {
		return nil, fmt.Errorf("%s: %w", address, err)
	}
	return programmer, nil
}
