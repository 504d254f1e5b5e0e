package mount

import (
	"errors"
	"fmt"
	"os"
	"strings"
	"syscall"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/console"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/daemon"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/fusefs"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/report"
)

// UnmountOptions say how to end a mount.
type UnmountOptions struct {
	Force bool // even while it is in use
}

// Unmount ends the mount on dir, and returns once its daemon has saved everything and exited.
func Unmount(user console.Console, dir string, options UnmountOptions) (err error) {
	if _, err := fusefs.Find(dir); err != nil {
		if mount, found := fusefs.FindSource(dir); found { // umount(8) takes either too
			dir = mount.Dir
		}
	}
	mount, err := findOwnMount(dir)
	if err != nil {
		return err
	}
	if err := os.Chdir("/"); err != nil { // we must not be what keeps it busy
		return err
	}
	client, err := daemon.Dial(mount.ID(), mount.Owner)
	if err != nil {
		return unmountWithoutDaemon(user, dir, mount)
	}
	defer func() { err = errors.Join(err, client.Close()) }()

	// Under force the daemon unmounts, after it has fetched what is only in the kernel's cache.
	if !options.Force {
		if err := mount.Unmount(); err != nil {
			return explainUnmount(dir, mount, err)
		}
	}
	outcome, err := client.End()
	if err != nil {
		return fmt.Errorf("%s: %w", dir, err)
	}
	if outcome.Problems > 0 {
		user.Warnf("%s came up while %s was mounted; see %s", report.Counted(outcome.Problems, "problem"), dir, outcome.Log)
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

func unmountWithoutDaemon(user console.Console, dir string, mount fusefs.Mount) error {
	if mount.Stale() {
		if err := mount.Detach(); err != nil {
			return explainUnmount(dir, mount, err)
		}
		user.Warnf("the daemon of %s had died; the volume is as it was at its last commit", dir)
		return nil
	}
	if err := mount.Unmount(); err != nil {
		return explainUnmount(dir, mount, err)
	}
	user.Warnf("%s is unmounted, but its daemon did not answer; if it lives, it may still be saving", dir)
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
