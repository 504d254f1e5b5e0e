package access

import (
	"fmt"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/scan"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/target"
	"github.com/flashfs/flashfs/layout/dump"
)

// WindowOfPartition turns --partition into --offset and --size, whatever the partition holds.
func (r Request) WindowOfPartition() (target.Flags, error) {
	flags := r.Flags
	if flags.Partition == "" {
		return flags, nil
	}
	m, err := r.mapWithPartition()
	if err != nil {
		return flags, err
	}
	window, err := m.Window(flags)
	if err == nil && !m.Verbatim {
		err = fmt.Errorf("%s is no plain image of a chip, and so is read-only; 'flashfs convert' makes one of it", r.Name)
	}
	flags = flags.At(window.Start)
	flags.Size = target.Size(window.Size())
	return flags, err
}

// mapWithPartition reads no more of a chip than its table, if that is in a usual place.
func (r Request) mapWithPartition() (*scan.Map, error) {
	if target.IsFile(r.Name) {
		return scan.File(r.Name)
	}
	t, err := target.Connect(r.Name, r.Flags.WholeChip(), target.ReadOnly)
	if err != nil {
		return nil, err
	}
	s := r.searchOn(t)
	partitions, err := s.survey.Partitions()
	m := &scan.Map{Dump: &dump.Dump{Size: t.Size(), Partitions: partitions}, Name: r.Name, Verbatim: true}
	if err == nil && len(partitions) == 0 {
		m, err = s.mapOf(t.Device.Geometry().Whole())
	}
	return m, t.Finish(err)
}

// partitions returns those of a file, or of a chip's table in a usual place.
func (s search) partitions() ([]dump.Partition, error) {
	if !target.IsFile(s.Name) {
		return s.survey.Partitions()
	}
	d, err := s.others()
	if err != nil {
		return nil, err
	}
	return d.Partitions, nil
}
