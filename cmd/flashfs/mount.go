package main

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/daemon"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/fusefs"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/target"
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
