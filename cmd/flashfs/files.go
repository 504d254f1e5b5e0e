package main

import (
	"io/fs"
	"path"

	"github.com/spf13/cobra"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/access"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/target"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/transfer"
	"github.com/flashfs/flashfs/ftl/files"
)

// requestFor names the file system that the flags choose on a target.
func requestFor(cmd *cobra.Command, name string, flags target.Flags) access.Request {
	return access.Request{Name: name, Flags: flags, Console: consoleOf(cmd)}
}

// onFiles opens the file system that the flags choose on a target, read-only, and runs work.
func onFiles(cmd *cobra.Command, name string, flags target.Flags, work func(fs.FS) error) error {
	opened, err := requestFor(cmd, name, flags).OpenToRead(nil)
	if err != nil {
		return err
	}
	if err = opened.Finish(work(opened.Files)); err == nil && len(opened.Losses()) > 0 {
		return exitError{code: exitFailure}
	}
	return err
}

// change runs work on the file system that the flags choose on a target, all of it or none.
func change(cmd *cobra.Command, name string, flags target.Flags, work func(files.System, *transfer.Omissions) error) error {
	request, omissions := requestFor(cmd, name, flags), new(transfer.Omissions)
	return tellOmissions(request.Console, omissions, request.Change(func(system files.System) error {
		return files.Batch(system, func() error { return work(system, omissions) })
	}))
}

// volumePath turns a PATH argument into a path of io/fs. The leading slash is optional, and ".."
// stops at the root.
func volumePath(argument string) string {
	if name := path.Clean("/" + argument)[1:]; name != "" {
		return name
	}
	return "."
}

// tellRemarks prints each remark, and returns how many are of a loss.
func tellRemarks(cmd *cobra.Command, remarks []transfer.Remark) (losses int) {
	for _, remark := range remarks {
		notef(cmd, "%s", remark)
		if remark.Lost {
			losses++
		}
	}
	return losses
}
