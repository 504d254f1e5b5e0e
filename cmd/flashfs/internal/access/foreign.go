package access

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/console"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/target"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/window"
	"github.com/flashfs/flashfs/ftl/files"
	"github.com/flashfs/flashfs/ftl/volume"
	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump"
	"github.com/flashfs/flashfs/layout/dump/edit"
)

// A foreign volume is one of a format that firmware reads, and that can be opened in place.
type foreign struct {
	format  edit.Format
	region  dump.Region // without its files, which would keep the whole scan in memory
	flash   *window.Window
	options edit.Options
}

func paramsOf(format edit.Format, settings edit.Settings) (params []dump.Param) {
	for _, parameter := range format.Parameters {
		if value, set := settings[parameter.Name]; set {
			number, err := layout.ParseSize(value)
			params = append(params, dump.Param{Name: strings.ReplaceAll(parameter.Name, "_", " "), Value: value, Number: number, Numeric: err == nil})
		}
	}
	return params
}

// unlock lets the volume be written.
func (f *foreign) unlock(t *target.Target) error {
	if f.format.PowerSafe {
		if err := t.CheckAppends(); err != nil {
			return err
		}
	}
	return unlockWholly(t, f.flash.Bounds())
}

// unlockWholly fails if any of bounds stays locked: only a flashfs volume can work around that.
func unlockWholly(t *target.Target, bounds layout.Range) error {
	sectors := window.Sectors(t.Device.Geometry(), bounds)
	locked, err := t.ReadLocked()
	if hit := locked.Intersect(layout.Merge(sectors)); len(hit) > 0 {
		return fmt.Errorf("%v of %s is read-locked, and reads as zeros; lift the lock with 'flashfs protect'", hit, t.Name)
	}
	if err = cmp.Or(err, t.Unlock(sectors)); err != nil {
		return err
	}
	if hit := layout.Merge(t.Guard.Unwritable()...).Intersect(layout.Merge(sectors)); len(hit) > 0 {
		return fmt.Errorf("%v of %s stays write-locked, so nothing was changed; see 'flashfs protect'", hit, t.Name)
	}
	return nil
}

// open opens the volume on flash, which is its window or a draft of that.
func (f *foreign) open(name string, flash edit.Flash, o volume.Options) (files.System, error) {
	options := f.options
	if options.Now = time.Now(); o.Clock != nil {
		options.Now = o.Clock.Now()
	}
	store, err := f.format.Open(flash, options)
	if errors.Is(err, edit.ErrUnsound) || errors.Is(err, edit.ErrUndecided) {
		return nil, refuse(name, f.region, "%w", err)
	} else if err != nil {
		return nil, fmt.Errorf("%s: the %s at %#x: %w", name, f.region.Kind, f.region.Start, err)
	}
	return editable(store, o)
}

func editable(store edit.Store, o volume.Options) (files.System, error) {
	return files.Edit(store, files.Options{ReadOnly: o.ReadOnly, Logger: o.Logger, Clock: o.Clock, Owner: o.Owner})
}

// openForeign opens the volume for as long as its caller likes, as a mount does.
func (r Request) openForeign(t *target.Target, f *foreign, options volume.Options) (*Opened, error) {
	f.options.AllowTemporaries = true
	var flash edit.Flash = f.flash
	if !f.format.PowerSafe {
		flash = f.flash.Transactions()
	}
	if r.BeforeOpen != nil {
		r.BeforeOpen(f.region.Range)
	}
	system, err := f.open(r.Name, flash, options)
	if err == nil && !options.ReadOnly {
		// A format may look at all of its volume only now, and find it unsound.
		if _, err = system.Usage(); err == nil {
			err = f.unlock(t)
		}
	}
	if err != nil {
		return nil, r.finish(t, err)
	}
	region := f.region
	region.FS = system
	return &Opened{Files: system, Target: t, region: region, console: r.Console}, nil
}

// A pendingChange has been made in memory.
type pendingChange interface {
	edit.Flash
	Commit(window.Meter) error
}

// changeForeign makes the first of the ways that finds room.
func (r Request) changeForeign(t *target.Target, f *foreign, options volume.Options, ways []Change) (err error) {
	var pending pendingChange
	for _, way := range ways {
		if pending = f.flash.Draft(); f.format.PowerSafe {
			pending = f.flash.Script()
		}
		var system files.System
		if system, err = f.open(r.Name, pending, options); err == nil {
			err = try(t.Name, system, way)
		}
		if !errors.Is(err, volume.ErrNoSpace) {
			break
		}
	}
	if err == nil {
		err = f.unlock(t)
	}
	if err != nil {
		return err
	}
	return commit(r.Console, pending)
}

// commit goes on through a first signal, since half a change is of use to nobody.
func commit(user console.Console, pending pendingChange) error {
	ctx, stop := console.UntilSignal()
	defer stop()
	defer context.AfterFunc(ctx, func() { user.Notef("the change is being written, and is finished first; a second Ctrl-C stops it") })()
	return pending.Commit(func(total int64, work func(func(int64)) error) error {
		return user.WithProgress("writing", total, work)
	})
}
