// Package spidev reaches a chip through Linux's /dev/spidevX.Y, on one lane in SPI mode 0. One
// goroutine may use a [Bus] at a time.
package spidev

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"periph.io/x/conn/v3/physic"
	"periph.io/x/conn/v3/spi"
	"periph.io/x/host/v3/sysfs"

	"github.com/flashfs/flashfs/media"
	"github.com/flashfs/flashfs/media/internal/devnode"
	"github.com/flashfs/flashfs/media/internal/wire"
)

const (
	bufferSizeFile    = "/sys/module/spidev/parameters/bufsiz"
	defaultBufferSize = 4096
	// The kernel rounds each packet up to its DMA alignment, which is at most this, before it
	// compares their sum with its buffer.
	packetAlignment = 128
	// maxHeader holds the opcode, address, mode and dummy bytes of any read.
	maxHeader = packetAlignment
)

// DefaultClockHz is slow enough for every part, and for jumper wires.
const DefaultClockHz = 10_000_000

// Options says how to drive the bus.
type Options struct {
	ClockHz int64 // the fastest clock wanted; 0 stands for DefaultClockHz
}

// A Bus is an open spidev device.
type Bus struct {
	node   *os.File // held for its lock
	port   spi.PortCloser
	conn   spi.Conn
	limits media.Limits
	// The kernel is given these buffers' addresses as plain numbers, so they must not be on a
	// stack, which can move.
	out, in []byte
}

var _ media.Bus = (*Bus)(nil)

// Open opens a device such as /dev/spidev0.0, or a link to one. While it is open, other
// programs that take a lock on the node are refused.
func Open(path string, options Options) (*Bus, error) {
	node, err := devnode.Open(path, os.O_RDWR)
	if errors.Is(err, os.ErrNotExist) {
		return nil, fmt.Errorf("%w; is SPI enabled, and the spidev module loaded?", err)
	} else if err != nil {
		return nil, err
	}
	port, err := openPort(path)
	if err != nil {
		return nil, errors.Join(fmt.Errorf("%s: %w", path, err), node.Close())
	}
	bus, err := newBus(port, cmp.Or(options.ClockHz, DefaultClockHz), kernelBufferSize())
	if err != nil {
		return nil, errors.Join(fmt.Errorf("%s: %w", path, err), port.Close(), node.Close())
	}
	bus.node = node
	return bus, nil
}

// openPort does without periph's host.Init, which would claim every GPIO chip of the machine.
func openPort(path string) (spi.PortCloser, error) {
	resolved, err := filepath.EvalSymlinks(path)
	if err == nil {
		resolved, err = filepath.Abs(resolved)
	}
	if err != nil {
		return nil, err
	}
	var number, chipSelect int
	if _, err := fmt.Sscanf(resolved, "/dev/spidev%d.%d", &number, &chipSelect); err != nil {
		return nil, errors.New("not a /dev/spidevX.Y, nor a link to one")
	}
	return sysfs.NewSPI(number, chipSelect)
}

func kernelBufferSize() int {
	text, err := os.ReadFile(bufferSizeFile)
	if err != nil {
		return defaultBufferSize
	}
	size, err := strconv.Atoi(strings.TrimSpace(string(text)))
	if err != nil {
		return defaultBufferSize
	}
	return size
}

func newBus(port spi.PortCloser, clockHz int64, bufferSize int) (*Bus, error) {
	// Some controllers cannot move 64 KiB at once, however large the kernel's buffer.
	const largestTransfer = 32 << 10
	usable := min(bufferSize, largestTransfer) / packetAlignment * packetAlignment
	if usable <= maxHeader {
		return nil, fmt.Errorf("the kernel's buffer of %d bytes is too small: raise spidev.bufsiz", bufferSize)
	}
	conn, err := port.Connect(physic.Frequency(clockHz)*physic.Hertz, spi.Mode0, 8)
	if err != nil {
		return nil, err
	}
	limits := media.Limits{Lanes: 1, ClockHz: clockHz, MaxWrite: usable, MaxRead: usable - maxHeader}
	return &Bus{
		port: port, conn: conn, limits: limits,
		out: make([]byte, 0, limits.MaxWrite), in: make([]byte, limits.MaxRead),
	}, nil
}

// Do implements [media.Bus].
func (b *Bus) Do(commands ...media.Command) error {
	// A message each: not every controller honours a change of chip select within one.
	for _, command := range commands {
		out, err := wire.Append(b.out, command, b.limits)
		if err != nil {
			return err
		}
		in := b.in[:len(command.In)]
		packets := []spi.Packet{{W: out}}
		if len(in) > 0 {
			packets = []spi.Packet{{W: out, KeepCS: true}, {R: in}}
		}
		if err := b.conn.TxPackets(packets); err != nil {
			return fmt.Errorf("command %02Xh on %v: %w", command.Opcode, b.port, err)
		}
		copy(command.In, in)
	}
	return nil
}

// Limits implements [media.Bus].
func (b *Bus) Limits() media.Limits { return b.limits }

// Wait implements [media.Bus].
func (b *Bus) Wait(d time.Duration) { wire.Sleep(d) }

// Sync implements [media.Bus]. A real chip has nothing to flush.
func (b *Bus) Sync() error { return nil }

// Close implements [media.Bus].
func (b *Bus) Close() error { return errors.Join(b.port.Close(), b.node.Close()) }
