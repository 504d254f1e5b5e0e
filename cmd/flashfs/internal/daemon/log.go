package daemon

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"sync/atomic"
	"syscall"

	"github.com/flashfs/flashfs/layout"
)

// A log that has grown past this is set aside, as NAME.old, by the next mount.
const maxLogSize = 4 * layout.MiB

// A Log is the file where a daemon in the background reports what goes wrong.
type Log struct {
	file     *os.File
	problems atomic.Int64
}

// OpenLog opens the log at path for appending. With no path it takes the first of the usual
// places that it can write to; all of a user's mounts share that one.
func OpenLog(path string) (*Log, error) {
	if path != "" {
		return openLog(path, 0)
	}
	var err error
	for _, path := range usualLogPaths() {
		var log *Log
		if log, err = openUsualLog(path); err == nil {
			return log, nil
		}
	}
	return nil, fmt.Errorf("no place for the log: %w; name one with --log, or stay in the foreground with -f", err)
}

func usualLogPaths() []string {
	var paths []string
	if state := os.Getenv("XDG_STATE_HOME"); filepath.IsAbs(state) {
		paths = append(paths, filepath.Join(state, "flashfs.log"))
	}
	if os.Geteuid() == 0 {
		paths = append(paths, "/var/log/flashfs.log")
	}
	if home, err := os.UserHomeDir(); err == nil {
		paths = append(paths, filepath.Join(home, ".local/state/flashfs.log"))
	}
	return append(paths, filepath.Join(os.TempDir(), fmt.Sprintf("flashfs-%d.log", os.Geteuid())))
}

func openUsualLog(path string) (*Log, error) {
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return nil, err
	}
	if info, err := os.Lstat(path); err == nil && info.Size() > maxLogSize {
		_ = os.Rename(path, path+".old") // another mount may have been quicker
	}
	// The last place is shared with other users, who must not get to read the names of our files.
	log, err := openLog(path, syscall.O_NOFOLLOW|syscall.O_NONBLOCK)
	if err != nil {
		return nil, err
	}
	var stat syscall.Stat_t
	if err := syscall.Fstat(int(log.file.Fd()), &stat); err != nil || stat.Uid != uint32(os.Geteuid()) {
		return nil, errors.Join(fmt.Errorf("%s is another user's", path), log.Close())
	}
	return log, nil
}

func openLog(path string, flags int) (*Log, error) {
	path, err := filepath.Abs(path)
	if err != nil {
		return nil, err
	}
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_APPEND|os.O_CREATE|flags, 0o600)
	if err != nil {
		return nil, err
	}
	return &Log{file: file}, nil
}

// Path returns where the log is.
func (l *Log) Path() string { return l.file.Name() }

// Problems returns the number of warnings and errors that were logged.
func (l *Log) Problems() int64 { return l.problems.Load() }

// Handler returns what writes to the log.
func (l *Log) Handler() slog.Handler { return countingHandler{slog.NewTextHandler(l.file, nil), l} }

// Close closes the file.
func (l *Log) Close() error { return l.file.Close() }

type countingHandler struct {
	slog.Handler
	log *Log
}

func (h countingHandler) Handle(ctx context.Context, record slog.Record) error {
	if record.Level >= slog.LevelWarn {
		h.log.problems.Add(1)
	}
	return h.Handler.Handle(ctx, record)
}

func (h countingHandler) WithAttrs(attrs []slog.Attr) slog.Handler {
	return countingHandler{h.Handler.WithAttrs(attrs), h.log}
}

func (h countingHandler) WithGroup(name string) slog.Handler {
	return countingHandler{h.Handler.WithGroup(name), h.log}
}
