package access

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/console"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/hostfile"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/report"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/scan"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/target"
	"github.com/flashfs/flashfs/ftl/files"
	"github.com/flashfs/flashfs/ftl/volume"
	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump"
	"github.com/flashfs/flashfs/layout/dump/edit"
)

// Build makes a volume of a foreign format in the window that the flags choose. It is made in memory
// first, so that nothing is changed if it fails, and nothing is left of what was there.
func (r Request) Build(format edit.Format, o FormatOptions) error {
	options, err := r.Flags.OptionsFor(format)
	if err != nil {
		return err
	}
	if IsMissing(r.Name) && r.Flags.Part == "" {
		return r.buildImage(format, options, o)
	}
	if r.Flags, err = r.WindowOfPartition(); err != nil {
		return err
	}
	t, err := target.ConnectAny(r.Name, r.Flags, target.Create)
	if err != nil {
		return err
	}
	if t.Window, err = r.Flags.Window(t.Size()); err == nil {
		err = r.searchOn(t).buildInWindow(format, options, o)
	}
	return r.finish(t, err)
}

// IsMissing reports whether name is an image that is yet to be made: no file, or an empty one.
func IsMissing(name string) bool {
	info, err := os.Stat(name)
	return target.IsFile(name) && (errors.Is(err, fs.ErrNotExist) || err == nil && info.Mode().IsRegular() && info.Size() == 0)
}

func (r Request) buildImage(format edit.Format, options edit.Options, o FormatOptions) error {
	switch {
	case r.Flags.Size == 0 || r.Flags.HasOffset() || r.Flags.Partition != "":
		return fmt.Errorf("%s is not there; to make it, give the size of the volume with --size alone, or its whole chip with --part", r.Name)
	case r.Flags.Size > dump.MaxSize:
		return fmt.Errorf("--size is %w", dump.ErrTooLarge)
	}
	image, err := r.buildInMemory(format, int64(r.Flags.Size), options, o)
	if err != nil {
		return err
	}
	return hostfile.Replace(r.Name, image)
}

func (s search) buildInWindow(format edit.Format, options edit.Options, o FormatOptions) error {
	bounds := s.t.Window
	if err := s.checkNotPacked(); err != nil {
		return err
	}
	if _, err := s.checkMayFormat(o.Force); err != nil {
		return err
	}
	image, err := s.buildInMemory(format, bounds.Size(), options, o)
	if err != nil {
		return err
	}
	if err := s.warnOfDevice(format.Kinds); err != nil {
		return err
	}
	draft := s.windowAt(bounds).Draft()
	if err := cmp.Or(edit.Overwrite(draft, 0, image), unlockWholly(s.t, bounds)); err != nil {
		return err
	}
	return commit(s.Console, draft)
}

// buildInMemory takes the room that firmware needs for writing only if the files do not fit otherwise.
func (r Request) buildInMemory(format edit.Format, size int64, options edit.Options, o FormatOptions) (edit.Memory, error) {
	standstill, err := standstillOptions()
	if err != nil {
		return nil, err
	}
	if o.Owner != nil {
		standstill.Owner = *o.Owner
	}
	options.Bordered, options.Now = true, standstill.Clock.Now()
	build := func() (edit.Memory, error) {
		image := edit.Blank(size)
		store, err := format.Create(image, options)
		if err != nil {
			return nil, fmt.Errorf("cannot make a %s volume of %s: %w", format.Name, layout.FormatSize(size), err)
		}
		system, err := editable(store, standstill)
		if err != nil {
			return nil, err
		}
		return image, cmp.Or(try(r.Name, system, o.fill()), store.Sync())
	}
	image, err := build()
	if !errors.Is(err, volume.ErrNoSpace) {
		return image, err
	}
	options.NoReserve = true
	if image, err = build(); err == nil {
		r.Console.Warnf("the files fill the volume: a device can read them, but may find no room to write")
	}
	return image, err
}

func (o FormatOptions) fill() Change {
	if o.Fill == nil {
		return func(files.System) error { return nil }
	}
	return o.Fill
}

// Existing returns a request for a volume with the place and the parameters of the one that r means.
// The format is nil for a flashfs volume. The flags' own settings count for more than the volume's.
func (r Request) Existing() (same Request, format *edit.Format, err error) {
	t, err := target.ConnectAny(r.Name, r.Flags, target.ReadOnly)
	if err != nil {
		return r, nil, err
	}
	same, format, err = r.searchOn(t).existing()
	return same, format, t.Finish(err)
}

func (s search) existing() (same Request, _ *edit.Format, err error) {
	same = s.Request
	suspects, err := s.suspects()
	if err != nil {
		return same, nil, err
	}
	m, chosen, err := s.scanned(suspects)
	if err != nil {
		return same, nil, fmt.Errorf("--type same needs a volume to take after, and %w", err)
	}
	same.Flags = s.Flags.At(chosen.Start)
	same.Flags.Size = target.Size(chosen.Size())
	if chosen.Kind == scan.VolumeKind {
		if same.Flags.Preset == "" && slices.Contains(chosen.Params, scan.MCUPreset) {
			same.Flags.Preset = scan.MCUPreset.Value
		}
		return same, nil, refuseRepacked(m, chosen)
	}
	if format, known := dump.FormatOf(chosen.Kind); known && format.Create == nil {
		return same, nil, console.UsageErrorf("a new %s cannot be made; change its keys with put and rm", chosen.Kind)
	}
	// Building a damaged volume anew is the way to mend it.
	sound := chosen
	sound.FS, sound.Err = nil, nil
	if err := s.checkEditable(m, sound); err != nil {
		return same, nil, err
	}
	f, err := s.foreignAt(m, chosen)
	if err != nil {
		return same, nil, err
	}
	f.options.Settings = nil // They are for the new volume, unless the old one cannot do without.
	store, err := f.format.Open(f.flash, f.options)
	if errors.Is(err, edit.ErrUndecided) {
		f.options.Settings = s.Flags.Settings
		store, err = f.format.Open(f.flash, f.options)
	}
	settings := settingsOf(f.format, chosen.Params)
	if err == nil {
		settings = store.Settings()
	} else if !errors.Is(err, edit.ErrUnsound) {
		return same, nil, fmt.Errorf("%s: the %s at %#x: %w", s.Name, chosen.Kind, chosen.Start, err)
	}
	if same.Flags.Settings = s.Flags.Settings.Over(settings); chosen.Borderless() {
		same.Flags = same.Flags.At(f.flash.Bounds().Start)
		same.Flags.Size = target.Size(f.flash.Size())
	}
	return same, &f.format, nil
}

func settingsOf(format edit.Format, params []dump.Param) edit.Settings {
	settings := edit.Settings{}
	for _, param := range params {
		name := report.JSONName(param.Name)
		if !slices.ContainsFunc(format.Parameters, func(p edit.Parameter) bool { return p.Name == name }) {
			continue
		}
		if settings[name] = param.Value; param.Numeric {
			settings[name] = strconv.FormatInt(param.Number, 10)
		}
	}
	return settings
}

// warnOfDevice says that a new volume of one of these kinds takes the place of what firmware expects.
func (s search) warnOfDevice(kinds []string) error {
	if s.t.Created {
		return nil
	}
	partitions, err := s.partitions()
	if err != nil {
		return err
	}
	others, err := s.othersIn(s.t.Window, partitions)
	if err != nil {
		return err
	}
	isNew := func(kind string) bool { return slices.Contains(kinds, kind) }
	if len(others) > 0 && !slices.ContainsFunc(others, isNew) {
		s.Console.Warnf("this replaces a %s volume, and firmware that expects that will not read the new one; --type same keeps the format", others[0])
		return nil
	}
	for _, p := range partitions {
		if p.Overlaps(s.t.Window) && isNew(scan.VolumeKind) {
			s.Console.Warnf("this is partition %q (%s), and the device will not read a flashfs volume there unless its firmware was made for one; "+
				"--type chooses another format", report.Printable(p.Name), report.Printable(strings.TrimSpace(p.Type)))
			break
		}
	}
	return nil
}
