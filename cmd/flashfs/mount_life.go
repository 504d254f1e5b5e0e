package main

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"os"
	"os/signal"
	"runtime/debug"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/daemon"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/fusefs"
)

// lastRequests is how long an ending mount goes on answering those who still have files open.
const lastRequests = 200 * time.Millisecond

// A mountLife is the process around a mount: its log, its signals and its control socket.
type mountLife struct {
	foreground bool
	log        *daemon.Log // nil if standard error is the log
	logger     *slog.Logger
	signalled  context.Context
	control    *daemon.Control // nil until it is mounted
	usable     bool            // the user has been told that the mount is there
}

func beginMountLife(cmd *cobra.Command, foreground bool, logPath string) (*mountLife, error) {
	life := &mountLife{foreground: foreground, logger: stderrLogger(cmd, slog.LevelInfo)}
	if !foreground {
		daemon.Adopt()
	}
	if !foreground || logPath != "" {
		var err error
		if life.log, err = daemon.OpenLog(logPath); err != nil {
			return nil, err
		}
		life.logger = slog.New(life.log.Handler())
	}
	// The heap is mostly the volume's index, which lasts: letting it double would buy little.
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(50)
	}
	// A log that nobody reads any more is no reason to lose data, and neither is a second Ctrl-C.
	signal.Ignore(syscall.SIGPIPE)
	life.signalled, _ = signal.NotifyContext(cmd.Context(), daemon.EndSignals()...)
	return life, nil
}

// serve returns once the mount is gone from its directory, whatever ended it.
func (l *mountLife) serve(server *fusefs.Server, answer daemon.Answerer) (err error) {
	mount := server.Mount()
	l.logger = l.logger.With("target", mount.Source, "dir", mount.Dir)
	if l.control, err = daemon.Listen(mount.Device, answer); err != nil {
		err = fmt.Errorf("cannot open the socket that 'flashfs unmount' needs: %w", err)
	} else {
		err = context.Cause(l.signalled)
	}
	if err == nil && !l.foreground {
		err = daemon.Ready(l.log)
	}
	if l.usable = err == nil; l.usable {
		l.logger.Info("mounted")
		select {
		case <-server.Done():
		case <-l.signalled.Done():
		case <-l.control.EndWanted():
		}
	}

	err = cmp.Or(err, server.Detach())
	if l.control != nil {
		err = cmp.Or(err, l.control.StopListening())
	}
	select {
	case <-server.Done():
	case <-time.After(lastRequests):
	}
	return err
}

// end tells everyone who waits how the mount ended, once its target is closed.
func (l *mountLife) end(err error) error {
	if !l.usable {
		return err
	}
	var outcome daemon.Outcome
	if l.log != nil {
		outcome.Log, outcome.Problems = l.log.Path(), l.log.Problems()
	}
	if err == nil {
		l.logger.Info("unmounted")
	} else {
		outcome.Failure = err.Error()
		l.logger.Error("unmounted", "error", err)
	}
	l.control.Tell(outcome)
	return err
}
