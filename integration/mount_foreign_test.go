package integration

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"strings"
	"syscall"
	"testing"
	"time"
)

// A deviceFormat is a kind of volume that firmware reads, as 'flashfs format' makes it.
type deviceFormat struct {
	name  string
	flags []string
}

var deviceFormats = []deviceFormat{
	{"littlefs", []string{"--type", "littlefs", "--preset", "esp-idf"}},
	{"FAT", []string{"--type", "fat"}},
	{"levelled FAT", []string{"--type", "fat", "--preset", "esp-idf"}},
	{"SPIFFS", []string{"--type", "spiffs", "--preset", "esp-idf"}},
	{"JFFS2", []string{"--type", "jffs2"}},
}

// site returns one whose image holds a volume of the format, with the file config.json.
func (f deviceFormat) site(t *testing.T) site {
	t.Helper()
	s := newSite(t)
	s.sh(`mkdir mnt first; echo '{"mode": "old"}' >first/config.json`)
	flashfs(t, append([]string{"format", s.image, "--size", "1M", "--from", s.folder + "/first"}, f.flags...)...)
	return s
}

func onEachFormat(t *testing.T, test func(t *testing.T, s site)) {
	t.Parallel()
	for _, format := range deviceFormats {
		t.Run(format.name, func(t *testing.T) {
			t.Parallel()
			s := format.site(t)
			test(t, s)
			flashfs(t, "check", s.image)
		})
	}
}

// vim edits a file as it would on a terminal: with a swap file, and by way of a backup.
func vim(t *testing.T, command, file string) string {
	t.Helper()
	return fmt.Sprintf("%s -N -u NONE -i NONE -e -s --cmd 'set updatecount=1' -c '%s' -c wq %s\n", needProgram(t, "vim"), command, file)
}

func TestOneFileOfAWholeChipDumpIsChangedAndTheRestIsKept(t *testing.T) {
	t.Parallel()
	const start, end = 0x290000, 0x3F0000
	for _, sample := range []string{"esp32-fluiddial-lfs.bin", "esp32-pianolux-spiffs.bin"} {
		s := newSite(t)
		before, err := os.ReadFile(needShared(t, "images/"+sample))
		must(t, err, os.WriteFile(s.image, before, 0o644))
		s.sh(`mkdir mnt; flashfs get chip.img / want; echo '<p>old</p>' >index.html`)
		s.mount()
		s.sh(`victim=$(cd want; find . -maxdepth 1 -type f ! -name index.html | sort | head -1)
			for dir in mnt want; do cp index.html $dir/; sed -i s/old/new/ $dir/index.html; rm "$dir/$victim"; done`)
		s.unmount()
		s.sh(`flashfs get chip.img / got; diff -r got want; flashfs check chip.img`)
		after, err := os.ReadFile(s.image)
		if must(t, err); len(after) != len(before) || !bytes.Equal(after[:start], before[:start]) || !bytes.Equal(after[end:], before[end:]) {
			t.Errorf("%s has changed outside its volume", sample)
		}
	}
}

func TestEditorsAndCopiesWorkOnEveryFormat(t *testing.T) {
	onEachFormat(t, func(t *testing.T, s site) {
		needProgram(t, "rsync")
		s.sh(`mkdir -p site/css; seq 9000 >site/a.html; echo b | tee site/css/b.css >site/css/as-long-as-spiffs-can.js; : >site/empty; chmod 600 site/empty; touch -d 2020-02-02 site/a.html`)
		s.mount()
		s.sh(`sed -i s/old/new/ mnt/config.json` + "\n" + vim(t, "s/mode/state/", "mnt/config.json") + `echo end >>mnt/config.json
			cp -r site mnt/r; cp -a site mnt/a; rsync -rt site/ mnt/s
			test -z "$(rsync -rti site/ mnt/s)"
			echo more >>site/css/b.css; rm site/empty; rsync -rt --delete site/ mnt/s
			rm -r mnt/a; mv mnt/r mnt/a; cp site/css/b.css mnt/a/css; rm mnt/a/empty
			exec 3<mnt/s/a.html; rm mnt/s/a.html; cp site/a.html mnt/s; cmp site/a.html - <&3`)
		s.unmount()
		s.sh(`printf '{"state": "new"}\nend\n' >first/config.json; cp -r site first/a; cp -r site first/s
			flashfs get chip.img / got; diff -r first got`)
	})
}

func TestAMountThatIsOnlyReadChangesNoByte(t *testing.T) {
	onEachFormat(t, func(_ *testing.T, s site) {
		s.sh(`cp chip.img before`)
		s.mount()
		s.sh(`ls -lR mnt; df mnt; cmp mnt/config.json first/config.json; : <>mnt/config.json; sync mnt mnt/config.json`)
		s.unmount()
		s.sh(`cmp chip.img before`)
	})
}

func TestDfIsTruthfulAndENOSPCComesFromWrite(t *testing.T) {
	onEachFormat(t, func(t *testing.T, s site) {
		s.mount()
		var usage syscall.Statfs_t
		must(t, syscall.Statfs(s.dir, &usage))
		free, data := int(usage.Bavail)*int(usage.Frsize), noise("filler", 1<<20)
		file := openFile(t, s.path("filler"), os.O_WRONLY|os.O_CREATE)
		written, err := file.Write(data)
		checkErrno(t, "writing too much", err, syscall.ENOSPC)
		if must(t, file.Close()); written < free || written > free+free/10 {
			t.Errorf("df shows %d bytes, and %d fit", free, written)
		}
		s.remount()
		if got, err := os.ReadFile(s.path("filler")); !bytes.Equal(got, data[:written]) {
			t.Errorf("%d of %d bytes are there: %v", len(got), written, err)
		}
		// There is no room for both versions.
		must(t, os.WriteFile(s.path("filler"), data[1:free*3/4], 0o644), os.Truncate(s.path("filler"), 10), os.Remove(s.path("filler")))
		s.unmount()
	})
}

func TestKillingTheDaemonOfAnyFormatLosesNothingThatWasSynced(t *testing.T) {
	onEachFormat(t, func(t *testing.T, s site) {
		s.mount()
		must(t, os.WriteFile(s.path("log"), nil, 0o644), os.WriteFile(s.path("rewritten"), version(0), 0o644),
			os.WriteFile(s.path("renamed"), version(0), 0o644))
		s.unmount()
		for round, acknowledged, lines := 0, 0, 0; ; round++ {
			daemon := s.foreground(binary, s.image)
			lines = checkWorkSurvived(s, acknowledged)
			if round > *kills/5 {
				s.unmount()
				must(t, daemon.Wait())
				return
			}
			time.AfterFunc(rand.N(100*time.Millisecond), func() { _ = daemon.Process.Kill() })
			acknowledged = workUntilKilled(s, lines)
			if _ = daemon.Wait(); daemon.ProcessState.Sys().(syscall.WaitStatus).Signal() != syscall.SIGKILL {
				t.Fatalf("the daemon ended by itself: %s", daemon.Stderr)
			}
			flashfs(t, "unmount", s.dir)
		}
	})
}

// checkWorkSurvived looks at what workUntilKilled has left on a mount, and returns the lines of its log.
func checkWorkSurvived(s site, acknowledged int) (lines int) {
	log, err := os.ReadFile(s.path("log"))
	must(s.t, err)
	var want []byte
	for lines < acknowledged || lines == acknowledged && len(log) > len(want) {
		want, lines = fmt.Appendf(want, "%07d\n", lines), lines+1
	}
	if !bytes.Equal(log, want) {
		s.t.Fatalf("%d lines were acknowledged, and the log has %d bytes", acknowledged, len(log))
	}
	for _, name := range []string{"rewritten", "renamed"} {
		var n int
		got, err := os.ReadFile(s.path(name))
		if _, scanErr := fmt.Sscanf(string(got), "%7d", &n); errors.Join(err, scanErr) != nil || !bytes.Equal(got, version(n)) {
			s.t.Fatalf("%s is no whole version: %d bytes, %.7q, %v", name, len(got), got, err)
		}
	}
	return lines
}

func TestAnOrdinaryUserEditsAnyFormat(t *testing.T) {
	onEachFormat(t, func(t *testing.T, s site) {
		needProgram(t, "fusermount3")
		script := s.shellOfNobody(`flashfs mount chip.img mnt --log mount.log
			sed -i s/old/new/ mnt/config.json; echo end >>mnt/config.json; mkdir mnt/dir; cp mnt/config.json mnt/dir
			flashfs unmount mnt`)
		s.sh(fmt.Sprintf("chown -R %d .", nobody))
		succeed(t, script)
		if got := flashfs(t, "cat", s.image, "dir/config.json"); !strings.HasSuffix(got, "\"new\"}\nend\n") {
			t.Errorf("got %q", got)
		}
	})
}

func TestTheKernelKeepsNoStaleSpellingOfAName(t *testing.T) {
	t.Parallel()
	s := deviceFormat{flags: []string{"--type", "fat"}}.site(t)
	s.mount()
	s.sh(`cd mnt
		test ! -e NOTE; echo 1 >note; test -e NOTE; echo 2 >>Note; test "$(cat NOTE)" = "$(seq 2)"
		rm nOTE; test ! -e note; test ! -e NOTE
		mkdir Dir; echo 3 >DIR/a; mv dir other; test ! -e Dir; test ! -e DIR/a; test -e OTHER/A`)
	checkErrno(t, "a symbolic link", os.Symlink("a", s.path("link")), syscall.EPERM)
	checkErrno(t, "a hard link", os.Link(s.path("config.json"), s.path("link")), syscall.EPERM)
	checkErrno(t, "another owner", os.Chown(s.path("config.json"), 7, 7), syscall.EPERM)
	checkErrno(t, "a name with a colon", os.Mkdir(s.path("a:b"), 0o755), syscall.EINVAL)
	s.unmount()
}
