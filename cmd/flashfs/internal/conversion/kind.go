package conversion

import (
	"errors"
	"path/filepath"
	"slices"
	"strings"

	"github.com/flashfs/flashfs/layout/dump/container"
)

// A Kind is a kind of file that can be written.
type Kind struct {
	Format  container.Format
	options container.EncodeOptions
	// endings are those of its files' names. The first is the usual one.
	endings []string
}

var kinds = []Kind{
	{Format: container.Raw, endings: []string{"bin", "img", "rom", "raw", "binary"}},
	{Format: container.IntelHex, endings: []string{"hex", "ihex", "ihx", "mcs"}},
	{Format: container.SRecords, endings: []string{"srec", "mot"}},
	{container.SRecords, container.EncodeOptions{AddressBytes: 2}, []string{"s19"}},
	{container.SRecords, container.EncodeOptions{AddressBytes: 3}, []string{"s28"}},
	{container.SRecords, container.EncodeOptions{AddressBytes: 4}, []string{"s37"}},
	{Format: container.UF2, endings: []string{"uf2"}},
}

// KindNames returns the usual name of each kind.
func KindNames() (names []string) {
	for _, kind := range kinds {
		names = append(names, kind.String())
	}
	return names
}

// KindOf returns the kind that the name of a file promises, or the zero Kind.
func KindOf(path string) (kind Kind) {
	_ = kind.Set(filepath.Ext(path)) // An unknown ending promises nothing.
	return kind
}

// Set implements pflag.Value.
func (k *Kind) Set(text string) error {
	ending := strings.ToLower(strings.TrimPrefix(text, "."))
	at := slices.IndexFunc(kinds, func(kind Kind) bool { return slices.Contains(kind.endings, ending) })
	if at < 0 {
		return errors.New("give one of: " + strings.Join(KindNames(), ", "))
	}
	*k = kinds[at]
	return nil
}

// String implements pflag.Value.
func (k *Kind) String() string {
	if len(k.endings) == 0 {
		return ""
	}
	return k.endings[0]
}

// Type implements pflag.Value.
func (*Kind) Type() string { return "KIND" }
