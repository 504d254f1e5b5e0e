package main

import (
	"cmp"
	"errors"
	"io"
	"os"
	"os/exec"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/fusefs"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/relay"
	"github.com/flashfs/flashfs/ftl/volume"
	"github.com/flashfs/flashfs/ftl/wear"
	"github.com/flashfs/flashfs/ftl/wear/workload"
	"github.com/flashfs/flashfs/protect"
)

// A scratchMount is a temporary directory on which this process serves the volumes of experiments,
// and the child that makes a workload's calls there.
type scratchMount struct {
	dir      string
	child    *exec.Cmd
	requests io.Closer
	files    relay.Client
}

// newRelayCommand is what the child runs.
func newRelayCommand() *cobra.Command {
	return &cobra.Command{
		Use: "relay DIR", Short: "Make the calls of a workload for wear or benchmark", Hidden: true, Args: argsFromUse,
		RunE: func(cmd *cobra.Command, args []string) error {
			return relay.Serve(workload.Directory(args[0]), cmd.InOrStdin(), cmd.OutOrStdout())
		},
	}
}

func newScratchMount() (*scratchMount, error) {
	if err := fusefs.CheckHost(fusefs.Options{}); err != nil {
		return nil, err
	}
	dir, err := os.MkdirTemp("", "flashfs-wear-")
	if err != nil {
		return nil, err
	}
	s := &scratchMount{dir: dir}
	if err := s.startChild(); err != nil {
		return nil, errors.Join(err, os.Remove(dir))
	}
	return s, nil
}

func (s *scratchMount) startChild() error {
	self, err := os.Executable()
	if err != nil {
		return err
	}
	s.child = exec.Command(self, "relay", s.dir)
	s.child.SysProcAttr = &syscall.SysProcAttr{Setpgid: true} // out of the reach of Ctrl-C
	requests, inErr := s.child.StdinPipe()
	replies, outErr := s.child.StdoutPipe()
	if err := cmp.Or(inErr, outErr); err != nil {
		return err
	}
	s.requests, s.files = requests, relay.NewClient(requests, replies)
	return s.child.Start()
}

// mount is a [wear.Mounter].
func (s *scratchMount) mount(v *volume.Volume, guard *protect.Guard, watch func(int, bool)) (wear.Mount, error) {
	server, err := fusefs.MountVolume(v, guard, s.dir, fusefs.Options{Source: "model", Watch: watch})
	if err != nil {
		return wear.Mount{}, err
	}
	return wear.Mount{Dir: server.Mount().Dir, Files: s.files, Unmount: func() error {
		// A plain unmount would fail if a program has left something running in the directory.
		err := server.Detach()
		select {
		case <-server.Done():
		case <-time.After(lastRequests):
		}
		return err
	}}, nil
}

// remove comes after the results are in, which no failure here can spoil.
func (s *scratchMount) remove() { _, _, _ = s.requests.Close(), s.child.Wait(), os.Remove(s.dir) }
