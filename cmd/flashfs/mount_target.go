package main

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"runtime/debug"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/fusefs"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/target"
	"github.com/flashfs/flashfs/ftl"
	"github.com/flashfs/flashfs/ftl/volume"
	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/fsinfo"
)

func (m *mounting) mountTarget() (err error) {
	if m.options.ReadOnly {
		return m.mountToRead()
	}
	if m.flags, err = resolvePartition(m.cmd, m.name, m.flags); err != nil {
		return err
	}
	t, err := m.connect()
	if m.isUnwritable(err) {
		notef(m.cmd, "warning: %s cannot be written, and is mounted read-only", m.name)
		m.options.ReadOnly = true
		return m.mountToRead()
	}
	if err != nil {
		return nameForeign(m.cmd, m.name, m.flags, err)
	}
	limitMemory(t.Window)
	v, err := m.open(t)
	if err != nil {
		return nameForeign(m.cmd, m.name, m.flags, t.Abandon(err))
	}
	return m.serveVolume(t, v)
}

// limitMemory has the collector work harder before the heap doubles a large index. A window that
// is full of empty files needs about ten times its size. GOMEMLIMIT overrides it.
func limitMemory(window layout.Range) {
	if os.Getenv("GOMEMLIMIT") == "" {
		debug.SetMemoryLimit(12 * max(window.Size(), 4*layout.MiB))
	}
}

// mountToRead mounts any file system that can be read.
func (m *mounting) mountToRead() error {
	source, err := openToRead(m.cmd, m.name, m.flags)
	if err != nil {
		return err
	}
	if t := source.target; t != nil {
		v, err := openVolume(t, volume.Options{ReadOnly: true, Logger: m.options.Logger})
		if err != nil {
			return t.Abandon(err)
		}
		return m.serveVolume(t, v)
	}
	files := source.region.FS
	tellRemarks(m.cmd, damageAround(files, "."))
	server, err := fusefs.MountFS(files, source.region.Size(), m.dir, m.options)
	if err != nil {
		return err
	}
	return m.life.serve(server, answerWith(m.options.Source, source.scan.Size, source.scan.part, source.region))
}

func (m *mounting) serveVolume(t *target.Target, v *volume.Volume) error {
	limitMemory(t.Window)
	m.warn(t, v)
	server, err := fusefs.MountVolume(v, t.Guard, m.dir, m.options)
	if err == nil {
		err = m.life.serve(server, answerAbout(m.options.Source, t, v))
	}
	if err = closeVolume(v, err); !m.life.usable {
		return t.Abandon(err)
	}
	// An image that has been in use stays, however its mount ended.
	return cmp.Or(err, v.Exclusive(t.Close))
}

func (m *mounting) connect() (*target.Target, error) {
	mode := target.ReadWrite
	if _, err := os.Stat(m.name); errors.Is(err, fs.ErrNotExist) && target.IsFile(m.name) {
		if m.create == "" {
			return nil, fmt.Errorf("cannot open %s: %w; --create PART makes a new image", m.name, syscall.ENOENT)
		}
		mode = target.Create
	}
	return target.Connect(m.name, m.flags, mode)
}

// isUnwritable reports whether connecting failed because the image may only be read.
func (m *mounting) isUnwritable(err error) bool {
	refused := errors.Is(err, fs.ErrPermission) || errors.Is(err, syscall.EROFS)
	return refused && target.IsFile(m.name) && unix.Access(m.name, unix.R_OK) == nil
}

// open opens the target's volume for writing. Under --create it makes one, where that harms nothing.
func (m *mounting) open(t *target.Target) (*volume.Volume, error) {
	options := volume.Options{Logger: m.options.Logger, Owner: currentOwner()}
	if !t.Created {
		err := unlockVolume(t, m.flags)
		if err == nil {
			return openVolume(t, options)
		}
		if m.create == "" || !errors.Is(err, ftl.ErrNoVolume) {
			return nil, err
		}
		if err := checkUnused(t); err != nil {
			return nil, fmt.Errorf("%w: %w, so --create leaves it alone", ftl.ErrNoVolume, err)
		}
	}
	if err := checkWindow(t); err != nil {
		return nil, err
	}
	if err := t.Unlock(t.Window); err != nil {
		return nil, err
	}
	return formatVolume(t, options)
}

func (m *mounting) warn(t *target.Target, v *volume.Volume) {
	tellWarnings(m.cmd, t)
	if v.ReadOnly() && !m.options.ReadOnly {
		notef(m.cmd, "warning: %s can take no more writes, and is mounted read-only", m.name)
	}
	if len(fsinfo.DamageOf(v)) > 0 {
		notef(m.cmd, "warning: %s is damaged, and files may be missing or out of date; run 'flashfs check' on it", m.name)
	}
}
