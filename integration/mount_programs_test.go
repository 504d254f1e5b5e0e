package integration

import (
	"bytes"
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"
)

func TestAnOrdinaryUserNeedsNothingButFUSE(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	needProgram(t, "fusermount3")
	if attempt(t, s.shellOfNobody("test -w /dev/fuse")).code != 0 {
		lacking(t, "/dev/fuse is closed to ordinary users")
	}
	must(t, os.Chown(s.folder, nobody, nobody))
	got := succeed(t, s.shellOfNobody(`
		flashfs mount --create SST26VF016B chip.img mnt
		mkdir mnt/d; echo one >mnt/d/f; chmod 555 mnt/d
		exec 3<mnt/d/f; flashfs unmount mnt 2>&1 | grep -c 'is busy'; exec 3<&-
		flashfs unmount mnt
		flashfs get chip.img / out; flashfs get chip.img / out; cat out/d/f
		grep -c msg=unmounted .local/state/flashfs.log
		cp chip.img bare.img; chmod 444 bare.img
		flashfs mount bare.img mnt 2>&1 | grep -c 'mounted read-only'
		cat mnt/d/f; ! touch mnt/new 2>/dev/null
		flashfs mount chip.img / 2>&1 | grep -c 'mount point / is busy'
		flashfs mount chip.img /usr/share 2>&1 | grep -c 'may write to'
		flashfs format roots.img --part SST26WF040B --owner 0:0; mkdir roots
		flashfs mount roots.img roots 2>&1 | grep -c 'you cannot write there'; flashfs unmount roots`))
	if want := "1\none\n1\n1\none\n1\n1\n1\n"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
	s.unmount() // root may end a user's mount
	s.sh("cmp chip.img bare.img")
}

const awkwardTree = `
	mkdir -p src/empty src/sub/deep src/closed
	cd src
	echo text >sub/deep/file; ln sub/deep/file hard; ln -s sub/deep/file soft; ln -s /nowhere dangling
	head -c 300000 /dev/urandom >noise; : >nothing; mkfifo fifo
	echo tail | dd of=sparse bs=1M seek=20 status=none
	echo odd >"$(printf 'caf\351 \n\033[1m')"; echo long >"$(printf %0255d 7)"
	echo kept >closed/file; chmod 444 closed/file; chmod 555 closed; chmod 1777 empty; chmod 751 noise
	touch -d '2001-02-03 04:05:06.123456789' noise; touch -h -d 1969-07-20 soft
	[ "$(id -u)" != 0 ] || chown -h 12:34 soft noise sub`

func TestCopiesInAndOutKeepEverything(t *testing.T) {
	t.Parallel()
	for program, script := range map[string]string{
		"cp":      "cp -a src mnt/",
		"rsync":   "rsync -aHXS --modify-window=-1 src mnt/", // to the nanosecond
		"tar":     "tar -cS --xattrs --format=posix src | tar -xp --xattrs --warning=no-timestamp -C mnt",
		"flashfs": "flashfs unmount mnt; flashfs put chip.img src /src; flashfs mount chip.img mnt --log mount.log",
	} {
		t.Run(program, func(t *testing.T) {
			t.Parallel()
			if program != "flashfs" {
				needProgram(t, program)
			}
			s := mounted(t)
			source := filepath.Join(s.folder, "src")
			s.sh(awkwardTree)
			t.Cleanup(func() { s.sh("chmod -fR u+w src out || true") })
			if err := unix.Setxattr(filepath.Join(source, "noise"), "user.note", []byte("a\x00b"), 0); err != nil {
				lacking(t, "no extended attributes in the temporary folder: "+err.Error())
			}
			if got := attempt(t, s.shell(script)); got != (outcome{}) {
				t.Fatalf("%+v", got)
			}
			checkSameTree(t, s.path("src"), source)
			s.remount()
			checkSameTree(t, s.path("src"), source)
			s.unmount()
			s.sh("flashfs get chip.img /src out")
			checkSameTree(t, filepath.Join(s.folder, "out"), source)
		})
	}
}

func TestGitWorksOnAMount(t *testing.T) {
	t.Parallel()
	needProgram(t, "git")
	s := mounted(t)
	s.sh(`cd mnt; git init -q .; git config user.name test; git config user.email test@example.com
		for i in 1 2 3; do seq ${i}000 >file$i; git add .; git commit -qm $i; done; git gc -q`)
	s.remount()
	if got := s.sh("cd mnt; git fsck --strict; git status --short; git log --format=%s"); got != "3\n2\n1\n" {
		t.Errorf("got %q", got)
	}
}

func TestSQLiteWorksOnAMount(t *testing.T) {
	t.Parallel()
	needProgram(t, "sqlite3")
	s := mounted(t)
	s.sh(`for mode in delete wal; do
		sqlite3 mnt/$mode.db "pragma journal_mode=$mode; create table t(n, b)"
		for writer in 1 2 3; do
			seq 40 | sed 's/.*/insert into t values(&, randomblob(900));/' | sqlite3 -cmd '.timeout 60000' mnt/$mode.db &
		done; wait
		sqlite3 mnt/$mode.db 'delete from t where n > 30; vacuum'
	done`)
	s.remount()
	got := s.sh(`for mode in delete wal; do sqlite3 mnt/$mode.db 'pragma integrity_check; select sum(n) from t'; done`)
	if got != "ok\n1395\nok\n1395\n" {
		t.Errorf("got %q", got)
	}
}

func mapFile(t *testing.T, file *os.File, size int) []byte {
	t.Helper()
	must(t, file.Truncate(int64(size)))
	mapping, err := unix.Mmap(int(file.Fd()), 0, size, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
	must(t, err)
	t.Cleanup(func() { _ = unix.Munmap(mapping) }) // The test may have done it.
	return mapping
}

func TestWhatIsWrittenThroughAMappingIsSaved(t *testing.T) {
	s := mounted(t)
	want := noise("mapped", 100_001)
	file := openFile(t, s.path("mapped"), os.O_RDWR|os.O_CREATE)
	mapping := mapFile(t, file, len(want))
	must(t, file.Close())
	copy(mapping, want)
	must(t, unix.Munmap(mapping))
	s.remount()
	checkFileHolds(t, s.path("mapped"), want)
}

func TestAFullVolumeSaysSoAtWriteOrMsync(t *testing.T) {
	s := newSite(t)
	s.mount("--create", "SST26WF040B")
	free := func() int64 {
		var stat unix.Statfs_t
		must(t, unix.Statfs(s.dir, &stat))
		return int64(stat.Bavail * uint64(stat.Frsize))
	}
	empty, data := free(), noise("full", 1<<20)

	file := openFile(t, s.path("written"), os.O_RDWR|os.O_CREATE)
	checkErrno(t, "fallocate", unix.Fallocate(int(file.Fd()), 0, 0, int64(len(data))), syscall.ENOSPC)
	accepted, err := file.Write(data)
	checkErrno(t, "write", err, syscall.ENOSPC)
	must(t, file.Close())
	if int64(accepted) < empty*95/100 {
		t.Errorf("df showed %d bytes free, and %d were accepted", empty, accepted)
	}
	s.remount()
	if got, err := os.ReadFile(s.path("written")); err != nil || !bytes.Equal(got, data[:accepted]) {
		t.Errorf("%d bytes were accepted; %d are there, and %v", accepted, len(got), err)
	}
	must(t, os.Remove(s.path("written")))
	eventually(t, "the room to come back", func() bool { return free() >= empty-1024 })

	mapping := mapFile(t, openFile(t, s.path("mapped"), os.O_RDWR|os.O_CREATE), len(data))
	copy(mapping, data)
	checkErrno(t, "msync", unix.Msync(mapping, unix.MS_SYNC), syscall.ENOSPC)
}
