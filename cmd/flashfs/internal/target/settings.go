package target

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/spf13/pflag"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/console"
	"github.com/flashfs/flashfs/layout/dump/edit"
)

// RegisterPreset adds --preset, for a command that may write a foreign format.
func (f *Flags) RegisterPreset(set *pflag.FlagSet) {
	set.StringVar(&f.Preset, "preset", "", "the settings of a well-known firmware, by `NAME`, such as esp-idf or rp2040")
}

// RegisterSettings adds -o too, for one that has no other use for it.
func (f *Flags) RegisterSettings(set *pflag.FlagSet) {
	f.RegisterPreset(set)
	set.VarP(settingsFlag{&f.Settings}, "options", "o", "parameters of the format, as in block_size=8K,name_max=32")
}

// RegisterChange adds all the flags of a command that changes files.
func (f *Flags) RegisterChange(set *pflag.FlagSet) {
	f.RegisterFiles(set)
	f.RegisterUnlock(set)
	f.RegisterSettings(set)
}

type settingsFlag struct{ settings *edit.Settings }

func (f settingsFlag) Set(text string) error {
	for pair := range strings.SplitSeq(text, ",") {
		name, value, _ := strings.Cut(pair, "=")
		name, value = strings.ReplaceAll(strings.ToLower(strings.TrimSpace(name)), "-", "_"), strings.TrimSpace(value)
		if strings.TrimSpace(pair) == "" {
			continue
		}
		if name == "" || value == "" {
			return errors.New("write each as NAME=VALUE, as in block_size=8K")
		}
		*f.settings = edit.Settings{name: value}.Over(*f.settings)
	}
	return nil
}

func (f settingsFlag) String() string { return f.settings.String() }

func (settingsFlag) Type() string { return "LIST" }

// OptionsFor returns the preset and the settings, if format has all that they name.
func (f Flags) OptionsFor(format edit.Format) (edit.Options, error) {
	preset, known := format.Presets[strings.ToLower(f.Preset)]
	switch {
	case f.Preset != "" && len(format.Presets) == 0:
		return edit.Options{}, console.UsageErrorf("%s has no presets; leave out --preset", format.Name)
	case f.Preset != "" && !known:
		return edit.Options{}, console.UsageErrorf("%s has no preset %q; it has %s",
			format.Name, f.Preset, strings.Join(slices.Sorted(maps.Keys(format.Presets)), ", "))
	}
	for _, name := range slices.Sorted(maps.Keys(f.Settings)) {
		if !slices.ContainsFunc(format.Parameters, func(p edit.Parameter) bool { return p.Name == name }) {
			return edit.Options{}, console.UsageErrorf("%s has no parameter %q; it has:%s", format.Name, name, cmp.Or(ListParameters(format), " none"))
		}
	}
	return edit.Options{Settings: f.Settings, Preset: preset}, nil
}

// ListParameters describes each parameter of a format, on a new line.
func ListParameters(format edit.Format) (list string) {
	for _, p := range format.Parameters {
		list += fmt.Sprintf("\n  %-16s %s", p.Name, p.Help)
	}
	return list
}
