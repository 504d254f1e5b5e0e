package wear

import (
	"cmp"

	"github.com/flashfs/flashfs/ftl/wear/workload"
)

// A tap passes a workload's calls to the rig, whichever mount that has now, and tells the trial of each.
type tap struct{ *trial }

func (t tap) OpenFile(name string) (workload.File, error) {
	t.rest()
	f, err := t.rig.files.OpenFile(name)
	if t.called(change{kind: written, name: name}, err) != nil {
		return nil, err
	}
	return &tappedFile{t, name, f}, nil
}

func (t tap) Mkdir(name string) error {
	defer t.tick()
	return t.rig.files.Mkdir(name)
}

func (t tap) Remove(name string) error {
	return t.called(change{kind: removed, name: name}, t.rig.files.Remove(name))
}

func (t tap) Rename(from, to string) error {
	return t.called(change{kind: renamed, name: from, to: to}, t.rig.files.Rename(from, to))
}

func (t tap) called(c change, err error) error {
	if err == nil {
		t.ledger.note(c)
	}
	t.tick()
	return err
}

type tappedFile struct {
	tap  tap
	name string
	file workload.File // nil after a remount, until it is needed again
}

func (f *tappedFile) WriteAt(p []byte, at int64) (n int, err error) {
	f.tap.rest()
	if f.file == nil {
		if f.file, err = f.tap.rig.files.OpenFile(f.name); err != nil {
			return 0, err
		}
	}
	n, err = f.file.WriteAt(p, at)
	// All of p, since an os.File that fails does not count the prefix that it wrote.
	f.tap.ledger.note(change{kind: written, name: f.name, at: at, data: p})
	f.tap.wrote(n)
	f.tap.tick()
	return n, err
}

func (f *tappedFile) Sync() error {
	err := f.file.Sync()
	if f.tap.tick(); err != nil {
		return err
	}
	if remountDue := f.tap.synced(); remountDue {
		return cmp.Or(f.Close(), f.tap.remount())
	}
	return nil
}

func (f *tappedFile) Close() error {
	file := f.file
	if f.file = nil; file == nil {
		return nil
	}
	defer f.tap.tick()
	return file.Close()
}
