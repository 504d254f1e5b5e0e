package main

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/daemon"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/fusefs"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/target"
	"github.com/flashfs/flashfs/ftl"
	"github.com/flashfs/flashfs/ftl/volume"
	"github.com/flashfs/flashfs/layout/dump/tree"
)

// A mounting is one run of the mount command.
type mounting struct {
	cmd        *cobra.Command
	flags      target.Flags
	foreground bool
	create     string
	logPath    string
	options    fusefs.Options
	name, dir  string

	life *mountLife
}

func newMountCommand() *cobra.Command {
	var m mounting
	var options []string
	cmd := &cobra.Command{
		Use:   "mount TARGET DIR",
		Short: "Mount a target on a directory",
		Long: `Mount a target on a directory.

It returns once DIR is usable, and leaves a daemon in the background. 'flashfs
unmount', umount, fusermount3 -u, SIGINT and SIGTERM all end that with everything
saved. Its later errors go to a log: ~/.local/state/flashfs.log, or for root
/var/log/flashfs.log.

The options of -o are allow_other, ro, suid, dev, noexec, sync and nonempty, and
any flag below that takes a value, as in offset=128K.`,
		Example: `  flashfs mount --create SST26VF016B chip.img mnt
  flashfs mount /dev/spidev0.0 mnt --offset 128K -o allow_other
  flashfs mount --read-only dump.bin mnt`,
		Args: argsFromUse,
		RunE: func(cmd *cobra.Command, args []string) error {
			m.cmd, m.name, m.dir = cmd, args[0], args[1]
			if err := m.applyOptions(options); err != nil {
				return usageErrorf("%w (see 'flashfs mount --help')", err)
			}
			if m.foreground || daemon.Started() {
				return m.run()
			}
			code, err := daemon.Start(cmd.ErrOrStderr())
			if code != 0 {
				return exitError{code: code}
			}
			return err
		},
	}
	m.flags.RegisterVolume(cmd.Flags())
	cmd.Flags().BoolVarP(&m.foreground, "foreground", "f", false, "stay in the foreground, and log to standard error")
	cmd.Flags().BoolVarP(&m.options.ReadOnly, "read-only", "r", false, "change nothing on the target")
	cmd.Flags().StringVar(&m.create, "create", "", "make DIR and an image of `PART` if they are missing, and format a blank target")
	cmd.Flags().StringSliceVarP(&options, "options", "o", nil, "mount `OPTIONS`, separated by commas")
	cmd.Flags().StringVar(&m.logPath, "log", "", "log to `FILE`")
	cmd.MarkFlagsMutuallyExclusive("create", "part")
	return cmd
}

func (m *mounting) applyOptions(options []string) error {
	readOnly := m.options.ReadOnly
	for _, option := range options {
		var err error
		if name, value, ok := strings.Cut(option, "="); ok && m.cmd.Flags().Lookup(name) != nil {
			err = m.cmd.Flags().Set(name, value)
		} else {
			err = m.options.Set(option)
		}
		if err != nil {
			return err
		}
	}
	m.options.ReadOnly = m.options.ReadOnly || readOnly // "rw" does not undo --read-only
	if m.create != "" && m.options.ReadOnly {
		return errors.New("--create cannot be read-only")
	}
	m.flags.Part = cmp.Or(m.create, m.flags.Part)
	return nil
}

// run is the whole life of a mount.
func (m *mounting) run() (err error) {
	if m.life, err = beginMountLife(m.cmd, m.foreground, m.logPath); err != nil {
		return err
	}
	defer func() { err = m.life.end(err) }()
	if err := fusefs.CheckHost(m.options); err != nil {
		return err
	}
	made, err := m.prepareDirectory()
	defer func() {
		for i := 0; i < len(made) && !m.life.usable; i++ {
			_ = os.Remove(made[i]) // what someone has put there since may stay
		}
	}()
	if err != nil {
		return err
	}
	if m.options.Source = m.name; target.IsFile(m.name) {
		if m.options.Source, err = filepath.Abs(m.name); err != nil {
			return err
		}
	}
	m.options.Logger = m.life.logger.With("target", m.options.Source)
	return m.mountTarget()
}

// prepareDirectory checks the mount point. It returns the directories that it made, innermost first.
func (m *mounting) prepareDirectory() (made []string, err error) {
	err = fusefs.CheckMountPoint(m.dir, m.options)
	switch {
	case errors.Is(err, fs.ErrNotExist) && m.create == "":
		return nil, fmt.Errorf("mount point %s does not exist; make it with mkdir", m.dir)
	case errors.Is(err, fs.ErrNotExist):
		for dir := filepath.Clean(m.dir); ; dir = filepath.Dir(dir) {
			if _, err := os.Lstat(dir); !errors.Is(err, fs.ErrNotExist) || dir == "." {
				break
			}
			made = append(made, dir)
		}
		err = os.MkdirAll(m.dir, 0o777)
	}
	if err == nil && liesIn(m.name, m.dir) {
		err = fmt.Errorf("%s lies in %s, where the mount would hide it; choose another directory", m.name, m.dir)
	}
	return made, err
}

func liesIn(file, dir string) bool {
	resolved := func(name string) string {
		name, _ = filepath.Abs(name)
		name, _ = filepath.EvalSymlinks(name) // empty if there is no such directory
		return name
	}
	folder := resolved(filepath.Dir(file))
	return target.IsFile(file) && folder != "" && within(folder, resolved(dir))
}

func (m *mounting) mountTarget() (err error) {
	if m.options.ReadOnly {
		return m.mountToRead()
	}
	if m.flags, err = resolvePartition(m.cmd, m.name, m.flags); err != nil {
		return err
	}
	t, err := m.connect()
	if err != nil {
		return nameForeign(m.cmd, m.name, m.flags, err)
	}
	v, err := m.open(t)
	if err != nil {
		return nameForeign(m.cmd, m.name, m.flags, t.Abandon(err))
	}
	return m.serveVolume(t, v)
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
	if m.options.ReadOnly {
		mode = target.ReadOnly
	} else if _, err := os.Stat(m.name); m.create != "" && errors.Is(err, fs.ErrNotExist) && target.IsFile(m.name) {
		mode = target.Create
	}
	t, err := target.Connect(m.name, m.flags, mode)
	switch {
	case errors.Is(err, fs.ErrNotExist) && m.create == "" && target.IsFile(m.name) && !m.options.ReadOnly:
		return nil, fmt.Errorf("%w; --create PART makes a new image", err)
	case mode == target.ReadWrite && target.IsFile(m.name) && (errors.Is(err, fs.ErrPermission) || errors.Is(err, syscall.EROFS)):
		m.options.ReadOnly = true
		if t, err = m.connect(); err == nil {
			notef(m.cmd, "warning: %s cannot be written, and is mounted read-only", m.name)
		}
	}
	return t, err
}

func (m *mounting) open(t *target.Target) (*volume.Volume, error) {
	options := volume.Options{ReadOnly: m.options.ReadOnly, Logger: m.options.Logger, Owner: currentOwner()}
	err := error(ftl.ErrNoVolume)
	if !t.Created {
		if err = unlockVolume(t, m.flags); err == nil {
			return openVolume(t, options)
		}
	}
	if m.create == "" || m.options.ReadOnly || !errors.Is(err, ftl.ErrNoVolume) {
		return nil, err
	}
	if blank, blankErr := isBlank(t); !blank {
		return nil, cmp.Or(blankErr, err)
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
	if len(tree.DamageOf(v)) > 0 {
		notef(m.cmd, "warning: %s is damaged, and files may be missing or out of date; run 'flashfs check' on it", m.name)
	}
}
