package serprog

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"net"
	"slices"
	"time"

	"github.com/flashfs/flashfs/media"
	"github.com/flashfs/flashfs/media/internal/wire"
)

// DefaultTimeout is how long a programmer may stay silent, unless [Options] says otherwise.
const DefaultTimeout = 3 * time.Second

// Options says how to drive a programmer.
type Options struct {
	ClockHz int64         // the fastest SPI clock wanted; 0 leaves the programmer's own
	Timeout time.Duration // 0 stands for DefaultTimeout
}

// A Programmer is the bus to the chip behind a serprog programmer. After its first failure nobody
// knows what the chip was sent, so every later call fails at once with the same error.
type Programmer struct {
	link        link
	name        string
	commands    commandSet
	limits      media.Limits
	bufferBytes int // that it can hold while it works on an earlier request
	failure     error
}

var _ media.Bus = (*Programmer)(nil)

// Connect starts to drive the programmer at the other end of conn. It closes conn if it fails.
func Connect(conn Conn, options Options) (*Programmer, error) {
	return connect(conn, options, 0)
}

func connect(conn Conn, options Options, byteTime time.Duration) (*Programmer, error) {
	p := &Programmer{
		link:   link{conn, shortTrailer, cmp.Or(options.Timeout, DefaultTimeout), byteTime},
		limits: media.Limits{Lanes: 1},
	}
	if err := p.handshake(min(options.ClockHz, math.MaxUint32)); err != nil {
		return nil, errors.Join(err, conn.Close())
	}
	return p, nil
}

// Name returns what the programmer calls itself, if anything.
func (p *Programmer) Name() string { return p.name }

// Limits implements [media.Bus].
func (p *Programmer) Limits() media.Limits { return p.limits }

// Wait implements [media.Bus].
func (p *Programmer) Wait(d time.Duration) { wire.Sleep(d) }

// Sync implements [media.Bus]. A real chip has nothing to flush.
func (p *Programmer) Sync() error { return p.failure }

// Do implements [media.Bus]. As many commands as the programmer's buffer holds share a round trip.
func (p *Programmer) Do(commands ...media.Command) error {
	requests := make([]request, len(commands))
	for i, command := range commands {
		sent, err := wire.Append(nil, command, p.limits)
		if err != nil {
			return err
		}
		frame := appendNumber([]byte{cmdSPI}, int64(len(sent)), 3)
		frame = appendNumber(frame, int64(len(command.In)), 3)
		requests[i] = request{append(frame, sent...), command.In}
	}
	for len(requests) > 0 && p.failure == nil {
		count := p.batchLength(requests, commands)
		if err := p.exchange(requests[:count]...); err != nil {
			p.failure = withWarning(err, commands[:count])
		}
		requests, commands = requests[count:], commands[count:]
	}
	return p.failure
}

// withWarning adds to err what the user must do if commands hold a program. Had that lost a byte, the
// next request completed it, and the chip took it with the rest shifted. Only a round trip between
// the two would prevent that.
func withWarning(err error, commands []media.Command) error {
	programs := func(command media.Command) bool { return command.AddressBytes > 0 && len(command.Out) > 0 }
	if errors.Is(err, ErrGone) || !slices.ContainsFunc(commands, programs) {
		return err
	}
	return fmt.Errorf("%w; if a byte was lost, a page may have been programmed at another address: "+
		"reconnect the programmer, and compare the chip with a copy", err)
}

// batchLength returns how many of the requests can go out together.
func (p *Programmer) batchLength(requests []request, commands []media.Command) int {
	size := len(requests[0].frame) + len(p.link.trailer.commands)
	for i := 1; i < len(requests); i++ {
		// An erase that lost a byte would take the next as its address, and hit another sector.
		before := commands[i-1]
		erases := before.AddressBytes > 0 && len(before.Out) == 0 && len(before.In) == 0
		if size += len(requests[i].frame); erases || size > p.bufferBytes {
			return i
		}
	}
	return len(requests)
}

// exchange asks again for results that lost a byte on their way back, where that repeats no write.
func (p *Programmer) exchange(requests ...request) error {
	const retries = 2
	writes := func(r request) bool { return len(r.result) == 0 }
	err := p.link.exchange(requests...)
	if !errors.Is(err, errLostByte) {
		return err
	}
	for writes(requests[0]) {
		requests = requests[1:]
	}
	for try := 0; try < retries && errors.Is(err, errLostByte) && !slices.ContainsFunc(requests, writes); try++ {
		err = p.link.exchange(requests...)
	}
	return err
}

// Close lets go of the chip's pins, where the programmer can, and ends the connection.
func (p *Programmer) Close() error {
	var err error
	if p.failure == nil {
		_, err = p.optional(nil, cmdSetPins, 0)
		p.failure = fmt.Errorf("%w: %w", ErrGone, net.ErrClosed)
	}
	return errors.Join(err, p.link.conn.Close())
}
