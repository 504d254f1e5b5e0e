package main

import (
	"errors"
	"fmt"
	"log/slog"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/console"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/report"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/target"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/transfer"
	"github.com/flashfs/flashfs/ftl/volume"
	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/protect"
)

// onFiles sets the locks of the files at paths as the flags say, and shows them.
func (p *protecting) onFiles(name string, paths []string) error {
	add, remove, err := p.parseFileLocks()
	if err != nil {
		return err
	}
	options := volume.Options{ReadOnly: add|remove == 0, Logger: consoleOf(p.cmd).Logger(slog.LevelWarn)}
	return requestFor(p.cmd, name, p.flags).OnVolume(options, func(t *target.Target, v *volume.Volume) error {
		ctx, stop := console.UntilSignal()
		defer stop()
		inodes, err := regularFiles(v, paths)
		if err != nil {
			return err
		}
		for i, inode := range inodes {
			if ctx.Err() != nil {
				return fmt.Errorf("interrupted before %s", report.Printable(paths[i]))
			}
			err := v.Exclusive(func() error { return t.Guard.LockFile(inode, t.Guard.FileLock(inode)&^remove|add) })
			if err != nil {
				return transfer.Named(volumePath(paths[i]), err)
			}
		}
		return p.showFiles(t, v, inodes, paths)
	})
}

func (p *protecting) parseFileLocks() (add, remove protect.FileLock, err error) {
	if p.given("bpr", "lockdown", "permanent", "find-permanent") {
		return 0, 0, console.UsageErrorf("a PATH takes only --write-lock and --read-lock; the others are for the chip")
	}
	for _, flag := range []struct {
		name, value string
		lock        protect.FileLock
	}{{"write-lock", p.writeLock, protect.WriteLock}, {"read-lock", p.readLock, protect.ReadLock}} {
		switch {
		case !p.given(flag.name):
		case flag.value == "1":
			add |= flag.lock
		case flag.value == "0":
			remove |= flag.lock
		default:
			return 0, 0, console.UsageErrorf("with a PATH, --%s takes 1 or 0, not %q", flag.name, flag.value)
		}
	}
	return add, remove, nil
}

func regularFiles(v *volume.Volume, paths []string) ([]uint64, error) {
	var inodes []uint64
	for _, path := range paths {
		node, err := v.Node(volumePath(path))
		if err == nil && !node.Attr().Mode.IsRegular() {
			err = errors.New("only a regular file has locks")
		}
		if err != nil {
			return nil, transfer.Named(volumePath(path), err)
		}
		inodes = append(inodes, node.Inode())
	}
	return inodes, nil
}

func (p *protecting) showFiles(t *target.Target, v *volume.Volume, inodes []uint64, paths []string) error {
	shown := report.FileLocks{Target: t.Name}
	err := v.Exclusive(func() error {
		for i, inode := range inodes {
			extents, err := v.Protection().Extents(inode)
			if err != nil {
				return err
			}
			shown.Files = append(shown.Files, report.NewFileLock("/"+volumePath(paths[i]), t.Guard.FileLock(inode), layout.Merge(extents...)))
		}
		return nil
	})
	if err != nil {
		return err
	}
	return writeReport(p.cmd, p.json, shown)
}
