package integration

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/media/model"
	"github.com/flashfs/flashfs/protect"
)

// What setfattr says for each errno.
const (
	einval     = "Invalid argument"
	eperm      = "Operation not permitted"
	enospc     = "No space left on device"
	eopnotsupp = "Operation not supported"
)

// A wiredSite is a site whose target is a chip inside the test, which keeps its power from command
// to command, and whose registers can be seen.
type wiredSite struct {
	site
	rig *rig
}

func newWiredSite(t *testing.T, partName string, formatFlags ...string) wiredSite {
	t.Helper()
	t.Parallel()
	needProgram(t, "setfattr")
	rig := newRig(t, partName)
	target := rig.overTCP() // first, so that it outlasts the mount
	s := wiredSite{newSite(t), rig}
	s.image = target
	must(t, os.Mkdir(s.dir, 0o755))
	flashfs(t, append([]string{"format", s.image, "--force"}, formatFlags...)...)
	return s
}

// state returns a copy of the chip as it is now.
func (s wiredSite) state() (clone *model.Chip) {
	s.rig.with(func(chip *model.Chip) { clone = chip.Clone() })
	return clone
}

func (s wiredSite) powerCycle() { s.rig.with((*model.Chip).PowerCycle) }

func (s wiredSite) store(name string, data []byte) {
	s.t.Helper()
	must(s.t, os.WriteFile(s.path(name), data, 0o644))
}

// get returns an attribute as getfattr gives it, or "absent".
func (s wiredSite) get(name, attribute string) string {
	s.t.Helper()
	got := attempt(s.t, s.shell("getfattr --only-values -n user.flash."+attribute+" mnt/"+name))
	if strings.Contains(got.stderr, "No such attribute") {
		return "absent"
	}
	return got.stdout + got.stderr
}

func (s wiredSite) check(name, attribute, want string) {
	s.t.Helper()
	if got := s.get(name, attribute); got != want {
		s.t.Errorf("%s of %s is %q, want %q", attribute, name, got, want)
	}
}

func (s wiredSite) set(name, attribute, value string) {
	s.t.Helper()
	run(s.t, "setfattr", "-n", protect.AttributePrefix+attribute, "-v", value, s.path(name))
}

// refuse checks that setting an attribute fails with errno, and changes no register.
func (s wiredSite) refuse(name, attribute, value, errno string) {
	s.t.Helper()
	before := fmt.Sprint(s.state().Registers())
	got := attempt(s.t, s.shell(fmt.Sprintf("setfattr -n user.flash.%s -v '%s' mnt/%s", attribute, value, name)))
	if after := fmt.Sprint(s.state().Registers()); !strings.Contains(got.stderr, errno) || after != before {
		s.t.Errorf("%s=%s on %s: %q, want %q; the registers went from %s to %s", attribute, value, name, got.stderr, errno, before, after)
	}
}

// writeLocks asks the model, sector by sector.
func (s wiredSite) writeLocks() string {
	chip := s.state()
	var locked []layout.Range
	for sector := layout.Span(0, 4096); sector.End <= chip.Part().Geometry.Size; sector = layout.Span(sector.End, 4096) {
		if chip.WriteLocked(sector) {
			locked = append(locked, sector)
		}
	}
	return layout.Merge(locked...).String()
}

func (s wiredSite) checkWriteLocks(want string) {
	s.t.Helper()
	if got := s.writeLocks(); got != want {
		s.t.Errorf("the chip has write locks on %s, want %s", got, want)
	}
}

func (s wiredSite) checkBPR(want string) {
	s.t.Helper()
	if got := hex.EncodeToString(s.state().Registers().BPR); got != want {
		s.t.Errorf("the chip's BPR is %s, want %s", got, want)
	}
}

// takesWrites reports whether a raw program or a raw erase at address changes a copy of the chip.
func (s wiredSite) takesWrites(address int64) bool {
	at := []byte{byte(address >> 16), byte(address >> 8), byte(address)}
	for _, raw := range [][]byte{{0x02, at[0], at[1], at[2], 0, 0, 0, 0}, {0x20, at[0], at[1], at[2]}, {0xC7}} {
		chip := s.state()
		before := chip.Bytes()
		must(s.t, chip.Transfer([]byte{0x06}, nil), chip.Transfer(raw, nil))
		if chip.Wait(commandTimeout); !bytes.Equal(chip.Bytes(), before) {
			return true
		}
	}
	return false
}

func (s wiredSite) extents(name string) layout.Ranges {
	s.t.Helper()
	extents, err := layout.ParseRanges(s.get(name, "extents"))
	must(s.t, err)
	return extents
}
