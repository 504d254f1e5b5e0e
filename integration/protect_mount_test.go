package integration

import (
	"encoding/hex"
	"fmt"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/media/model"
	"github.com/flashfs/flashfs/protect"
)

func TestGetfattrListsWhatEachFamilyHas(t *testing.T) {
	for part, fixed := range map[string]string{
		"SST26VF032BEUI": "jedec_id=bf2642 bpr=5555ffffffffffffffff read_lock=none permanent_lock=none",
		"SST26VF016B":    "jedec_id=bf2641 bpr=5555ffffffff read_lock=none permanent_lock=none",
		"VEN25QE32A":     "jedec_id=1c4116",
		"SST25WF040":     "jedec_id=bf2504",
	} {
		t.Run(part, func(t *testing.T) {
			s := newWiredSite(t, part, "--size", "64K")
			s.mount("--read-only")
			chip := s.state()
			want := map[string]string{"part": part, "write_lock": s.writeLocks(), "status": fmt.Sprintf("%02x", chip.Registers().Status)}
			for field := range strings.FieldsSeq(fixed) {
				name, value, _ := strings.Cut(field, "=")
				want[name] = value
			}
			if part != "SST25WF040" {
				want["config"], want["unique_id"] = fmt.Sprintf("%02x", chip.Registers().Config), hex.EncodeToString(chip.NonVolatile().UniqueID)
			}
			if strings.HasSuffix(part, "EUI") {
				want["eui48"], want["eui64"] = "00:04:a3:12:34:56", "00:04:a3:12:34:56:78:90"
			}
			got := map[string]string{}
			for _, line := range strings.Fields(s.sh("getfattr -d mnt | grep -v '^#'")) {
				name, value, _ := strings.Cut(strings.TrimPrefix(line, protect.AttributePrefix), "=")
				got[name] = strings.Trim(value, `"`)
			}
			if fmt.Sprint(got) != fmt.Sprint(want) {
				t.Errorf("got  %v\nwant %v", got, want)
			}
			s.check(".", "lockdown", "0")
		})
	}
}

func TestAWriteLockMovesTheVolumeOutOnEachFamily(t *testing.T) {
	for _, test := range []struct{ part, locked, inexpressible string }{
		{"SST26WF040B", "0x000000-0x01ffff,0x07e000-0x07ffff", "10000-10fff"},
		{"VEN25QE32A", "0x000000-0x03ffff", "10000-1ffff"},
		{"SST25WF010", "0x010000-0x01ffff", "0-ffff"},
	} {
		t.Run(test.part, func(t *testing.T) {
			s := newWiredSite(t, test.part)
			locked, err := layout.ParseRanges(test.locked)
			must(t, err)
			// Rewriting the file until it lies in the way would take long over a programmer.
			b, data := newBoard(t, test.part), noise("data", 300)
			for b.write("data", data); !locked.Overlaps(b.extents("data")[0]); {
				b.write("data", data)
			}
			must(t, b.volume.Close())
			s.rig.with(func(chip *model.Chip) { must(t, chip.Poke(0, b.chip.Bytes())) })
			s.mount()
			if extents := s.extents("data"); len(extents.Intersect(locked)) == 0 {
				t.Fatalf("the file is at %v, and so has no need to move", extents)
			}
			s.refuse(".", "write_lock", test.inexpressible, einval)
			s.refuse(".", "write_lock", "0-fffffff", einval)
			s.refuse(".", "write_lock", "everything", einval)
			s.refuse(".", "write_lock", `"`+s.state().Part().Geometry.Whole().String()+`"`, enospc)
			s.set(".", "write_lock", `"`+strings.ToUpper(test.locked)+`\012"`)
			s.checkWriteLocks(test.locked)
			s.check(".", "write_lock", test.locked)
			if extents := s.extents("data"); len(extents.Intersect(locked)) > 0 {
				t.Errorf("the file is still at %v", extents)
			}
			s.store("more", data)
			s.remount()
			s.checkWriteLocks("none")
			checkFileHolds(t, s.path("data"), data)
			if lasting := s.state().NonVolatile(); lasting.Registers != [3]byte{} || len(lasting.PermanentLocks) > 0 {
				t.Errorf("lasting bits were written: %x, %v", lasting.Registers, lasting.PermanentLocks)
			}
			s.rig.checkNoComplaints()
		})
	}
}

func TestTheRegisterAndItsRangesAreOneThingReadFromTheChip(t *testing.T) {
	s := newWiredSite(t, "SST26VF016B")
	s.mount()
	s.set(".", "bpr", "0x8000000000A0") // which setfattr decodes
	s.checkBPR("8000000000a0")
	s.check(".", "write_lock", "0x060000-0x06ffff,0x080000-0x08ffff")
	s.check(".", "read_lock", "0x1fe000-0x1fffff")
	s.set(".", "read_lock", "0-1fff")
	s.checkBPR("0002000000a0")
	s.refuse(".", "read_lock", "10000-1ffff", einval)
	s.refuse(".", "bpr", "5555", einval)
	for _, attribute := range []string{"part", "jedec_id", "unique_id", "status", "config", "permanent_lock"} {
		s.set(".", attribute, `"`+s.get(".", attribute)+`"`)
		s.refuse(".", attribute, "77", eperm)
	}
	if got := attempt(t, s.shell("setfattr -x user.flash.write_lock mnt")); !strings.Contains(got.stderr, eperm) {
		t.Errorf("removing: %+v", got)
	}
	s.remount()
	s.checkBPR("000000000000")
	s.powerCycle()
	s.check(".", "bpr", "5555ffffffff")
}

func TestCopiesStayQuietCarryNoFileLockAndLiftNone(t *testing.T) {
	needProgram(t, "rsync")
	s := newWiredSite(t, smallestSST26, "--offset", "128K")
	s.mount()
	s.store("calibration", noise("calibration", 500))
	got := attempt(t, s.shell("cp -a mnt stale; cp -a stale/. mnt; rsync -aX mnt/ synced; rsync -aX synced/ mnt"))
	if got != (outcome{}) {
		t.Errorf("copying there and back: %+v", got)
	}
	staleBPR := s.get(".", "bpr")
	s.set("calibration", "write_lock", "1")
	locked := s.writeLocks()
	if got := s.sh("cp -a mnt/calibration copy; cp -a mnt/calibration mnt/copy; getfattr -d copy mnt/copy mnt/calibration"); got != "" {
		t.Errorf("listed: %s", got)
	}
	s.check("copy", "write_lock", "0")
	s.sh("rm stale/calibration; cp -a stale/. mnt")
	s.checkWriteLocks(locked)
	s.refuse(".", "bpr", staleBPR, eperm)
	s.refuse(".", "write_lock", strings.TrimPrefix(locked, "0x000000-0x01ffff,0x"), eperm)
}

func TestOnlyRootAndTheMountsOwnerSetLocks(t *testing.T) {
	needRoot(t)
	s := newWiredSite(t, smallestSST26)
	s.mount("-o", "allow_other")
	s.sh("echo x >mnt/file; chown 65534 mnt mnt/file")
	for _, arguments := range []string{"write_lock -v 0-1fff mnt", "lockdown -v 1 mnt", "write_lock -v 1 mnt/file", "read_lock -v 1 mnt/file"} {
		if got := attempt(t, s.shellOfNobody("setfattr -n user.flash."+arguments)); !strings.Contains(got.stderr, eperm) {
			t.Errorf("%s: %+v", arguments, got)
		}
	}
	s.checkBPR("000000")
	succeed(t, s.shellOfNobody("getfattr -d mnt | grep -q bpr"))
}

func TestTheChipItselfGuardsLockedFilesAfterEveryOpen(t *testing.T) {
	s := newWiredSite(t, smallestSST26)
	s.mount()
	calibration, keys := noise("calibration", 2000), [][]byte{noise("first", 60), noise("second", 2000), noise("third", 1000)}
	s.store("calibration", calibration)
	for _, key := range keys {
		s.store("key", key)
	}
	at := s.extents("calibration")[0]
	if !s.takesWrites(at.Start) || findCopy(rawRead(t, s.state())[at.Start:at.End], calibration) < 0 || findCopy(rawRead(t, s.state()), keys[0]) < 0 {
		t.Fatal("before any lock, the files must be there for all to read and write")
	}
	s.set("calibration", "write_lock", "1")
	s.set("key", "read_lock", "1")
	files := []int64{s.extents("calibration")[0].Start, s.extents("key")[0].Start}
	checkGuarded := func(when string) {
		t.Helper()
		checkNoCopy(t, s.state(), "key "+when, keys...)
		if s.takesWrites(files[0]) || s.takesWrites(files[1]) {
			t.Errorf("%s, a raw write changes a locked file", when)
		}
	}
	checkGuarded("on the mount")
	s.unmount()
	checkGuarded("after the unmount")

	for _, arguments := range []string{
		"ls /", "cat calibration", "cat key", "get calibration " + s.folder + "/out", "put " + scratchFile(t, calibration) + " new",
		"mkdir dir", "rm new", "rm calibration", "check", "check --repair", "protect", "protect key",
	} {
		s.powerCycle()
		words := strings.Fields(arguments)
		got := attempt(t, command(t, binary, append([]string{words[0], s.image}, words[1:]...)...))
		if refused := arguments == "cat key" || arguments == "rm calibration"; refused != (got.code != 0) {
			t.Errorf("%s: %+v", arguments, got)
		}
		checkGuarded("after " + arguments)
	}
	for _, flags := range [][]string{{"--read-only"}, nil} {
		s.powerCycle()
		s.mount(flags...)
		checkGuarded(fmt.Sprint("on a new mount ", flags))
		s.unmount()
	}
	s.mount()
	s.set("key", "read_lock", "0")
	s.set("calibration", "write_lock", "0")
	s.checkBPR("000000")
	checkFileHolds(t, s.path("key"), keys[2])
	s.sh("rm mnt/key mnt/calibration")
	s.rig.checkNoComplaints()
}

func TestAFileLockThatTheChipCannotEnforceIsRefused(t *testing.T) {
	for _, test := range []struct{ part, offset, readLock string }{
		{"VEN25QE32A", "0", eopnotsupp}, {"SST25WF040", "0", eopnotsupp}, {smallestSST26, "64K", enospc},
	} {
		t.Run(test.part, func(t *testing.T) {
			s := newWiredSite(t, test.part, "--offset", test.offset, "--size", "256K")
			s.mount()
			s.store("file", []byte("data"))
			s.refuse("file", "read_lock", "1", test.readLock)
			if test.readLock == eopnotsupp {
				s.refuse("file", "write_lock", "1", eopnotsupp)
			}
			s.check("file", "read_lock", "0")
			s.check("file", "write_lock", "0")
		})
	}
}

func TestABootLoaderBelowAVolumeIsNeverUnlocked(t *testing.T) {
	s := newWiredSite(t, smallestSST26, "--offset", "0x20000")
	var watched atomic.Int64
	s.rig.inject(func(out, _ []byte) error {
		s.rig.with(func(chip *model.Chip) {
			for _, block := range chip.Part().Geometry.Blocks(layout.Span(0, 0x20000)) {
				if watched.Add(1); !chip.WriteLocked(block) {
					t.Errorf("after %02x, %v is unlocked", out[:min(len(out), 8)], block)
				}
			}
		})
		return nil
	})
	flashfs(t, "format", s.image, "--offset", "0x20000", "--force")
	flashfs(t, "put", s.image, scratchFile(t, noise("key", 500)), "key")
	s.mount()
	s.set("key", "read_lock", "1")
	s.set("key", "read_lock", "0")
	s.refuse(".", "write_lock", "none", eperm)
	s.refuse(".", "bpr", "000000", eperm)
	s.unmount()
	flashfs(t, "protect", s.image, "key", "--write-lock", "1")
	flashfs(t, "protect", s.image, "--permanent", "40000-4ffff", "--yes")
	flashfs(t, "protect", s.image, "--offset", "0x20000", "--find-permanent")
	flashfsFails(t, "outside the window", "protect", s.image, "--offset", "0x20000", "--write-lock", "20000-7ffff")
	s.mount()
	s.check(".", "permanent_lock", "0x040000-0x04ffff")
	s.unmount()
	s.mount("--read-only")
	s.check(".", "permanent_lock", "absent")
	if watched.Load() == 0 {
		t.Error("no command was watched")
	}
	s.rig.checkNoComplaints()
}

func TestLockDownFreezesTheLocksUntilAPowerCycle(t *testing.T) {
	s := newWiredSite(t, smallestSST26)
	s.mount()
	s.sh("echo x >mnt/key; echo y >mnt/plain")
	s.set("key", "read_lock", "1")
	s.set(".", "lockdown", "1")
	s.check(".", "status", "10")
	s.refuse(".", "lockdown", "0", eperm)
	s.refuse(".", "write_lock", "0-7ffff", eperm)
	s.refuse("key", "read_lock", "0", eperm)
	s.refuse("plain", "write_lock", "1", eperm)
	s.remount()
	s.sh("echo z >mnt/plain")
	s.unmount()
	flashfsFails(t, "lock-down", "protect", s.image, "key", "--read-lock", "0")
	s.powerCycle()
	s.mount()
	s.check(".", "lockdown", "0")
	s.set("key", "read_lock", "0")
	s.rig.checkNoComplaints()
}

func TestLockDownByThePinIsUndoneWhereItDoesNotHold(t *testing.T) {
	for _, part := range []string{"VEN25QE32A", "SST25WF040"} {
		t.Run(part, func(t *testing.T) {
			s := newWiredSite(t, part, "--size", "64K")
			s.mount()
			s.refuse(".", "lockdown", "1", eopnotsupp)
			s.rig.with(func(chip *model.Chip) { chip.SetWriteProtect(true) })
			s.set(".", "lockdown", "1")
			if status := s.state().Registers().Status; status&0x80 == 0 {
				t.Errorf("the status is %02x", status)
			}
			s.refuse(".", "write_lock", `"`+s.state().Part().Geometry.Whole().String()+`"`, eperm)
			s.store("file", []byte("data"))
			s.unmount()
		})
	}
}

func TestAChipThatCannotBeUnlockedSaysWhyAndMountsReadOnly(t *testing.T) {
	for _, test := range []struct {
		part, why string
		command   []byte
	}{
		{smallestSST26, "lock-down", []byte{0x8D}},
		{smallestSST26, "WP#", []byte{0x01, 0, 0x80}},
		{"VEN25QE32A", "WP#", []byte{0x01, 0x9C}},
		{"SST25WF040", "WP#", []byte{0x01, 0x9C}},
	} {
		t.Run(test.part+" "+test.why, func(t *testing.T) {
			s := newWiredSite(t, test.part, "--size", "256K")
			flashfs(t, "put", s.image, scratchFile(t, []byte("data")), "file")
			s.rig.write(test.command[0], test.command[1:]...)
			s.rig.with(func(chip *model.Chip) { chip.SetWriteProtect(true) })
			if got := flashfsFails(t, test.why, "mount", s.image, s.dir, "--log", s.log); !strings.Contains(got.stderr, "--read-only") {
				t.Errorf("no way out is named: %s", got.stderr)
			}
			flashfsFails(t, test.why, "protect", s.image, "--write-lock", "none")
			if shown := flashfs(t, "protect", s.image); !strings.Contains(shown, test.why) {
				t.Errorf("protect shows\n%s", shown)
			}
			s.mount("--read-only")
			checkFileHolds(t, s.path("file"), []byte("data"))
			if got := s.sh("df --output=pcent mnt"); strings.Contains(got, "100%") {
				t.Errorf("df takes locked blocks for used ones: %s", got)
			}
		})
	}
}
