// Package blocklock shows and changes the locks on the blocks of a whole chip, while no volume is in
// use. It knows of every volume there, so that no lock is cleared under a locked file, and none is
// set for good on what a volume still needs.
package blocklock

import (
	"fmt"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/access"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/console"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/target"
	"github.com/flashfs/flashfs/ftl"
	"github.com/flashfs/flashfs/ftl/volume"
	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/protect"
)

// A Chip is a target with what is known of its locks and its volumes. It needs no closing.
type Chip struct {
	user    console.Console
	target  *target.Target
	guard   *protect.Guard
	volumes []surveyedVolume

	forEver  layout.Ranges // as far as is known
	searched bool          // the window was searched for permanent locks
}

// Open guards the target's window, and has the chip lock the locked files of all its volumes. The
// mode is [protect.ReadOnly], or [protect.Manual] for [Chip.Change].
func Open(user console.Console, t *target.Target, mode protect.Mode) (*Chip, error) {
	guard, err := protect.Open(t.Protectable(), t.Window, mode)
	if err != nil {
		return nil, err
	}
	c := &Chip{user: user, target: t, guard: guard}
	if t.Model != nil {
		c.forEver = layout.Merge(t.Model.NonVolatile().PermanentLocks...)
	}
	return c, c.survey()
}

// A surveyedVolume is what a look at one volume of the chip has shown.
type surveyedVolume struct {
	window  layout.Range
	problem error         // why it could not be opened
	inUse   layout.Ranges // by its log
	files   []lockedFile
}

type lockedFile struct {
	protect.PinnedFile
	path    string
	extents layout.Ranges
}

// survey looks at every volume, also outside the window, since locks can be added there too.
func (c *Chip) survey() error {
	locks, err := c.guard.Locks()
	if err != nil {
		return err
	}
	found, err := ftl.Locate(c.target.Device, c.target.Device.Geometry().Whole())
	if err != nil {
		return err
	}
	c.volumes = nil
	var pinned []protect.PinnedFile
	for _, f := range found {
		surveyed := surveyedVolume{window: f.Window}
		v, err := volume.Open(c.target.Device, f.Window, volume.Options{ReadOnly: true, Unreadable: locks.Read})
		if surveyed.problem = err; err == nil {
			if err := access.CloseVolume(v, surveyed.look(v)); err != nil {
				return err
			}
		}
		for _, file := range surveyed.files {
			pinned = append(pinned, file.PinnedFile)
		}
		c.volumes = append(c.volumes, surveyed)
	}
	return c.guard.Keep(pinned)
}

func (s *surveyedVolume) look(v *volume.Volume) error {
	var inUse []layout.Range
	for _, segment := range v.Report().Segments {
		if segment.State == ftl.SegmentHead || segment.State == ftl.SegmentLive {
			inUse = append(inUse, segment.Range)
		}
	}
	s.inUse = layout.Merge(inUse...)
	err := v.Exclusive(func() error {
		for _, pinned := range v.Protection().Pinned() {
			extents, err := v.Protection().Extents(pinned.Inode)
			if err != nil {
				return err
			}
			s.files = append(s.files, lockedFile{PinnedFile: pinned, extents: layout.Merge(extents...)})
		}
		return nil
	})
	for i, file := range s.files {
		s.files[i].path = fmt.Sprintf("inode %d", file.Inode)
		if path, named := v.Path(file.Inode); named {
			s.files[i].path = "/" + path
		}
	}
	return err
}
