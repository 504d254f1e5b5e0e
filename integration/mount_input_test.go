package integration

import (
	"bytes"
	"os"
	"strings"
	"syscall"
	"testing"
)

func TestBadInputToMountGetsOneLineAndChangesNothing(t *testing.T) {
	t.Parallel()
	s := mounted(t)
	s.sh(`mkdir free full; : >full/file; : >empty.img
		head -c 2097152 /dev/zero | tr '\0' '\377' >blank.img; head -c 2097152 /dev/urandom >foreign.img
		flashfs format good.img --part SST26VF016B
		head -c 1000000 good.img >cut.img; head -c 1048576 good.img >half.img; cp good.img full/`)
	const fingerprint = "ls -A . free full; cksum [b-h]*.img"
	before := s.sh(fingerprint)
	for _, test := range []struct{ args, want string }{
		{"missing.img free", "no such file"},
		{"empty.img free", "empty"},
		{"blank.img free", "is blank"},
		{"cut.img free", "cut short"},
		{"half.img free", "cut short"},
		{"foreign.img free", "no flashfs volume"},
		{"--create SST26VF016B foreign.img new", "no flashfs volume"},
		{"--create SST26VF016B cut.img new", "cut short"},
		{"--create SST26VF061B new.img new/deep", "SST26VF0"},
		{"--create SST26VF016B new.img new --offset 100", "--offset"},
		{"--create SST26VF016B new.img new --size 4K", "small"},
		{"--create SST26VF016B nowhere/new.img new", "nowhere"},
		{"--create SST26VF016B new/new.img new", "would hide it"},
		{"--create SST26VF016B new.img mnt", "is busy"},
		{"--create SST26VF016B good.img new --offset 1028K --size 32K", "belongs to the volume"},
		{"good.img free --offset 64K", "volume"},
		{"chip.img free", "in use"},
		{"chip.img free --read-only", "in use"},
		{"good.img mnt", "is busy"},
		{"good.img missing", "does not exist"},
		{"good.img empty.img", "not a directory"},
		{"free good.img", "the TARGET comes first"},
		{"good.img full", "not empty"},
		{"full/good.img full -o nonempty", "would hide it"},
		{"good.img free -o shiny", `unknown mount option "shiny"`},
	} {
		got := attempt(t, s.shell("flashfs mount --log mount.log "+test.args))
		if got.code == 0 || strings.Count(got.stderr, "\n") != 1 || !strings.Contains(got.stderr, test.want) {
			t.Errorf("mount %s: want one line with %q, got %+v", test.args, test.want, got)
		}
	}
	if after := s.sh(fingerprint); after != before {
		t.Errorf("before:\n%s\nafter:\n%s", before, after)
	}
}

func TestWithoutDevFuseMountSaysSoAndMakesNothing(t *testing.T) {
	needRoot(t)
	s := newSite(t)
	cmd := s.shell("mount -t tmpfs none /dev; : >/dev/null; flashfs mount --create SST26VF016B chip.img mnt --log mount.log || ls")
	cmd.SysProcAttr = &syscall.SysProcAttr{Unshareflags: syscall.CLONE_NEWNS}
	if got := attempt(t, cmd); !strings.Contains(got.stderr, "there is no /dev/fuse") || got.stdout != "mount.log\n" {
		t.Errorf("%+v", got)
	}
}

func TestCreateMountsAnExistingImageUnharmed(t *testing.T) {
	s := newSite(t)
	s.image += ", with spaces"
	s.mount("--create", "sst26vf016b", "-o", "offset=128K,owner,comment=data,X-mount.mkdir,x-systemd.automount")
	must(t, os.WriteFile(s.path("kept"), []byte("kept"), 0o644))
	s.unmount()
	s.mount("--create", "SST26VF016B")
	checkFileHolds(t, s.path("kept"), []byte("kept"))
	s.unmount()
}

func TestAReadOnlyMountLeavesTheImageAsItWas(t *testing.T) {
	s := mounted(t)
	must(t, os.WriteFile(s.path("f"), []byte("kept"), 0o644))
	s.unmount()
	before, err := os.ReadFile(s.image)
	must(t, err)
	s.mount("--read-only")
	checkFileHolds(t, s.path("f"), []byte("kept"))
	checkErrno(t, "write", os.WriteFile(s.path("f"), nil, 0o644), syscall.EROFS)
	flashfs(t, "ls", s.image) // readers do not shut each other out
	s.unmount()
	checkFileHolds(t, s.image, before)
}

func TestADamagedFileIsEIOAndNamedInTheLog(t *testing.T) {
	s := mounted(t)
	ruined, whole := noise("ruined", 50_000), noise("whole", 50_000)
	must(t, os.WriteFile(s.path("ruined"), ruined, 0o644), os.WriteFile(s.path("whole"), whole, 0o644))
	s.unmount()
	image, err := os.ReadFile(s.image)
	must(t, err)
	must(t, os.WriteFile(s.image, bytes.ReplaceAll(image, ruined[10_000:10_016], make([]byte, 16)), 0o644))

	s.mount()
	_, err = os.ReadFile(s.path("ruined"))
	checkErrno(t, "read", err, syscall.EIO)
	checkFileHolds(t, s.path("whole"), whole)
	got := attempt(t, command(t, binary, "unmount", s.dir))
	if got.code != 0 || !strings.Contains(got.stderr, s.log) || !strings.Contains(s.logged(), "ruined") {
		t.Errorf("unmount gave %+v, and the log %q", got, s.logged())
	}
}
