package target

import (
	"bytes"

	"github.com/flashfs/flashfs/layout"
)

// KeepReads runs work, and keeps what it reads of a real chip for [Target.ReuseReads].
func (t *Target) KeepReads(work func() error) error {
	if t.gate == nil {
		return work()
	}
	t.gate.echo = echo{keeping: true, answers: map[layout.Range][][]byte{}}
	defer func() { t.gate.echo.keeping = false }()
	return work()
}

// ReuseReads runs work, and answers each read that was kept from memory, until the first write. So a
// volume that was opened for a rehearsal costs no round trips when it is opened again.
func (t *Target) ReuseReads(work func() error) error {
	if t.gate == nil {
		return work()
	}
	t.gate.echo.reusing = true
	defer func() { _ = t.gate.change(func() error { return nil }) }() // A gate that is shut reads no more.
	return work()
}

// An echo gives each answer once, so that a read which is repeated to settle a doubt is a new one.
type echo struct {
	keeping, reusing bool
	answers          map[layout.Range][][]byte
}

func (e *echo) read(address int64, p []byte, fromChip func(int64, []byte) error) error {
	r := layout.Span(address, int64(len(p)))
	if kept := e.answers[r]; e.reusing && len(kept) > 0 {
		copy(p, kept[0])
		e.answers[r] = kept[1:]
		return nil
	}
	err := fromChip(address, p)
	if e.keeping && err == nil {
		e.answers[r] = append(e.answers[r], bytes.Clone(p))
	}
	return err
}
