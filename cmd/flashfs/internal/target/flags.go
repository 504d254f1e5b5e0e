package target

import (
	"fmt"

	"github.com/spf13/pflag"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/edit"
)

// Flags are the flags that go with a TARGET. The zero value probes the chip and uses all of it.
type Flags struct {
	Part         string
	Offset, Size Size // of the window; a Size of 0 reaches the end
	Speed        Frequency
	Unlock       bool   // lift the usual protection bits of an unknown chip
	Kind         string // of the file system, where two have one window
	Salvage      bool   // a volume will do from which files can only be salvaged
	Partition    string // instead of a window; commands resolve it, since that takes a map of the target

	// These tell the writer of a foreign format what its volume does not show.
	Preset   string
	Settings edit.Settings

	set    *pflag.FlagSet
	placed bool // by At
}

// Register adds --part, --speed, --offset and --size to a command.
func (f *Flags) Register(set *pflag.FlagSet) {
	f.RegisterChip(set)
	f.set = set
	set.Var(&f.Offset, "offset", "start of the window, as in 0x20000 or 128K")
	set.Var(nonZero{&f.Size}, "size", "size of the window (default: up to the end)")
}

// RegisterVolume adds --partition too, for a command that opens what is already on a target.
func (f *Flags) RegisterVolume(set *pflag.FlagSet) {
	f.Register(set)
	set.StringVar(&f.Partition, "partition", "", "the window, by its `NAME` in the partition table")
}

// RegisterFiles adds --kind too, for a command that reads any file system.
func (f *Flags) RegisterFiles(set *pflag.FlagSet) {
	f.RegisterVolume(set)
	set.StringVar(&f.Kind, "kind", "", "the file system's `KIND`, as inspect shows it, where two overlap")
}

// RegisterUnlock adds --unlock, for a command that writes.
func (f *Flags) RegisterUnlock(set *pflag.FlagSet) {
	set.BoolVar(&f.Unlock, "unlock", false, "clear an unknown chip's protection bits, and put them back at the end")
}

// FlagsOf returns what a parsed command line says of the way to a chip.
func FlagsOf(set *pflag.FlagSet) (f Flags) {
	own := pflag.NewFlagSet("", pflag.ContinueOnError)
	f.RegisterChip(own)
	f.RegisterUnlock(own)
	set.Visit(func(flag *pflag.Flag) { _ = own.Set(flag.Name, flag.Value.String()) }) // Others are not its own.
	return f
}

// WholeChip returns the flags without their window.
func (f Flags) WholeChip() Flags { return Flags{Part: f.Part, Speed: f.Speed} }

// RegisterChip adds only --part and --speed, for a command that has no window.
func (f *Flags) RegisterChip(set *pflag.FlagSet) {
	f.RegisterPart(set)
	set.Var(&f.Speed, "speed", "SPI clock of spidev and serprog, as in 500kHz (default 10MHz)")
}

// RegisterPart adds only --part, for a command that takes nothing but images.
func (f *Flags) RegisterPart(set *pflag.FlagSet) {
	set.Var(partName{&f.Part}, "part", "the chip's name or size, where the target cannot tell it")
}

// ChipFlags returns --part, --speed and --unlock as they were given, each after a space, for a command
// line that is suggested to the user.
func (f Flags) ChipFlags() string {
	var text string
	if f.Part != "" {
		text += fmt.Sprintf(" --part %q", f.Part)
	}
	if f.Speed != 0 {
		text += " --speed " + f.Speed.String()
	}
	if f.Unlock {
		text += " --unlock"
	}
	return text
}

// At returns the flags with an offset in place of any partition.
func (f Flags) At(offset int64) Flags {
	f.Offset, f.Partition, f.placed = Size(offset), "", true
	return f
}

// HasOffset reports whether an offset was given, be it 0.
func (f Flags) HasOffset() bool {
	return f.Offset != 0 || f.placed || f.set != nil && f.set.Changed("offset")
}

// HasWindow reports whether an offset or a size was given.
func (f Flags) HasWindow() bool { return f.HasOffset() || f.Size != 0 }

// Window returns the range that the flags choose of an array of size bytes.
func (f Flags) Window(size int64) (layout.Range, error) {
	window := layout.Range{Start: int64(f.Offset), End: size}
	if f.Size != 0 {
		window.End = window.Start + int64(f.Size)
	}
	switch {
	case window.Start >= size:
		return layout.Range{}, fmt.Errorf("--offset %#x is %w, which has %s", window.Start, layout.ErrOutside, layout.FormatSize(size))
	case window.End > size:
		return layout.Range{}, fmt.Errorf("the window %v reaches %w, which has %s", window, layout.ErrOutside, layout.FormatSize(size))
	}
	return window, nil
}
