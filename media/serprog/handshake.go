package serprog

import (
	"bytes"
	"errors"
	"fmt"
	"time"
)

const (
	// A programmer that states no limits gets no more than a page behind a 4-byte address, and is
	// asked for no more than a sector. Such firmware tends to have fixed buffers that it never checks.
	assumedMaxWrite = 5 + 256
	assumedMaxRead  = 4096
	// These bound what is in flight, so that a slow line still shows progress and a retry is cheap.
	largestWrite = 4096
	largestRead  = 16384
	// shortestWrite holds the longest command that cannot be split, an 80-bit protection register.
	shortestWrite = 11
)

// synchronise brings the programmer to the start of a command, whatever an earlier client left half
// sent or unread, and returns its protocol version. It keeps trying for a while, since some boards
// restart when their port is opened.
func (l *link) synchronise() (int64, error) {
	const fillerBytes = 32
	deadline := time.Now().Add(l.timeout * 3 / 2)
	knock, heard := []byte{cmdSync}, false
	interval := l.timeout / 12
	afterAnswer := interval / 12
	for time.Now().Before(deadline) {
		if err := l.send(knock, l.timeout); err != nil {
			return 0, err
		}
		tail, err := l.drain(deadline, interval, afterAnswer)
		if err != nil {
			return 0, err
		}
		// From now on an answer may be to an earlier knock, with the next one an interval behind it.
		knock, afterAnswer = append(bytes.Repeat([]byte{cmdNop}, fillerBytes), cmdSync), interval*3/2
		heard = heard || len(tail) > 0
		if !bytes.Equal(tail, syncAnswer) {
			continue
		}
		var result [2]byte
		err = l.exchange(request{[]byte{cmdQueryVersion}, result[:]})
		if err == nil || errors.Is(err, ErrGone) {
			return parseNumber(result[:]), err
		}
	}
	if heard {
		return 0, fmt.Errorf("%w: what answers is not serprog, or has another baud rate", ErrGarbled)
	}
	return 0, fmt.Errorf("%w: is it running serprog firmware, at this baud rate, and free?", ErrSilent)
}

// drain reads until the line has been quiet for interval, or for afterAnswer behind the answer to a
// knock. It returns the last two bytes.
func (l *link) drain(deadline time.Time, interval, afterAnswer time.Duration) ([]byte, error) {
	var tail []byte
	buffer := make([]byte, 4096)
	for time.Now().Before(deadline) {
		patience := interval
		if bytes.Equal(tail, syncAnswer) {
			patience = afterAnswer
		}
		n, err := l.receive(buffer, patience)
		if errors.Is(err, ErrSilent) {
			break
		} else if err != nil {
			return nil, err
		}
		tail = append(tail, buffer[:n]...)
		tail = tail[max(0, len(tail)-len(syncAnswer)):]
	}
	return tail, nil
}

// handshake learns what the programmer can do, and readies it for SPI.
func (p *Programmer) handshake(clockHz int64) error {
	spoken, err := p.link.synchronise()
	if err != nil {
		return err
	}
	if spoken != version {
		return fmt.Errorf("the programmer speaks version %d of serprog, not %d: %w", spoken, version, errors.ErrUnsupported)
	}
	p.link.trailer = longTrailer
	if err := p.exchange(request{[]byte{cmdQueryCommands}, p.commands[:]}); err != nil {
		return err
	}
	var name [nameBytes]byte
	if _, err := p.optional(name[:], cmdQueryName); err != nil {
		return err
	}
	text, _, _ := bytes.Cut(name[:], []byte{0})
	p.name = string(text)

	// The length queries answer for the bus that was chosen, so this comes first.
	if err := p.chooseSPI(); err != nil {
		return err
	}
	if err := p.askLimits(); err != nil {
		return err
	}
	if err := p.setClock(clockHz); err != nil {
		return err
	}
	_, err = p.optional(nil, cmdSetPins, 1)
	return err
}

// optional sends a command that a programmer may lack or refuse, and reports whether it was obeyed.
func (p *Programmer) optional(result []byte, frame ...byte) (bool, error) {
	if !p.commands.has(frame[0]) {
		return false, nil
	}
	err := p.exchange(request{frame, result})
	if errors.Is(err, ErrRefused) {
		_, err = p.link.synchronise()
		return false, err
	}
	return err == nil, err
}

func (p *Programmer) chooseSPI() error {
	buses := []byte{busSPI}
	if _, err := p.optional(buses, cmdQueryBuses); err != nil {
		return err
	}
	if buses[0]&busSPI == 0 || !p.commands.has(cmdSPI) {
		return fmt.Errorf("the programmer has no SPI bus: %w", errors.ErrUnsupported)
	}
	_, err := p.optional(nil, cmdSetBus, busSPI)
	return err
}

func (p *Programmer) askLimits() error {
	var buffer [2]byte
	stated, err := p.optional(buffer[:], cmdQueryBuffer)
	if err != nil {
		return err
	}
	p.bufferBytes = min(int(parseNumber(buffer[:])), largestWrite)
	maxWrite := assumedMaxWrite
	if stated {
		maxWrite = min(maxWrite, max(p.bufferBytes-spiHeaderBytes, shortestWrite))
	}
	if p.limits.MaxWrite, err = p.askLength(cmdQueryMaxWrite, maxWrite, largestWrite); err != nil {
		return err
	}
	p.limits.MaxRead, err = p.askLength(cmdQueryMaxRead, assumedMaxRead, largestRead)
	return err
}

func (p *Programmer) askLength(query byte, assumed, largest int) (int, error) {
	var result [3]byte
	if stated, err := p.optional(result[:], query); !stated {
		return assumed, err
	}
	length := int(parseNumber(result[:]))
	if length == 0 {
		length = maxCount
	}
	return min(length, largest), nil
}

func (p *Programmer) setClock(hz int64) error {
	if hz == 0 {
		return nil
	}
	var result [4]byte
	if _, err := p.optional(result[:], appendNumber([]byte{cmdSetClock}, hz, len(result))...); err != nil {
		return err
	}
	p.limits.ClockHz = parseNumber(result[:])
	if p.limits.ClockHz > 0 {
		// Bounded, so that a nonsense clock cannot turn the time-out into hours.
		const slowestHz = 10_000
		p.link.byteTime += 8 * time.Second / time.Duration(max(p.limits.ClockHz, min(hz, slowestHz)))
	}
	return nil
}
