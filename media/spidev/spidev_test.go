package spidev

import (
	"bytes"
	"errors"
	"io/fs"
	"strings"
	"syscall"
	"testing"

	"periph.io/x/conn/v3/physic"
	"periph.io/x/conn/v3/spi"

	"github.com/flashfs/flashfs/media"
)

// A kernel takes messages as spidev does, and answers each read with the bytes sent before it.
type kernel struct {
	spi.PortCloser
	connection
}

type connection struct {
	spi.Conn
	bufferSize, alignment int
}

func (k kernel) String() string { return "SPI0.0" }

func (k kernel) Connect(physic.Frequency, spi.Mode, int) (spi.Conn, error) { return k.connection, nil }

func (c connection) TxPackets(packets []spi.Packet) error {
	var selected []byte
	total := 0
	for i, packet := range packets {
		if packet.KeepCS == (i == len(packets)-1) {
			return errors.New("chip select must be held to the end, and no longer")
		}
		selected = append(selected, packet.W...)
		copy(packet.R, selected)
		total += (len(packet.W) + len(packet.R) + c.alignment - 1) / c.alignment * c.alignment
	}
	if total > c.bufferSize {
		return syscall.EMSGSIZE
	}
	return nil
}

func TestLargestCommandsFitTheKernelsBuffer(t *testing.T) {
	for _, bufferSize := range []int{256, 1000, 4096, 65536} {
		for _, alignment := range []int{8, 64, 128} {
			bus, err := newBus(kernel{connection: connection{bufferSize: bufferSize, alignment: alignment}}, 10_000_000, bufferSize)
			if err != nil {
				t.Fatal(err)
			}
			limits := bus.Limits()
			read := media.Command{Opcode: 0x0B, Address: 0x123456, AddressBytes: 3, DummyCycles: 8, In: make([]byte, limits.MaxRead)}
			if err := bus.Do(read, media.Command{Opcode: 0x02, Out: make([]byte, limits.MaxWrite-1)}); err != nil {
				t.Errorf("buffer %d, alignment %d: %v", bufferSize, alignment, err)
			}
			if want := []byte{0x0B, 0x12, 0x34, 0x56, 0xFF}; !bytes.HasPrefix(read.In, want) {
				t.Errorf("the chip got % x, want % x", read.In[:5], want)
			}
		}
	}
}

func TestWhatIsNoSpidevIsRefused(t *testing.T) {
	if _, err := Open(t.TempDir()+"/spidev0.0", Options{}); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("a missing node: %v", err)
	}
	if _, err := Open("/dev/null", Options{}); err == nil || !strings.Contains(err.Error(), "not a /dev/spidevX.Y") {
		t.Errorf("another device: %v", err)
	}
}
