package main

import (
	"errors"
	"fmt"
	"os"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/daemon"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/fusefs"
)

func newUnmountCommand() *cobra.Command {
	var force bool
	cmd := &cobra.Command{
		Use:     "unmount DIR",
		Aliases: []string{"umount"},
		Short:   "End a mount, and wait until everything is on the chip",
		Long: `End a mount, and wait until everything is on the chip.

It returns once the daemon has exited, and fails if the last changes could not be
saved. It also clears away a mount whose daemon has died.`,
		Example: `  flashfs unmount mnt`,
		Args:    argsFromUse,
		RunE:    func(cmd *cobra.Command, args []string) error { return unmount(cmd, args[0], force) },
	}
	cmd.Flags().BoolVarP(&force, "force", "f", false, "end it even while in use: what was written is saved, and open files then fail")
	return cmd
}

func unmount(cmd *cobra.Command, dir string, force bool) (err error) {
	mount, err := findOwnMount(dir)
	if err != nil {
		return err
	}
	if err := os.Chdir("/"); err != nil { // we must not be what keeps it busy
		return err
	}
	client, err := daemon.Dial(mount.Device, mount.Owner)
	if err != nil {
		return unmountWithoutDaemon(cmd, dir, mount)
	}
	defer func() { err = errors.Join(err, client.Close()) }()

	// Under force the daemon unmounts, after it has fetched what is only in the kernel's cache.
	if !force {
		if err := mount.Unmount(); err != nil {
			return explainUnmount(dir, mount, err)
		}
	}
	outcome, err := client.End()
	if err != nil {
		return fmt.Errorf("%s: %w", dir, err)
	}
	if outcome.Problems > 0 {
		notef(cmd, "warning: %s came up while %s was mounted; see %s", counted(int(outcome.Problems), "problem"), dir, outcome.Log)
	}
	if outcome.Failure != "" {
		return fmt.Errorf("%s: %s", dir, outcome.Failure)
	}
	return nil
}

// findOwnMount returns the mount on dir, if this user may command its daemon.
func findOwnMount(dir string) (fusefs.Mount, error) {
	mount, err := fusefs.Find(dir)
	if user := uint32(os.Geteuid()); err == nil && user != 0 && user != mount.Owner {
		err = fmt.Errorf("%s was mounted by user %d, and only that user or root may do this", dir, mount.Owner)
	}
	return mount, err
}

func unmountWithoutDaemon(cmd *cobra.Command, dir string, mount fusefs.Mount) error {
	if mount.Stale() {
		if err := mount.Detach(); err != nil {
			return explainUnmount(dir, mount, err)
		}
		notef(cmd, "warning: the daemon of %s had died; the volume is as it was at its last commit", dir)
		return nil
	}
	if err := mount.Unmount(); err != nil {
		return explainUnmount(dir, mount, err)
	}
	notef(cmd, "warning: %s is unmounted, but its daemon did not answer; if it lives, it may still be saving", dir)
	return nil
}

func explainUnmount(dir string, mount fusefs.Mount, err error) error {
	if !errors.Is(err, syscall.EBUSY) {
		return fmt.Errorf("cannot unmount %s: %w", dir, err)
	}
	const mostNamed = 5
	users := mount.Users()
	if len(users) == 0 {
		users = []string{"some process"}
	}
	return fmt.Errorf("%s is busy, and stays mounted: it is in use by %s; leave it, or give --force",
		dir, strings.Join(users[:min(len(users), mostNamed)], ", "))
}
