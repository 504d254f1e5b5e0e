// Package console is how work in progress reaches the user, and the user reaches it: notes and
// progress bars on standard error, and Ctrl-C. A command's data never goes this way.
package console

import (
	"fmt"
	"io"
	"log/slog"
	"strings"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/report"
)

// A Console writes to a command's standard error.
type Console struct{ Stderr io.Writer }

// Notef writes a message. Only its newlines can act on a terminal.
func (c Console) Notef(format string, args ...any) {
	lines := strings.Split(fmt.Sprintf(format, args...), "\n")
	for i, line := range lines {
		lines[i] = report.Printable(line)
	}
	fmt.Fprintln(c.Stderr, "flashfs:", strings.Join(lines, "\n"))
}

// Warnf is Notef for what is wrong but does not stop the work.
func (c Console) Warnf(format string, args ...any) { c.Notef("warning: "+format, args...) }

// Warn writes each of the warnings.
func (c Console) Warn(warnings []string) {
	for _, warning := range warnings {
		c.Warnf("%s", warning)
	}
}

// Logger shows what a volume logs from level up, such as a segment that has worn out.
func (c Console) Logger(level slog.Level) *slog.Logger {
	return slog.New(slog.NewTextHandler(c.Stderr, &slog.HandlerOptions{Level: level}))
}

// WithProgress runs one stage of a command under a progress bar.
func (c Console) WithProgress(label string, totalBytes int64, stage func(progress func(bytes int64)) error) error {
	bar := report.NewProgress(c.Stderr, label, totalBytes)
	defer bar.Done()
	return stage(bar.Add)
}

// A UsageError is a command line that makes no sense, where flag parsing alone cannot tell.
type UsageError struct{ error }

// UsageErrorf returns a [UsageError].
func UsageErrorf(format string, args ...any) error { return UsageError{fmt.Errorf(format, args...)} }

func (e UsageError) Unwrap() error { return e.error }
