package main

import (
	"io/fs"
	"path"
	"strings"

	"github.com/spf13/cobra"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/report"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/target"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/transfer"
	"github.com/flashfs/flashfs/ftl/volume"
	"github.com/flashfs/flashfs/layout/dump/fsinfo"
)

// onFiles opens the file system that the flags choose on a target, read-only, and runs work.
func onFiles(cmd *cobra.Command, name string, flags target.Flags, work func(fs.FS) error) error {
	source, err := openToRead(cmd, name, flags)
	if err != nil {
		return err
	}
	t := source.target
	if t == nil {
		if err = work(source.region.FS); err == nil && len(source.scan.Losses) > 0 {
			return exitError{code: exitFailure}
		}
		return err
	}
	v, err := openVolume(t, volume.Options{ReadOnly: true})
	if err == nil {
		err = closeVolume(v, work(v))
	}
	tellWarnings(cmd, t)
	return t.Finish(err)
}

// volumePath turns a PATH argument into a path of io/fs. The leading slash is optional, and ".."
// stops at the root.
func volumePath(argument string) string {
	if name := path.Clean("/" + argument)[1:]; name != "" {
		return name
	}
	return "."
}

// within reports whether name is dir, or lies below it.
func within(name, dir string) bool {
	return dir == "." || name == dir || strings.HasPrefix(name, dir+"/")
}

// damageAround returns the known damage that may bear on name: in it, or in a directory above it.
func damageAround(fsys fs.FS, name string) []transfer.Remark {
	var remarks []transfer.Remark
	for _, damage := range fsinfo.DamageOf(fsys) {
		if within(damage.Path, name) || within(name, damage.Path) {
			remarks = append(remarks, transfer.Remark{Path: damage.Path, Err: damage.Err, Lost: true})
		}
	}
	return remarks
}

// tellRemarks prints each remark, and returns how many are of a loss.
func tellRemarks(cmd *cobra.Command, remarks []transfer.Remark) (losses int) {
	for _, remark := range remarks {
		// Printable first, or a newline in a name would pass for the end of the message.
		notef(cmd, "%s", report.Printable(transfer.Named(remark.Path, remark.Err).Error()))
		if remark.Lost {
			losses++
		}
	}
	return losses
}
