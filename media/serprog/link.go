package serprog

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"time"
)

var (
	// ErrSilent is returned when a programmer does not answer in time.
	ErrSilent = errors.New("the programmer does not answer")
	// ErrGone is returned when the connection to a programmer has ended.
	ErrGone = errors.New("the programmer is gone")
	// ErrGarbled is returned for an answer that cannot belong to the request.
	ErrGarbled = errors.New("the programmer is out of step")
	// ErrRefused is returned when a programmer answers NAK.
	ErrRefused = errors.New("the programmer refused a command")

	// errLostByte means that every request ran, and that the link is still in step.
	errLostByte = errors.New("a byte of its answer was lost")
)

// A Conn carries bytes to and from a programmer. A net.Conn is one, and so is a terminal's os.File.
type Conn interface {
	io.ReadWriteCloser
	SetDeadline(t time.Time) error
}

// A request is one command of the protocol.
type request struct {
	frame  []byte // the command and its parameters
	result []byte // to be filled with what follows the ACK
}

// A trailer is commands whose answer is known. If that comes in its place, so did all before it.
type trailer struct {
	commands, answer []byte
}

var (
	shortTrailer = trailer{[]byte{cmdSync}, syncAnswer}
	// longTrailer is too long for data to mimic by chance, but needs the version to be known.
	longTrailer = trailer{[]byte{cmdSync, cmdQueryVersion}, []byte{nak, ack, ack, version, 0}}
)

// A link trades requests for answers.
type link struct {
	conn     Conn
	trailer  trailer
	timeout  time.Duration
	byteTime time.Duration // that a byte takes on the SPI bus and the serial line together
}

// exchange sends requests in one write, and fills their results. It fills none unless all are sound.
func (l *link) exchange(requests ...request) error {
	var out []byte
	resultBytes := 0
	for _, r := range requests {
		out = append(out, r.frame...)
		resultBytes += len(r.result)
	}
	// Nothing is sent behind a bare write: had it lost a byte, the next would complete it wrongly.
	var ending []byte
	if resultBytes > 0 {
		out, ending = append(out, l.trailer.commands...), l.trailer.answer
	}

	answer := make([]byte, len(requests)+resultBytes+len(ending))
	patience := l.timeout + time.Duration(len(out)+len(answer))*l.byteTime
	if err := l.send(out, patience); err != nil {
		return err
	}
	if err := l.receiveAnswer(answer, requests, patience); err != nil {
		return err
	}
	if !bytes.HasSuffix(answer, ending) {
		return fmt.Errorf("%w: a byte was lost or added on the way", ErrGarbled)
	}
	for _, r := range requests {
		answer = answer[1+copy(r.result, answer[1:]):]
	}
	return nil
}

// receiveAnswer fills answer, but stops early if it opens with a refusal.
func (l *link) receiveAnswer(answer []byte, requests []request, patience time.Duration) error {
	count := 0
	for count < len(answer) {
		n, err := l.receive(answer[count:], patience)
		count += n
		switch {
		case count > 0 && answer[0] == nak:
			return ErrRefused
		case errors.Is(err, ErrSilent) && count == len(answer)-1 && len(answer) > len(requests):
			// A byte lost on the way there would have cost at least two of the trailer.
			return fmt.Errorf("%w: %w", ErrGarbled, errLostByte)
		case errors.Is(err, ErrSilent):
			return fmt.Errorf("%w: %d of %d bytes came, then nothing for %v", err, count, len(answer), l.timeout)
		case err != nil:
			return err
		}
	}
	for _, r := range requests {
		switch answer[0] {
		case ack:
			answer = answer[1+len(r.result):]
		case nak:
			return ErrRefused
		default:
			return fmt.Errorf("%w: it sent %02Xh where an ACK belongs", ErrGarbled, answer[0])
		}
	}
	return nil
}

func (l *link) send(p []byte, patience time.Duration) error {
	err := l.conn.SetDeadline(time.Now().Add(patience))
	if err == nil {
		_, err = l.conn.Write(p)
	}
	return explain(err)
}

func (l *link) receive(p []byte, patience time.Duration) (int, error) {
	if err := l.conn.SetDeadline(time.Now().Add(patience)); err != nil {
		return 0, explain(err)
	}
	n, err := l.conn.Read(p)
	return n, explain(err)
}

func explain(err error) error {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, os.ErrDeadlineExceeded):
		return ErrSilent
	case errors.Is(err, io.EOF):
		// Not wrapped, lest a reader further up take it for the end of its file.
		return fmt.Errorf("%w: the connection was closed", ErrGone)
	}
	return fmt.Errorf("%w: %w", ErrGone, rootCause(err))
}

// rootCause strips the addresses and system call names from an I/O error.
func rootCause(err error) error {
	for errors.Unwrap(err) != nil {
		err = errors.Unwrap(err)
	}
	return err
}
