package report

import (
	"io"
	"time"

	"github.com/schollz/progressbar/v3"
)

// Progress is a bar that counts bytes. It shows only on a terminal, and leaves nothing behind.
type Progress struct {
	bar *progressbar.ProgressBar // nil off a terminal
}

// NewProgress starts a bar on w, which is usually standard error. Call Done before printing more.
func NewProgress(w io.Writer, label string, totalBytes int64) *Progress {
	if totalBytes <= 0 {
		return &Progress{}
	}
	return newProgress(w, label, totalBytes)
}

// NewSpinner is NewProgress for work of unknown length.
func NewSpinner(w io.Writer, label string) *Progress { return newProgress(w, label, -1) }

func newProgress(w io.Writer, label string, totalBytes int64) *Progress {
	if !IsTerminal(w) {
		return &Progress{}
	}
	return &Progress{progressbar.NewOptions64(totalBytes,
		progressbar.OptionSetWriter(w),
		progressbar.OptionSetDescription(label),
		progressbar.OptionSetWidth(24),
		progressbar.OptionShowBytes(true),
		progressbar.OptionUseIECUnits(true),
		progressbar.OptionThrottle(100*time.Millisecond),
		progressbar.OptionSetRenderBlankState(true),
		progressbar.OptionClearOnFinish(),
	)}
}

// Add records that so many more bytes are done.
func (p *Progress) Add(bytes int64) {
	if p.bar != nil {
		_ = p.bar.Add64(bytes) // A bar that cannot be drawn must not stop the work.
	}
}

// Done removes the bar, however far it came. It may be called more than once.
func (p *Progress) Done() {
	if p.bar != nil {
		_ = p.bar.Finish()
		p.bar = nil
	}
}
