package uboot

import (
	"bytes"
	"fmt"
	"regexp"
	"slices"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/edit"
	"github.com/flashfs/flashfs/layout/dump/internal/keystore"
)

// Format changes the variables of an environment.
var Format = edit.Format{
	Name:  "u-boot-env",
	Kinds: []string{environmentKind},
	Parameters: []edit.Parameter{
		{Name: "byte_order", Help: "little-endian or big-endian; the checksum shows it"},
		{Name: "redundant", Help: "yes or no; the checksum shows it"},
		{Name: "variables", Help: "how many there are; ignored"},
		{Name: "copy", Help: "first or second: the copy that U-Boot loads, if the two differ and are equally new"},
	},
	Marked: isMarked,
	Open:   open,
}

// firstName matches the start of the variables, after a byte of a serial number or a NUL.
var firstName = regexp.MustCompile(`(?s)^.?\x00?[A-Za-z_.][!-~]*=[^\x00-\x08]*\x00`)

func isMarked(flash edit.Flash) (bool, error) {
	start := make([]byte, min(flash.Size(), sectorSize))
	if err := flash.Read(0, start); err != nil {
		return false, err
	}
	return len(start) > plainHeader && firstName.Match(start[plainHeader:]), nil
}

func open(flash edit.Flash, o edit.Options) (edit.Store, error) {
	w := &writer{flash: flash}
	var err error
	if len(o.Copies) == 2 {
		err = w.loadPair(o)
	} else {
		w.live, err = readCopy(flash, layout.Span(0, flash.Size()))
	}
	if err != nil {
		return nil, err
	}
	if err := keystore.CheckSettings(o.Settings, w.Settings(), "variables", "copy"); err != nil {
		return nil, err
	}
	w.variables = w.live.variables()
	var keys []keystore.Key
	listed := map[string]bool{}
	for _, v := range slices.Backward(w.variables) {
		if !listed[v.Name] {
			keys, listed[v.Name] = append(keys, keystore.Key{Name: v.Name, Type: variableType, Value: []byte(v.Value)}), true
		}
	}
	return keystore.New(w, keys), nil
}

func (w *writer) loadPair(o edit.Options) error {
	first, err := readCopy(w.flash, o.Copies[0])
	if err != nil {
		return err
	}
	second, err := readCopy(w.flash, o.Copies[1])
	if err != nil {
		return err
	}
	if !first.pairsWith(second.environment) || first.Overlaps(second.Range) {
		return fmt.Errorf("%w: %v and %v are not copies of one environment", edit.ErrUnsound, first.Range, second.Range)
	}
	useSecond := loadsSecond(first.environment, second.environment)
	chosen, err := o.Settings.Choice("copy", "", "first", "second")
	switch rivals := areRivals(first.environment, second.environment); {
	case err != nil:
		return fmt.Errorf("%w: copy=%s; give first or second", edit.ErrSetting, o.Settings["copy"])
	case rivals && chosen == "":
		return fmt.Errorf("%w: its two copies differ and are equally new; "+
			"say which one U-Boot loads with -o copy=first or -o copy=second", edit.ErrUndecided)
	case rivals:
		useSecond = chosen == "second"
	case chosen != "" && first.serial() != second.serial() && useSecond != (chosen == "second"):
		return fmt.Errorf("%w: copy=%s, but the other copy is newer", edit.ErrSetting, chosen)
	}
	if w.live, w.spare = first, second; useSecond {
		w.live, w.spare = second, first
	}
	return nil
}

// readCopy returns the environment at the start of within. Only its checksum shows its size, so it
// reads more until that fits.
func readCopy(flash edit.Flash, within layout.Range) (*storedCopy, error) {
	var data []byte
	for most := min(within.Size(), maxSize); int64(len(data)) < most; {
		more := make([]byte, min(max(int64(len(data)), sectorSize), most-int64(len(data))))
		if err := flash.Read(within.Start+int64(len(data)), more); err != nil {
			return nil, err
		}
		data = append(data, more...)
		found := findEnvironments(data)
		if len(found) == 0 || found[0].Start != 0 || !found[0].isSound() {
			continue
		}
		e := found[0]
		if e.End > within.Size() {
			return nil, fmt.Errorf("%w: it is cut short, with %d of its %d bytes", edit.ErrUnsound, within.Size(), e.End)
		}
		if e.End <= int64(len(data)) {
			e.Range = layout.Span(within.Start, e.Size())
			return &storedCopy{e, bytes.Clone(data[:e.Size()])}, nil
		}
	}
	return nil, fmt.Errorf("%w: its checksum fits no size, so it is damaged or cut short", edit.ErrUnsound)
}
