package main

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/console"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/daemon"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/mount"
	"github.com/flashfs/flashfs/layout/dump"
	"github.com/flashfs/flashfs/layout/dump/edit"
	"github.com/flashfs/flashfs/layout/parts"
)

func newMountCommand() *cobra.Command {
	var m mount.Request
	var create string
	var options []string
	cmd := &cobra.Command{
		Use:   "mount TARGET DIR",
		Short: "Mount a target on a directory",
		Long: `Mount a target on a directory.

It returns once DIR is usable, and leaves a daemon in the background. 'flashfs
unmount', umount, fusermount3 -u, SIGINT and SIGTERM all end that with everything
saved. Its later errors go to a log: ~/.local/state/flashfs.log, or for root
/var/log/flashfs.log.

The options of -o are allow_other, ro, suid, dev, noexec, sync, nonempty and
unlock, and any flag below that takes a value, as in offset=128K.

A device's volume is mounted for editing in the same way: littlefs, FAT, SPIFFS,
JFFS2, NVS or a U-Boot environment. Where it does not show all its parameters,
give --preset, or give them to -o, as in block_size=8K.`,
		Example: `  flashfs mount --create SST26VF016B chip.img mnt
  flashfs mount /dev/spidev0.0 mnt --offset 128K -o allow_other
  flashfs mount esp32.bin mnt --partition spiffs
  flashfs mount --read-only dump.bin mnt`,
		Args: func(cmd *cobra.Command, args []string) error {
			if _, err := parts.ByName(create); err != nil && create != "" && len(args) == 1 {
				return fmt.Errorf("--create takes the PART of a new image, and %q is none", create)
			}
			return argsFromUse(cmd, args)
		},
		RunE: func(cmd *cobra.Command, args []string) error {
			m.Name, m.Dir, m.Console = args[0], args[1], consoleOf(cmd)
			if err := applyMountOptions(cmd, &m, options); err != nil {
				return console.UsageErrorf("%w (see 'flashfs mount --help')", err)
			}
			if m.Create = create != ""; m.Create && m.Options.ReadOnly {
				return console.UsageErrorf("--create cannot be read-only (see 'flashfs mount --help')")
			}
			m.Flags.Part = cmp.Or(create, m.Flags.Part)
			if m.Foreground || daemon.Started() {
				return mount.Run(m)
			}
			code, err := daemon.Start(cmd.ErrOrStderr())
			if code != 0 {
				return exitError{code: code}
			}
			return err
		},
	}
	m.Flags.RegisterFiles(cmd.Flags())
	m.Flags.RegisterUnlock(cmd.Flags())
	m.Flags.RegisterPreset(cmd.Flags())
	cmd.Flags().BoolVarP(&m.Foreground, "foreground", "f", false, "stay in the foreground, and log to standard error")
	cmd.Flags().BoolVarP(&m.Options.ReadOnly, "read-only", "r", false, "change nothing on the target")
	cmd.Flags().StringVar(&create, "create", "", "make DIR and an image of `PART` if they are missing, and format a blank target")
	cmd.Flags().StringSliceVarP(&options, "options", "o", nil, "mount `OPTIONS`, separated by commas")
	cmd.Flags().StringVar(&m.LogPath, "log", "", "log to `FILE`")
	completeWith(cmd, "options", "allow_other", "ro", "suid", "dev", "noexec", "sync", "nonempty", "unlock")
	cmd.MarkFlagsMutuallyExclusive("create", "part")
	return cmd
}

// applyMountOptions takes each word of -o for a flag of cmd, a parameter of a format, or else an option
// of the mount.
func applyMountOptions(cmd *cobra.Command, m *mount.Request, words []string) error {
	options := &m.Options
	readOnly := options.ReadOnly
	for _, word := range words {
		var err error
		if name, value, ok := strings.Cut(word, "="); ok && cmd.Flags().Lookup(name) != nil {
			err = cmd.Flags().Set(name, value)
		} else if parameter, known := parameterOf(name); ok && known {
			m.Flags.Settings = edit.Settings{parameter: value}.Over(m.Flags.Settings)
		} else if word == "unlock" {
			err = cmd.Flags().Set(word, "true")
		} else {
			err = options.Set(word)
		}
		if err != nil {
			return err
		}
	}
	options.ReadOnly = options.ReadOnly || readOnly // "rw" does not undo --read-only
	return nil
}

// parameterOf returns the parameter that a name stands for, if any format has it.
func parameterOf(name string) (parameter string, known bool) {
	parameter = strings.ReplaceAll(strings.ToLower(name), "-", "_")
	return parameter, slices.ContainsFunc(dump.Formats(), func(format edit.Format) bool {
		return slices.ContainsFunc(format.Parameters, func(p edit.Parameter) bool { return p.Name == parameter })
	})
}
