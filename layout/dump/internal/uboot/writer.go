package uboot

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"slices"
	"strings"

	"github.com/flashfs/flashfs/layout/dump/edit"
	"github.com/flashfs/flashfs/layout/dump/internal/keystore"
	"github.com/flashfs/flashfs/layout/dump/internal/region"
)

// The serial numbers of a pair that does not count its saves, as U-Boot keeps them on NOR flash.
const obsoleteFlag, activeFlag = 0, 1

// A storedCopy is an environment with all its bytes.
type storedCopy struct {
	environment
	data []byte
}

// A writer is the [keystore.Backend] of an environment.
type writer struct {
	flash     edit.Flash
	live      *storedCopy
	spare     *storedCopy // nil unless it is known where a second copy lies
	variables []region.Param
}

func (w *writer) Traits() edit.Traits {
	traits := edit.Traits{MaxName: maxNameBytes}
	if w.live.isRedundant() && w.spare == nil {
		traits.Caveat = func(string) string {
			return "only one copy of this redundant environment was found, and is changed in place; if the device has a newer one, it loads that"
		}
	}
	return traits
}

func (w *writer) Settings() edit.Settings {
	settings := edit.Settings{"byte_order": w.live.order, "redundant": "no"}
	if w.live.isRedundant() {
		settings["redundant"] = "yes"
	}
	return settings
}

// lead returns the empty string with which some vendors' tools begin, or nothing.
func (e environment) lead() []byte { return e.text[:len(e.text)-len(bytes.TrimLeft(e.text, "\x00"))] }

func sizeOf(name string, valueSize int) int64 { return int64(len(name) + valueSize + len("=\x00")) }

func (w *writer) capacity() int64 {
	return w.live.Size() - int64(len(w.live.header)+len(w.live.lead())+len("\x00"))
}

func (w *writer) unused() int64 {
	unused := w.capacity()
	for _, v := range w.variables {
		unused -= sizeOf(v.Name, len(v.Value))
	}
	return unused
}

func (w *writer) Room() (capacity, free int64) {
	return w.capacity(), max(0, w.unused()-sizeOf("", maxNameBytes))
}

func (*writer) NewDirectory() (keystore.Key, error) {
	return keystore.Key{}, keystore.Lacking("an environment has no directories")
}

func (*writer) Spell(key keystore.Key, contents []byte) (keystore.Key, error) {
	if key.Type != "" && key.Type != variableType {
		return key, keystore.Invalidf("a variable is a string, and cannot have the type %s", key.Type)
	}
	key.Type, key.Value = variableType, keystore.Text(contents, key.Value)
	if at := slices.IndexFunc(key.Value, func(b byte) bool { return !isTextByte[b] }); at >= 0 {
		return key, keystore.Invalidf("a variable holds only text, and this has the byte %#02x at offset %d", key.Value[at], at)
	}
	return key, nil
}

func checkName(name string) error {
	switch {
	case len(name) > maxNameBytes:
		return fmt.Errorf("%w: that of a variable has at most %d bytes", edit.ErrNameTooLong, maxNameBytes)
	case slices.ContainsFunc([]byte(name), func(b byte) bool { return !isNameByte(b) || b == '=' }):
		return keystore.Invalidf("the name of a variable is ASCII, with no space or =")
	case strings.HasPrefix(name, "#"):
		return keystore.Invalidf("U-Boot takes a name that begins with # for a comment")
	}
	return nil
}

func (w *writer) Fits(updates []keystore.Update) error {
	var needed int64
	for _, update := range updates {
		if update.Add == nil {
			continue
		}
		growth, isNew := sizeOf(update.Add.Name, len(update.Add.Value)), true
		for _, key := range update.Remove {
			growth, isNew = growth-sizeOf(key.Name, len(key.Value)), isNew && key.Name != update.Add.Name
		}
		if err := checkName(update.Add.Name); err != nil && isNew {
			return err
		}
		needed += max(0, growth)
	}
	if unused := w.unused(); needed > unused {
		return fmt.Errorf("%w: it needs %d bytes more, and the environment has %d", edit.ErrNoSpace, needed, unused)
	}
	return nil
}

func (w *writer) Update(update keystore.Update) error {
	if err := w.Fits([]keystore.Update{update}); err != nil {
		return err
	}
	variables, at := slices.Clone(w.variables), len(w.variables)
	for _, key := range update.Remove {
		hasName := func(v region.Param) bool { return v.Name == key.Name }
		at = slices.IndexFunc(variables, hasName)
		variables = slices.DeleteFunc(variables, hasName)
	}
	if update.Add != nil {
		variables = slices.Insert(variables, at, region.Param{Name: update.Add.Name, Value: string(update.Add.Value)})
	}
	if len(variables) == 0 {
		return keystore.Invalidf("it is the last variable, and without one the environment could not be found again")
	}
	w.variables = variables
	return nil
}

// Sync writes a redundant environment as U-Boot does: over the older copy, which becomes the newer.
func (w *writer) Sync() error {
	if slices.Equal(w.variables, w.live.variables()) {
		return nil
	}
	saved := w.live.with(w.variables)
	if w.spare != nil {
		saved.Range, saved.header[plainHeader] = w.spare.Range, w.live.serial()+1
		// These numbers may be a count or flags. Flags are read rightly as either.
		if w.live.serial() == activeFlag && w.spare.serial() <= activeFlag {
			if err := edit.Overwrite(w.flash, w.live.Start+plainHeader, []byte{obsoleteFlag}); err != nil {
				return err
			}
			saved.header[plainHeader] = activeFlag
		}
	}
	if err := edit.Overwrite(w.flash, saved.Start, saved.data); err != nil {
		return err
	}
	if err := w.flash.Sync(); err != nil {
		return err
	}
	if w.spare != nil {
		if w.spare = w.live; saved.serial() == w.spare.serial() {
			w.spare.header[plainHeader] = obsoleteFlag
		}
	}
	w.live = saved
	return nil
}

// with returns a copy that has other variables, and the same header and padding.
func (c *storedCopy) with(variables []region.Param) *storedCopy {
	text := bytes.Clone(c.lead())
	for _, v := range variables {
		text = fmt.Appendf(text, "%s=%s\x00", v.Name, v.Value)
	}
	text = append(text, 0)

	data := bytes.Clone(c.data)
	header, body := data[:len(c.header)], data[len(c.header):]
	if clear(body[:len(c.text)]); body[len(body)-1] == 0xFF {
		copy(body, edit.Blank(int64(len(c.text))))
	}
	copy(body, text)
	var order binary.ByteOrder = binary.LittleEndian
	if c.order == bigEndian {
		order = binary.BigEndian
	}
	order.PutUint32(header, crc32.ChecksumIEEE(body))
	return &storedCopy{environment{c.Range, header, text, c.order}, data}
}
