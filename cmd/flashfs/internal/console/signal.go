package console

import (
	"context"
	"errors"
	"os"
	"os/signal"
	"syscall"
)

// ErrInterrupted is the cause of a context that a signal has ended.
var ErrInterrupted = errors.New("interrupted")

// UntilSignal returns a context that ends at the first SIGINT, SIGTERM or SIGHUP, so that a command
// can put the chip in order. A second signal ends the program as usual.
func UntilSignal() (context.Context, context.CancelFunc) {
	ctx, stop := untilAnyOf(EndSignals())
	context.AfterFunc(ctx, stop)
	return ctx, stop
}

// ThroughSignals is UntilSignal for work on a mount, which not even a second Ctrl-C may leave behind.
func ThroughSignals() (context.Context, context.CancelFunc) {
	return untilAnyOf(append(EndSignals(), syscall.SIGQUIT))
}

// EndSignals returns those that end a command in good order.
func EndSignals() []os.Signal {
	if hangupIgnored {
		return []os.Signal{syscall.SIGINT, syscall.SIGTERM}
	}
	return []os.Signal{syscall.SIGINT, syscall.SIGTERM, syscall.SIGHUP}
}

// hangupIgnored is true under nohup, which listening for the signal would undo.
var hangupIgnored = signal.Ignored(syscall.SIGHUP)

func untilAnyOf(signals []os.Signal) (context.Context, context.CancelFunc) {
	signalled, stop := signal.NotifyContext(context.Background(), signals...)
	ctx, cancel := context.WithCancelCause(context.Background())
	context.AfterFunc(signalled, func() { cancel(ErrInterrupted) })
	return ctx, func() { cancel(nil); stop() }
}
