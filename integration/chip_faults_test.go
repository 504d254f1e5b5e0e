package integration

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/media/model"
)

const (
	opProgram    = 0x02
	opReadStatus = 0x05
	opWriteBPR   = 0x42
	opLockBlocks = 0xE8
)

func vanish(_, _ []byte) error { return errors.New("unplugged") }

func stall(t *testing.T) fault {
	return func(_, _ []byte) error {
		<-t.Context().Done()
		return t.Context().Err()
	}
}

func stayBusy(out, in []byte) error {
	if out[0] == opReadStatus {
		in[0] |= 1
	}
	return nil
}

func readAs(next func() byte) fault {
	return func(_, in []byte) error {
		for i := range in {
			in[i] = next()
		}
		return nil
	}
}

// fromProgram holds a fault back until the nth page program.
func fromProgram(n int, f fault) fault {
	return func(out, in []byte) error {
		if out[0] == opProgram {
			n--
		}
		if n > 0 {
			return nil
		}
		return f(out, in)
	}
}

func TestFailureInMidWriteIsExplainedAndLosesNoNeighbour(t *testing.T) {
	t.Parallel()
	for _, test := range []struct {
		name, want string
		connect    func(*rig) string
		fault      func(*testing.T) fault
	}{
		{"connection closed", "is gone", (*rig).overTCP, func(*testing.T) fault { return vanish }},
		{"unplugged", "is gone", (*rig).overSerial, func(*testing.T) fault { return vanish }},
		{"stalled on TCP", "does not answer", (*rig).overTCP, stall},
		{"stalled on serial", "does not answer", (*rig).overSerial, stall},
		{"stays busy", "stays busy", (*rig).overTCP, func(*testing.T) fault { return stayBusy }},
		{"lost its power", "power", (*rig).overTCP, func(*testing.T) fault { return readAs(func() byte { return 0xFF }) }},
	} {
		t.Run(test.name, func(t *testing.T) {
			t.Parallel()
			r, backups := newRig(t, "SST26WF040B"), t.TempDir()
			old := noise("old", 512*layout.KiB)
			r.with(func(chip *model.Chip) { _ = chip.Poke(0, old) })
			r.inject(fromProgram(3, test.fault(t)))

			cmd := command(t, binary, "chip", "write", test.connect(r), scratchFile(t, []byte("new")), "--offset", "0x20010")
			cmd.Dir = backups
			got := attempt(t, cmd)
			lines := strings.Split(strings.TrimSpace(got.stderr), "\n")
			if got.code != 1 || !strings.Contains(lines[len(lines)-1], test.want) || bytes.Equal(r.contents(), old) {
				t.Fatalf("want a write that broke off with %q, got %+v", test.want, got)
			}

			r.inject(nil)
			r.with((*model.Chip).PowerCycle)
			advice := regexp.MustCompile(`flashfs chip write \S+ (\S+) (.*)`).FindStringSubmatch(lines[0])
			flashfs(t, append([]string{"chip", "write", r.overTCP(), filepath.Join(backups, advice[1])}, strings.Fields(advice[2])...)...)
			if !bytes.Equal(r.contents(), old) {
				t.Error("the advice did not restore the chip")
			}
		})
	}
}

func TestBadWiringIsExplained(t *testing.T) {
	t.Parallel()
	random := rand.New(rand.NewPCG(1, 0))
	for want, next := range map[string]func() byte{
		"nothing drives MISO": func() byte { return 0xFF },
		"MISO is held low":    func() byte { return 0 },
		"lower the clock":     func() byte { return byte(random.Uint32()) },
	} {
		r := newRig(t, "SST26VF016B")
		r.inject(readAs(next))
		flashfsFails(t, want, "chip", "probe", r.overTCP())
	}
}

func TestChipIsTrustedOverTheUser(t *testing.T) {
	t.Parallel()
	target := newRig(t, "SST25WF040").overTCP()
	flashfsFails(t, "the chip has ID bf2504", "chip", "erase", target, "--part", "SST26WF040B")
	flashfsFails(t, "40 MHz at most", "chip", "probe", target, "--speed", "50MHz")
}

func TestReadLockedBlockIsNeitherTakenForDataNorErased(t *testing.T) {
	t.Parallel()
	r := newRig(t, "SST26WF040B")
	old := noise("old", 512*layout.KiB)
	r.with(func(chip *model.Chip) { _ = chip.Poke(0, old) })
	r.write(opWriteBPR, 0x00, 0x02, 0x00) // the read lock of the lowest 8 KiB
	target := r.overTCP()

	got := attempt(t, command(t, binary, "chip", "read", target, "-", "--size", "12K"))
	if got.code != 0 || !strings.Contains(got.stderr, "0x000000-0x001fff is read-locked and came back as zeros") ||
		got.stdout != string(make([]byte, 8*layout.KiB))+string(old[8*layout.KiB:12*layout.KiB]) {
		t.Errorf("read: exit code %d, %s", got.code, got.stderr)
	}
	flashfsFails(t, "read-locked", "chip", "write", target, scratchFile(t, []byte("new")), "--offset", "0x1ffe")
	flashfsFails(t, "read-locked", "chip", "erase", target)
	if !bytes.Equal(r.contents(), old) {
		t.Error("the chip was changed")
	}
}

func TestWriteLeavesLocksAsItFoundThem(t *testing.T) {
	t.Parallel()
	r := newRig(t, "SST26WF040B")
	r.write(opLockBlocks, 0x00, 0x00, 0x01) // 0x010000-0x01ffff, for ever
	target, blank := r.overTCP(), r.contents()

	flashfsFails(t, "0x010000-0x010fff is write-locked for ever", "chip", "write", target, scratchFile(t, []byte("new")), "--offset", "0xffff")
	if !bytes.Equal(r.contents(), blank) {
		t.Error("a refused write changed the chip")
	}
	image := bytes.Clone(blank)
	image[0], image[0x20000] = 1, 2
	flashfs(t, "chip", "write", target, scratchFile(t, image))
	r.with(func(chip *model.Chip) {
		if bpr := chip.Registers().BPR; !bytes.Equal(bpr, []byte{0x55, 0x55, 0xFF}) || !bytes.Equal(chip.Bytes(), image) {
			t.Errorf("the BPR is %x, or the contents are wrong", bpr)
		}
	})
}

func TestServeHoldsItsImageAndItsPort(t *testing.T) {
	t.Parallel()
	image := filepath.Join(t.TempDir(), "chip.img")
	target, stop := serveImage(t, image, "--part", "SST26VF016B", "--strict")
	flashfsFails(t, "in use", "chip", "erase", image)
	flashfsFails(t, "address already in use", "serve", image+"2", "--part", "64K", "--listen", strings.TrimPrefix(target, "serprog:"))
	if _, err := os.Stat(image + "2"); err == nil {
		t.Error("a server that did not start left an image")
	}
	flashfs(t, "chip", "otp", target, "lock", "--yes")
	if got := stop(); got.code != 0 {
		t.Errorf("serve ended with %+v", got)
	}
	if otp := flashfs(t, "chip", "otp", image); !strings.Contains(otp, "bytes, locked") {
		t.Errorf("the image forgot its lock: %s", otp)
	}
	flashfsFails(t, "connection refused", "chip", "probe", target)
}
