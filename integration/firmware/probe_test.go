package firmware

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"sync"
	"testing"
	"time"
)

// The same list is in testdata/probe.c.
type operation int64

const (
	opLoad operation = iota
	opFaults
	opCost
	opMount
	opBufferNeeded
	opLostChanges
	opStat
	opOpen
	opOpenInode
	opRead
	opSeek
	opDirOpen
	opDirRead
	opInflate
	opSHA256
)

// A readerError is an enum flashfs_error.
type readerError int64

const (
	errIO readerError = -1 - iota
	errNoVolume
	errVersion
	errBuffer
	errDamaged
	errNotFound
	errNotDir
	errIsDir
	errLink
	errInvalid
)

func (e readerError) Error() string {
	return "FLASHFS_ERR_" + []string{
		"IO", "NO_VOLUME", "VERSION", "BUFFER", "DAMAGED", "NOT_FOUND", "NOT_DIR", "IS_DIR", "LINK", "INVALID",
	}[errIO-e]
}

const (
	bufferAny = 32768
	bufferMCU = 4096
)

// A probe is the C reader in a process of its own, under the sanitizers. Its methods are the
// reader's functions.
type probe struct {
	t        testing.TB
	process  *exec.Cmd
	requests io.WriteCloser
	answers  *bufio.Reader
	stderr   bytes.Buffer
	// file is which of two open files the calls are about.
	file int64
}

var sanitizers = []string{"-g", "-O1", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"}

var buildingProbe sync.Mutex

func probeProgram(t testing.TB) string {
	buildingProbe.Lock()
	defer buildingProbe.Unlock()
	program := filepath.Join(buildDirectory, "probe")
	if _, err := os.Stat(program); err != nil {
		flags := []string{"-I", readerDirectory, "-o", program, "testdata/probe.c"}
		run(t, ".", "gcc", slices.Concat(sanitizers, flags, inReader(t, "*.c"))...)
	}
	return program
}

func startProbe(t testing.TB) *probe {
	p := &probe{t: t, process: exec.Command(probeProgram(t))}
	p.process.Stderr = &p.stderr
	p.process.Env = append(os.Environ(), "ASAN_OPTIONS=detect_leaks=0") // which needs ptrace
	answers, err := p.process.StdoutPipe()
	must(t, err)
	p.answers = bufio.NewReader(answers)
	p.requests, err = p.process.StdinPipe()
	must(t, err)
	must(t, p.process.Start())
	t.Cleanup(func() {
		_, _ = p.requests.Close(), p.process.Wait() // any failure has shown as a missing answer
	})
	return p
}

func (p *probe) call(op operation, a, b, c int64, payload []byte) (int64, []byte, error) {
	p.t.Helper()
	request, err := binary.Append(nil, binary.NativeEndian, []int64{int64(op), a, b, c, int64(len(payload))})
	must(p.t, err)
	var head [2]int64
	if _, err = p.requests.Write(append(request, payload...)); err == nil {
		err = binary.Read(p.answers, binary.NativeEndian, head[:])
	}
	if err != nil {
		p.t.Fatalf("the reader died: %v\n%s", p.process.Wait(), &p.stderr)
	}
	answer := make([]byte, head[1])
	_, err = io.ReadFull(p.answers, answer)
	must(p.t, err)
	if head[0] < 0 {
		return 0, answer, readerError(head[0])
	}
	return head[0], answer, nil
}

func (p *probe) do(op operation, a, b, c int64, payload []byte) error {
	_, _, err := p.call(op, a, b, c, payload)
	return err
}

func (p *probe) number(op operation, a int64) int64 {
	n, _, err := p.call(op, a, 0, 0, nil)
	must(p.t, err)
	return n
}

// mount loads an image, and mounts the volume at start.
func (p *probe) mount(image []byte, start, buffer int64) error {
	must(p.t, p.do(opLoad, 0, 0, 0, image))
	return p.do(opMount, start, int64(len(image))-start, buffer, nil)
}

// faults are ways for the chip to misbehave. The zero value has none.
type faults struct {
	unsteadyBit int64 // address × 8 + bit
	garbleOneIn int64 // reads
	failIn      int64 // reads from now
}

func (p *probe) suffer(f faults) {
	must(p.t, p.do(opFaults, f.unsteadyBit, f.garbleOneIn, f.failIn, nil))
}

// byteTime is what a byte takes on one lane at 40 MHz. A read has five beside its data.
const byteTime = 200 * time.Nanosecond

// chipTime returns what the reads since the last call would have taken.
func (p *probe) chipTime() time.Duration { return time.Duration(p.number(opCost, 0)) * byteTime }

// info is a struct flashfs_info.
type info struct {
	Inode, Size, Accessed, Modified, Changed int64
	UID, GID, Device, Permissions, Kind      int64
	WriteLocked, ReadLocked                  int64
}

const (
	kindRegular = 1 + iota
	kindDirectory
	kindSymlink
)

func (p *probe) entry(op operation, path string) (found bool, name string, i info, err error) {
	result, answer, err := p.call(op, 0, 0, 0, []byte(path))
	size, short := binary.Decode(answer, binary.NativeEndian, &i)
	must(p.t, short)
	return result > 0, string(answer[size:]), i, err
}

func (p *probe) stat(path string) (info, error) {
	_, _, i, err := p.entry(opStat, path)
	return i, err
}

func (p *probe) list(path string) (map[string]info, error) {
	entries := map[string]info{}
	if err := p.do(opDirOpen, 0, 0, 0, []byte(path)); err != nil {
		return nil, err
	}
	for {
		found, name, i, err := p.entry(opDirRead, "")
		if !found {
			return entries, err
		}
		if _, twice := entries[name]; twice {
			return entries, errDamaged
		}
		entries[name] = i
	}
}

func (p *probe) open(path string) error { return p.do(opOpen, 0, 0, p.file, []byte(path)) }

func (p *probe) openInode(inode int64) error { return p.do(opOpenInode, inode, 0, p.file, nil) }

// read returns the bytes that were read, or after an error all that is in the caller's memory.
func (p *probe) read(size int64) ([]byte, error) {
	_, data, err := p.call(opRead, size, 0, p.file, nil)
	return data, err
}

// seek takes the values of whence that flashfs does.
func (p *probe) seek(offset int64, whence int) (int64, error) {
	position, _, err := p.call(opSeek, offset, int64(whence), p.file, nil)
	return position, err
}

// readFile reads a file to its end, in calls of that size.
func (p *probe) readFile(path string, size int64) ([]byte, error) {
	var contents []byte
	for err := p.open(path); ; {
		var data []byte
		if err == nil {
			data, err = p.read(size)
		}
		if err != nil || len(data) == 0 {
			return contents, err
		}
		contents = append(contents, data...)
	}
}
