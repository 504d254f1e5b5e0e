package edit

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/flashfs/flashfs/layout"
)

// Settings are the values of parameters, as people write them: "block_size" is "8K".
type Settings map[string]string

// Over returns s with the values of defaults for the names that it lacks.
func (s Settings) Over(defaults Settings) Settings {
	merged := Settings{}
	maps.Copy(merged, defaults)
	maps.Copy(merged, s)
	return merged
}

// Number returns a count or a size that lies between least and most, or fallback if s has none.
func (s Settings) Number(name string, fallback, least, most int64) (int64, error) {
	text, set := s[name]
	if !set {
		return fallback, nil
	}
	number, err := layout.ParseSize(text)
	if err != nil || number < least || number > most {
		return 0, fmt.Errorf("%w: %s=%s; give a number from %d to %d", ErrSetting, name, text, least, most)
	}
	return number, nil
}

// Choice returns the one of choices that s names, or the first if it names none. Letter case does
// not count, and "-" or "_" may stand for a space.
func (s Settings) Choice(name string, choices ...string) (string, error) {
	text, set := s[name]
	if !set {
		return choices[0], nil
	}
	plain := strings.NewReplacer("-", " ", "_", " ").Replace
	if i := slices.IndexFunc(choices, func(choice string) bool { return strings.EqualFold(plain(choice), plain(text)) }); i >= 0 {
		return choices[i], nil
	}
	return "", fmt.Errorf("%w: %s=%s; give one of: %s", ErrSetting, name, text, strings.Join(choices, ", "))
}

// String lists the settings in order of name, as -o takes them.
func (s Settings) String() string {
	var pairs []string
	for _, name := range slices.Sorted(maps.Keys(s)) {
		pairs = append(pairs, name+"="+strings.ReplaceAll(s[name], " ", "-"))
	}
	return strings.Join(pairs, ",")
}
