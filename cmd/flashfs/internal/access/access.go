// Package access takes a command from its TARGET argument to open files: it connects, finds the file
// system that the flags mean, unlocks its window, opens it, and says what is there instead when that
// fails.
//
// A volume that is to be changed is opened in place, through the driver. So is one that is only read,
// if it is a flashfs volume or that spares reading a chip. Anything else is read from a scan.
package access

import (
	"slices"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/console"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/scan"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/target"
	"github.com/flashfs/flashfs/ftl/files"
	"github.com/flashfs/flashfs/ftl/volume"
	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump"
)

// A Request names a file system, as a command line does.
type Request struct {
	Name    string // the TARGET
	Flags   target.Flags
	Console console.Console
	// AnyFormat spares a scan that would only explain why there is no flashfs volume.
	AnyFormat bool
	// Thorough has all of a foreign volume read, so that all of its damage is known.
	Thorough bool
	// BeforeOpen, if set, is told a volume's window before its index is built.
	BeforeOpen func(window layout.Range)
}

// Opened is an open file system. [Opened.Finish] must follow.
type Opened struct {
	Files files.System
	// Target is nil for a file system that was read from a scan, and Volume for any but a flashfs
	// volume that was opened in place.
	Target *target.Target
	Volume *volume.Volume

	scan   *scan.Map   // if there is no Target
	region dump.Region // if there is no Volume

	console console.Console
	told    []string // warnings
}

// Region describes the file system as a scan would.
func (o *Opened) Region() dump.Region {
	if o.Volume != nil {
		return scan.VolumeRegion(o.Volume)
	}
	return o.region
}

// Whole returns the size of all the target, and the name of its part if that is known.
func (o *Opened) Whole() (size int64, part string) {
	if o.Target != nil {
		return o.Target.Size(), scan.PartOf(o.Target)
	}
	return o.scan.Size, o.scan.Part
}

// Losses returns what is lost of the dump that the file system comes from. The user has been told.
func (o *Opened) Losses() []error {
	if o.scan == nil {
		return nil
	}
	return o.scan.Losses
}

// TellWarnings passes on what the driver and the guard have had to say since it last did. Nothing
// else may be using the chip.
func (o *Opened) TellWarnings() {
	if o.Target == nil {
		return
	}
	all := o.Target.Warnings()
	o.console.Warn(slices.DeleteFunc(slices.Clone(all), func(warning string) bool { return slices.Contains(o.told, warning) }))
	o.told = all
}

// Finish closes everything after work that ended with err, and returns the first failure. After a
// failure, an image that was made for the work is removed again.
func (o *Opened) Finish(err error) error {
	if o.Target == nil {
		return err
	}
	err = CloseVolume(o.Files, err)
	finish := func() error {
		o.TellWarnings()
		return o.Target.Finish(err)
	}
	if o.Volume == nil {
		return finish()
	}
	return o.Volume.Exclusive(finish) // A mount's last requests may still be asking about locks.
}

// opened takes the outcome of opening or formatting the volume on t.
func (r Request) opened(t *target.Target, v *volume.Volume, err error) (*Opened, error) {
	if err != nil {
		return nil, r.finish(t, err)
	}
	return &Opened{Files: files.OfVolume(v), Volume: v, Target: t, console: r.Console}, nil
}

// finish closes a target on which no volume is open.
func (r Request) finish(t *target.Target, err error) error {
	r.Console.Warn(t.Warnings())
	return t.Finish(err)
}
