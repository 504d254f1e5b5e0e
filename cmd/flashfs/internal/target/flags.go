package target

import (
	"fmt"
	"strings"

	"github.com/spf13/pflag"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/parts"
)

// Flags are the flags that go with a TARGET. The zero value probes the chip and uses all of it.
type Flags struct {
	Part         string
	Offset, Size Size // of the window; a Size of 0 reaches the end
	Speed        Frequency
	Partition    string // instead of a window; commands resolve it, since that takes a map of the target

	set *pflag.FlagSet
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
	set.StringVar(&f.Partition, "partition", "", "the window, by its `NAME` in an ESP-IDF partition table")
}

// WholeChip returns the flags without their window.
func (f Flags) WholeChip() Flags { return Flags{Part: f.Part, Speed: f.Speed} }

// RegisterChip adds only --part and --speed, for a command that has no window.
func (f *Flags) RegisterChip(set *pflag.FlagSet) {
	set.StringVar(&f.Part, "part", "", "the chip's `PART` name or size; needed only for a new image")
	set.Var(&f.Speed, "speed", "SPI clock of spidev and serprog, as in 500kHz (default 10MHz)")
}

// HasOffset reports whether an offset was given, be it 0.
func (f Flags) HasOffset() bool { return f.Offset != 0 || f.set != nil && f.set.Changed("offset") }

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

// part returns nil if none was named.
func (f Flags) part() (*parts.Part, error) {
	if f.Part == "" {
		return nil, nil
	}
	part, err := parts.ByName(f.Part)
	return &part, err
}

// PartNames returns the names that begin with prefix, for a shell to complete.
func PartNames(prefix string) []string {
	var names []string
	for _, part := range parts.All() {
		if strings.HasPrefix(part.Name, strings.ToUpper(prefix)) {
			names = append(names, part.Name)
		}
	}
	return names
}
