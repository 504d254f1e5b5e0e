package nor_test

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/media/model"
	"github.com/flashfs/flashfs/protect"
)

var errFull = errors.New("no space")

// fakeVolume gives each locked file one block, and checks that the chip lets it move the file.
type fakeVolume struct {
	b      *bench
	full   bool
	fence  layout.Ranges
	pinned map[uint64]protect.PinnedFile
}

func (v *fakeVolume) Fence(ranges []layout.Range) error {
	if v.full {
		return errFull
	}
	for _, r := range layout.Merge(ranges...).Without(v.fence) {
		equal(v.b.t, fmt.Sprint("can move out of ", r), v.b.takesProgram(r.Start) && v.b.givesData(r.Start), true)
	}
	v.fence = layout.Merge(ranges...)
	return nil
}

func (v *fakeVolume) Extents(inode uint64) ([]layout.Range, error) {
	return v.pinned[inode].Blocks, nil
}

func (v *fakeVolume) Pinned() []protect.PinnedFile { return slices.Collect(maps.Values(v.pinned)) }

func (v *fakeVolume) Pin(inode uint64, lock protect.FileLock, candidates []layout.Range) error {
	for _, block := range slices.Concat(candidates, v.pinned[inode].Blocks) {
		equal(v.b.t, fmt.Sprint("can use ", block), v.b.takesProgram(block.Start) && v.b.givesData(block.Start), true)
	}
	switch {
	case v.full || lock != 0 && len(candidates) == 0:
		return errFull
	case lock == 0:
		delete(v.pinned, inode)
	default:
		v.pinned[inode] = protect.PinnedFile{Inode: inode, Lock: lock, Blocks: candidates[:1]}
	}
	return nil
}

const owner = 1000

var root = protect.Node{Kind: protect.RootNode}

func file(inode uint64) protect.Node { return protect.Node{Kind: protect.FileNode, Inode: inode} }

type mount struct {
	*bench
	protect.Attributes
	volume *fakeVolume
	window string
}

func (b *bench) mount(window string) *mount {
	b.t.Helper()
	m := &mount{bench: b, window: window, volume: &fakeVolume{b: b, pinned: map[uint64]protect.PinnedFile{}}}
	check(b.t, m.attach(protect.ReadWrite))
	return m
}

func (m *mount) attach(mode protect.Mode) error {
	m.t.Helper()
	m.volume.fence = nil
	m.Attributes = protect.Attributes{Guard: m.guard(m.window, mode), Owner: owner}
	return m.Guard.Attach(m.volume)
}

func (m *mount) set(node protect.Node, name, value string) error {
	return m.Set(node, protect.AttributePrefix+name, []byte(value), owner)
}

func (m *mount) get(node protect.Node, name string) string {
	m.t.Helper()
	value, err := m.Get(node, protect.AttributePrefix+name)
	if errors.Is(err, protect.ErrNoAttribute) {
		return "absent"
	}
	check(m.t, err)
	return string(value)
}

func TestTheRootListsWhatThePartHasAndACopyOfItChangesNothing(t *testing.T) {
	for name, want := range map[string]string{
		"SST26VF032BEUI": "part jedec_id unique_id eui48 eui64 status config bpr write_lock read_lock permanent_lock",
		"SST26WF040B":    "part jedec_id unique_id status config bpr write_lock read_lock permanent_lock",
		"VEN25QE32A":     "part jedec_id unique_id status config write_lock",
		"SST25WF512":     "part jedec_id status write_lock",
	} {
		m := newBench(t, name, model.Options{}).mount("0-7fff")
		names, err := m.List(root)
		check(t, err)
		equal(t, name, strings.ReplaceAll(strings.Join(names, " "), protect.AttributePrefix, ""), want)
		m.sent = nil
		for short := range strings.FieldsSeq(want) {
			check(t, m.set(root, short, m.get(root, short)))
			check(t, m.set(root, short, strings.ToUpper(m.get(root, short))+"\n"))
			wantError(t, m.Remove(root, protect.AttributePrefix+short), protect.ErrDenied)
		}
		equal(t, "a register was written", slices.Contains(m.sent, 0x06) || slices.Contains(m.sent, 0x50), false)
		wantError(t, m.set(root, "jedec_id", "123456"), protect.ErrDenied)
		wantError(t, m.set(root, "nonsense", "1"), protect.ErrUnsupported)
		if names, err := m.List(file(2)); len(names) > 0 || err != nil {
			t.Errorf("a file lists %v, %v", names, err)
		}
	}
}

func TestAttributesAreReadFromTheChipAtEachCall(t *testing.T) {
	m := newBench(t, "SST26VF016B", model.Options{}).mount("0-1fffff")
	equal(t, "bpr", m.get(root, "bpr"), "000000000000")
	m.PowerCycle()
	equal(t, "bpr", m.get(root, "bpr"), "5555ffffffff")
	equal(t, "write_lock", m.get(root, "write_lock"), "0x000000-0x1fffff")
}

func TestTheBPRIsTakenAsPeopleAndSetfattrWriteIt(t *testing.T) {
	for _, value := range []string{"0003000000a0", "0X0003000000A0\n", "0003000000a0\x00", "\x00\x03\x00\x00\x00\xa0"} {
		m := newBench(t, "SST26VF016B", model.Options{}).mount("0-1fffff")
		check(t, m.set(root, "bpr", value))
		equal(t, value, fmt.Sprintf("%x", m.Registers().BPR), "0003000000a0")
	}
	m := newBench(t, "SST26VF016B", model.Options{}).mount("0-1fffff")
	check(t, m.set(root, "bpr", "UU\x00\x00\x00\x00"))
	equal(t, "bytes that begin as text", m.get(root, "bpr"), "555500000000")
	for _, value := range []string{"", "5555ff", "banana", "5555ffffffff00", "5555fffffffg"} {
		wantError(t, m.set(root, "bpr", value), protect.ErrInvalid)
	}
}

func TestANewLockMovesTheVolumeOutAndLastsUntilTheNextMount(t *testing.T) {
	for _, name := range []string{"SST26WF040B", "SST25WF040", "VEN25QE32A"} {
		b := newBench(t, name, model.Options{})
		size := b.Part().Geometry.Size
		m, top := b.mount(layout.Span(0, size).String()), layout.Span(size-0x10000, 0x10000).String()
		wantError(t, m.Set(root, protect.AttributePrefix+"write_lock", []byte(top), owner+1), protect.ErrDenied)
		wantError(t, m.set(root, "write_lock", "0x11000-0x11fff"), protect.ErrInvalid)
		m.volume.full = true
		wantError(t, m.set(root, "write_lock", top), errFull)
		equal(t, "locks after refusals", m.writeLocks(), "none")
		m.volume.full = false

		for _, value := range []string{top, "none", top} {
			check(t, m.set(root, "write_lock", value))
			equal(t, name+": locks", m.writeLocks(), value)
			equal(t, name+": fence", m.volume.fence.String(), value)
		}
		check(t, m.Guard.Close())
		equal(t, name+": takes a program after Close", m.takesProgram(size-1), false)
		check(t, m.attach(protect.ReadWrite))
		equal(t, name+": locks at the next mount", m.writeLocks(), "none")
		equal(t, name+": lasting bits", m.NonVolatile().Registers, [3]byte{})
	}
}

func TestAReadLockInTheWindowEndsWithTheMountAndOneOutsideStays(t *testing.T) {
	m := newBench(t, "SST26WF040B", model.Options{}).mount("20000-7ffff")
	check(t, m.set(root, "read_lock", "0-1fff,7e000-7ffff"))
	equal(t, "gives data", m.givesData(0) || m.givesData(0x7E000), false)
	check(t, m.Guard.Close())
	check(t, m.attach(protect.ReadWrite))
	equal(t, "read_lock", m.get(root, "read_lock"), "0x000000-0x001fff")
}

func TestAStaleValueClearsNoLockThatMatters(t *testing.T) {
	b := newBench(t, "SST26WF040B", model.Options{NonVolatile: model.NonVolatile{PermanentLocks: ranges(t, "40000-4ffff")}})
	m := b.mount("20000-7ffff")
	equal(t, "permanent_lock", m.get(root, "permanent_lock"), "0x040000-0x04ffff")
	stale := m.get(root, "bpr")
	check(t, m.set(file(2), "write_lock", "1"))
	check(t, m.set(file(3), "read_lock", "1"))
	before := m.Registers().BPR
	wantError(t, m.set(root, "bpr", stale), protect.ErrDenied, "locked file")
	wantError(t, m.set(root, "read_lock", "none"), protect.ErrDenied, "locked file")
	wantError(t, m.set(root, "write_lock", "20000-2ffff,40000-4ffff,78000-79fff"), protect.ErrDenied, "outside the window")
	wantError(t, m.set(root, "write_lock", "0-2ffff,78000-79fff"), protect.ErrDenied, "for ever")
	equal(t, "BPR", fmt.Sprintf("%x", m.Registers().BPR), fmt.Sprintf("%x", before))

	check(t, m.attach(protect.ReadOnly))
	equal(t, "permanent_lock where nothing was unlocked", m.get(root, "permanent_lock"), "absent")
	wantError(t, m.set(root, "write_lock", "0-7ffff"), protect.ErrReadOnly)
}

func TestFileLocksAreTheChipsAndReturnAtEachMount(t *testing.T) {
	m := newBench(t, "SST26WF040B", model.Options{}).mount("20000-7ffff")
	check(t, m.set(file(2), "write_lock", "1"))
	check(t, m.set(file(3), "read_lock", "1\n"))
	equal(t, "extents", m.get(file(3), "extents"), "0x078000-0x079fff")
	for _, between := range []func(){func() {}, m.PowerCycle} {
		for _, mode := range []protect.Mode{protect.ReadOnly, protect.ReadWrite} {
			check(t, m.Guard.Close())
			between()
			check(t, m.attach(mode))
			equal(t, "takes a program", m.takesProgram(0x20000) || m.takesProgram(0x78000), false)
			equal(t, "gives data", [2]bool{m.givesData(0x20000), m.givesData(0x78000)}, [2]bool{true, false})
		}
	}
	m.volume.full = true
	wantError(t, m.set(file(3), "read_lock", "0"), errFull)
	equal(t, "gives data after a failed unlock", m.givesData(0x78000), false)
	m.volume.full = false

	check(t, m.set(file(3), "write_lock", "1"))
	check(t, m.set(file(3), "read_lock", "0"))
	equal(t, "attributes", m.get(file(3), "write_lock")+m.get(file(3), "read_lock"), "10")
	check(t, m.set(file(3), "write_lock", "0"))
	check(t, m.set(file(2), "write_lock", "0"))
	equal(t, "locks", m.writeLocks()+" "+m.get(root, "read_lock"), "0x000000-0x01ffff none")
}

func TestAFileLockIsRefusedWhereItCannotBeHad(t *testing.T) {
	wantError(t, newBench(t, "SST26WF040B", model.Options{}).mount("10000-6ffff").set(file(2), "read_lock", "1"), errFull)
	for _, name := range []string{"VEN25QE32A", "SST25WF040", "SST26WF040B"} {
		m := newBench(t, name, model.Options{}).mount("0-7ffff")
		if name == "SST26WF040B" { // behind another driver
			guard, err := protect.Open(nil, layout.Span(0, 0x80000), protect.ReadWrite)
			check(t, errors.Join(err, guard.Attach(m.volume)))
			m.Guard = guard
		}
		for _, lock := range []string{"write_lock", "read_lock"} {
			wantError(t, m.set(file(2), lock, "1"), protect.ErrUnsupported)
			wantError(t, m.set(file(2), lock, "yes"), protect.ErrInvalid)
			check(t, m.set(file(2), lock, "0"))
		}
	}
}

func TestSomeoneElsesReadLockedBlockIsLeftAlone(t *testing.T) {
	b := newBench(t, "SST26WF040B", model.Options{})
	b.rawWrite(0x42, 0x55, 0x57, 0xFF)
	m := b.mount("0-7ffff")
	check(t, m.set(file(2), "read_lock", "1"))
	equal(t, "extents", m.get(file(2), "extents"), "0x002000-0x003fff")
	equal(t, "open", m.givesData(0) || m.takesProgram(0), false)
}

func TestLockDownFreezesEveryLockButNotTheVolume(t *testing.T) {
	m := newBench(t, "SST26WF040B", model.Options{}).mount("0-7ffff")
	check(t, m.set(file(2), "write_lock", "1"))
	check(t, m.set(root, "lockdown", "0"))
	check(t, m.set(root, "lockdown", "1"))
	equal(t, "WPLD", m.Registers().Status, 0x10)
	wantError(t, m.set(root, "lockdown", "0"), protect.ErrFrozen)
	wantError(t, m.set(file(2), "write_lock", "0"), protect.ErrFrozen)
	wantError(t, m.set(file(3), "write_lock", "1"), protect.ErrFrozen)
	wantError(t, m.set(root, "write_lock", "0-7ffff"), protect.ErrFrozen)
	check(t, m.Guard.Close())

	check(t, m.attach(protect.ReadWrite))
	_, err := m.tryGuard(m.window, protect.Overwrite)
	wantError(t, err, protect.ErrFrozen)
	clear(m.volume.pinned)
	wantError(t, m.attach(protect.ReadWrite), protect.ErrFrozen, "0x000000-0x001fff")
}

func TestLockDownByStatusBitIsOfferedOnlyWhereItHolds(t *testing.T) {
	for _, name := range []string{"VEN25QE32A", "SST25WF040"} {
		m := newBench(t, name, model.Options{}).mount("0-7ffff")
		wantError(t, m.set(root, "lockdown", "1"), protect.ErrUnsupported, "WP#")
		equal(t, name+": status", m.Registers().Status, 0)
		m.SetWriteProtect(true)
		check(t, m.set(root, "lockdown", "1"))
		equal(t, name+": status", m.Registers().Status, 0x80)
		equal(t, name+": lockdown", m.get(root, "lockdown"), "1")
		m.SetWriteProtect(false)
		equal(t, name+": lockdown with WP# high", m.get(root, "lockdown"), "0")
		equal(t, name+": lasting bits", m.NonVolatile().Registers, [3]byte{})
	}
}
