package ftl

import (
	"bytes"
	"errors"

	"github.com/flashfs/flashfs/ftl/internal/wire"
	"github.com/flashfs/flashfs/layout"
)

// LocateInDump returns the volumes in a dump, at whatever byte they start.
func LocateInDump(dump []byte) []Found {
	s := newSurvey(layout.Span(0, int64(len(dump))))
	for at := 0; ; {
		next := bytes.Index(dump[at:], []byte(wire.Magic))
		if next < 0 {
			return s.volumes()
		}
		at += next
		step := 1
		if label, ok := wire.DecodeLabel(dump[at:]); ok {
			s.add(int64(at), label)
			if size := int(label.SegmentSize); at+size <= len(dump) && bytes.HasSuffix(dump[:at+size], []byte(wire.EndMark)) {
				step = size
			}
		}
		at += step
	}
}

// OpenDump opens, read-only, a volume that [LocateInDump] found. What a short dump lacks counts as damage.
func OpenDump(dump []byte, found Found, options Options) (*Log, error) {
	if found.labels == 0 {
		return nil, ErrNoVolume
	}
	if err := found.understood(); err != nil {
		return nil, err
	}
	options.ReadOnly = true
	return newLog(dumpDevice{dump, found.Window.End}, found.Window, found.volume, options).open(nil)
}

// dumpDevice reads as a chip that is blank where the dump ends.
type dumpDevice struct {
	dump []byte
	size int64
}

func (d dumpDevice) Geometry() layout.Geometry { return layout.Uniform(d.size, wire.Unit) }

func (d dumpDevice) Read(address int64, p []byte) error {
	n := copy(p, d.dump[min(address, int64(len(d.dump))):])
	for i := n; i < len(p); i++ {
		p[i] = 0xFF
	}
	return nil
}

func (dumpDevice) Program(int64, []byte) error { return errors.ErrUnsupported }
func (dumpDevice) Erase(layout.Range) error    { return errors.ErrUnsupported }
func (dumpDevice) Sync() error                 { return nil }
