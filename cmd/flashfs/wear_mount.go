package main

import (
	"os"
	"time"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/fusefs"
	"github.com/flashfs/flashfs/ftl/volume"
	"github.com/flashfs/flashfs/protect"
)

// A scratchMount is a temporary directory on which this process serves the volumes of experiments.
type scratchMount struct{ dir string }

func newScratchMount() (scratchMount, error) {
	if err := fusefs.CheckHost(fusefs.Options{}); err != nil {
		return scratchMount{}, err
	}
	dir, err := os.MkdirTemp("", "flashfs-wear-")
	return scratchMount{dir}, err
}

// mount is a [wear.Mounter].
func (s scratchMount) mount(v *volume.Volume, guard *protect.Guard, watch func(int, bool)) (string, func() error, error) {
	server, err := fusefs.MountVolume(v, guard, s.dir, fusefs.Options{Source: "model", Watch: watch})
	if err != nil {
		return "", nil, err
	}
	return server.Mount().Dir, func() error {
		// A plain unmount would fail if a program has left something running in the directory.
		err := server.Detach()
		select {
		case <-server.Done():
		case <-time.After(lastRequests):
		}
		return err
	}, nil
}

// remove leaves the directory if a program has put something there beside the mount.
func (s scratchMount) remove() { _ = os.Remove(s.dir) }
