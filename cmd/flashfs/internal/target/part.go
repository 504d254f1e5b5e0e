package target

import (
	"fmt"
	"strings"

	"github.com/flashfs/flashfs/layout/parts"
)

// partName is the --part flag. It makes an unknown part a wrong command line, as a bad size is.
type partName struct{ name *string }

func (p partName) String() string { return *p.name }
func (p partName) Type() string   { return "PART" }

func (p partName) Set(text string) error {
	*p.name = text
	_, err := Flags{Part: text}.part()
	return err
}

// part returns nil if none was named.
func (f Flags) part() (*parts.Part, error) {
	if f.Part == "" {
		return nil, nil
	}
	part, err := parts.ByName(f.Part)
	if err != nil {
		return nil, fmt.Errorf("%w; 'flashfs parts' lists the catalogue", err)
	}
	return &part, nil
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
