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
	s, err := scan.Target(r.Console, r.Name, flags)
	if err != nil {
		return flags, err
	}
	window, err := s.Window(flags)
	if err == nil && len(s.Undone) > 0 {
		err = fmt.Errorf("%s is no plain image of a chip, and so is read-only", r.Name)
	}
	flags.Partition, flags.Offset, flags.Size = "", target.Size(window.Start), target.Size(window.Size())
	return flags, err
}

// volumeOfPartition turns --partition into the offset of the flashfs volume there.
func (r Request) volumeOfPartition() (target.Flags, error) {
	flags := r.Flags
	if flags.Partition == "" {
		return flags, nil
	}
	s, err := scan.Target(r.Console, r.Name, r.Flags)
	if err != nil {
		return flags, err
	}
	chosen, err := s.Choose(r.Flags)
	if err != nil {
		return flags, err
	}
	if chosen.Kind != scan.VolumeKind || len(s.Undone) > 0 {
		return flags, refusal(r.Name, []dump.Region{chosen})
	}
	flags.Partition, flags.Offset = "", target.Size(chosen.Start)
	return flags, nil
}
