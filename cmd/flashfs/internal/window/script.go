package window

import (
	"bytes"

	"github.com/flashfs/flashfs/layout"
)

// A Script is a draft that reaches the chip as the very programs and erases that made it. So a format
// that is safe from power losses can try a change out, and still keep to its rules.
type Script struct {
	*Draft
	steps []step
	total int64
}

type step struct {
	take func() error
	size int64 // of a program
}

// Script returns a script with no steps.
func (w *Window) Script() *Script { return &Script{Draft: w.Draft()} }

func (s *Script) add(size int64, take func() error) {
	s.steps, s.total = append(s.steps, step{take, size}), s.total+size
}

// Program implements [edit.Flash].
func (s *Script) Program(offset int64, p []byte) error {
	data := bytes.Clone(p)
	s.add(int64(len(p)), func() error { return s.window.Program(offset, data) })
	return s.Draft.Program(offset, p)
}

// Erase implements [edit.Flash].
func (s *Script) Erase(r layout.Range) error {
	s.add(0, func() error { return s.window.Erase(r) })
	return s.Draft.Erase(r)
}

// Sync implements [edit.Flash].
func (s *Script) Sync() error {
	s.add(0, s.window.Sync)
	return nil
}

// Commit takes the steps on the chip.
func (s *Script) Commit(meter Meter) error {
	return meter(s.total, func(progress func(int64)) error {
		for _, step := range s.steps {
			if err := step.take(); err != nil {
				return err
			}
			progress(step.size)
		}
		return nil
	})
}
