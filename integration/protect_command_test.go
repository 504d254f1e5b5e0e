package integration

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/media/model"
)

func TestProtectLeavesExactlyTheLocksAskedFor(t *testing.T) {
	for part, values := range map[string][]string{
		smallestSST26: {"none", "0x002000-0x003fff,0x020000-0x02ffff", "0x000000-0x07ffff"},
		"VEN25QE32A":  {"0x001000-0x3fffff", "none", "0x000000-0x01ffff"},
		"SST25WF040":  {"0x070000-0x07ffff", "none", "0x000000-0x07ffff"},
	} {
		t.Run(part, func(t *testing.T) {
			s := newWiredSite(t, part, "--size", "256K")
			for _, value := range values {
				if got := attempt(t, command(t, binary, "protect", s.image, "--write-lock", value)); got.code != 0 || got.stderr != "" {
					t.Errorf("%s: %+v", value, got)
				}
				s.checkWriteLocks(value)
			}
			flashfsFails(t, "0x011000-0x011fff", "protect", s.image, "--write-lock", "11000-11fff")
			s.checkWriteLocks(values[2])
			s.rig.checkNoComplaints()
		})
	}
}

func TestProtectLocksDownLast(t *testing.T) {
	s := newWiredSite(t, smallestSST26, "--offset", "128K")
	flashfs(t, "protect", s.image, "--write-lock", "0-1ffff", "--read-lock", "0-1fff", "--lockdown")
	s.checkBPR("005741")
	if status := s.state().Registers().Status; status != 0x10 {
		t.Errorf("the status is %02x", status)
	}
	s.mount()
	s.store("file", []byte("data"))
	s.unmount()
	s.checkBPR("005741")
	s.rig.checkNoComplaints()
}

type jsonRanges []struct{ Offset, Size int64 }

func (j jsonRanges) ranges() (ranges layout.Ranges) {
	for _, r := range j {
		ranges = append(ranges, layout.Span(r.Offset, r.Size))
	}
	return ranges
}

func TestProtectMovesEveryVolumeOutOfWhatItHidesOrLocksForEver(t *testing.T) {
	s := newWiredSite(t, "SST26WF080B", "--size", "512K")
	flashfs(t, "format", s.image, "--offset", "512K")
	data := noise("data", 9000)
	var forEver layout.Ranges
	for _, offset := range []string{"0", "512K"} {
		flashfs(t, "put", s.image, "--offset", offset, scratchFile(t, data), "data")
		var shown struct {
			Files []struct{ Extents jsonRanges }
		}
		must(t, json.Unmarshal([]byte(flashfs(t, "protect", s.image, "--offset", offset, "data", "--json")), &shown))
		extents := shown.Files[0].Extents.ranges()
		forEver = forEver.Union(layout.Merge(s.state().Part().Geometry.Blocks(extents[0])...))
	}
	flashfs(t, "protect", s.image, "--read-lock", "0-1fff,fe000-fffff")
	flashfsFails(t, "does not fit", "protect", s.image, "--permanent", "0-7ffff", "--yes")
	flashfs(t, "protect", s.image, "--permanent", forEver.String(), "--yes")
	if got := layout.Merge(s.state().NonVolatile().PermanentLocks...); got.String() != forEver.String() {
		t.Errorf("%v is locked for ever, want %v", got, forEver)
	}
	for _, extent := range forEver {
		if findCopy(s.rig.contents()[extent.Start:extent.End], data) >= 0 {
			t.Errorf("data is left in %v", extent)
		}
	}
	for _, offset := range []string{"0", "512K"} {
		flashfs(t, "put", s.image, "--offset", offset, scratchFile(t, data), "more")
		flashfs(t, "check", s.image, "--offset", offset)
		if flashfs(t, "cat", s.image, "--offset", offset, "data") != string(data) {
			t.Errorf("the file at %s has changed", offset)
		}
	}

	before := s.writeLocks()
	flashfsFails(t, forEver.String()+" is locked for ever", "protect", s.image, "--write-lock", "none")
	if shown := flashfs(t, "protect", s.image); !strings.Contains(shown, "--find-permanent") {
		t.Errorf("no doubt is shown:\n%s", shown)
	}
	var shown struct {
		Permanent jsonRanges `json:"permanent_locks"`
	}
	must(t, json.Unmarshal([]byte(flashfs(t, "protect", s.image, "--find-permanent", "--json")), &shown))
	if found := shown.Permanent.ranges(); found.String() != forEver.String() {
		t.Errorf("found %v, want %v", found, forEver)
	}
	s.checkWriteLocks(before)
	s.rig.checkNoComplaints()
}

func TestProtectLiftsAReadLockThatHidesAVolume(t *testing.T) {
	s := newWiredSite(t, smallestSST26)
	flashfs(t, "put", s.image, scratchFile(t, []byte("data")), "file")
	s.rig.write(0x42, 0xFF, 0xFF, 0xFF)
	s.rig.with((*model.Chip).ResetStats)
	for _, arguments := range [][]string{{"ls", s.image}, {"format", s.image}, {"check", s.image, "--repair"}, {"mount", s.image, s.dir, "--log", s.log}} {
		flashfsFails(t, "read-locked", arguments...)
	}
	if shown := flashfs(t, "inspect", s.image); strings.Contains(shown, "damage") {
		t.Errorf("inspect shows\n%s", shown)
	}
	if stats := s.state().Stats(); stats.Program.Commands+stats.Erase.Commands > 0 {
		t.Errorf("a hidden volume was written to: %+v", stats)
	}
	flashfs(t, "protect", s.image, "--read-lock", "none")
	s.checkBPR("5555ff")
	flashfs(t, "check", s.image)
}
