// Package scratch gives wear experiments a real mount, and runs a user's program on it.
package scratch

import (
	"cmp"
	"errors"
	"io"
	"os"
	"os/exec"
	"syscall"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/fusefs"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/proxy"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/relay"
	"github.com/flashfs/flashfs/ftl/files"
	"github.com/flashfs/flashfs/ftl/wear"
)

// A Mount is a temporary directory on which this process serves the volumes of experiments,
// and the child that makes a workload's calls there.
type Mount struct {
	dir      string
	child    *exec.Cmd
	requests io.Closer
	files    relay.Client
	reader   *proxy.Process
}

// New makes the directory and starts the child. [Mount.Remove] must follow.
func New() (*Mount, error) {
	if err := fusefs.CheckHost(fusefs.Options{}); err != nil {
		return nil, err
	}
	dir, err := os.MkdirTemp("", "flashfs-wear-")
	if err != nil {
		return nil, err
	}
	s := &Mount{dir: dir, reader: proxy.New()}
	if err := s.startChild(); err != nil {
		return nil, errors.Join(err, os.Remove(dir))
	}
	return s, nil
}

func (s *Mount) startChild() error {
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

// Attach is a [wear.Mounter].
func (s *Mount) Attach(r wear.MountRequest) (wear.Mount, error) {
	options := fusefs.Options{Source: "model"}
	if r.Watch != nil {
		options.Watch = func(written int, refused bool) { r.Watch(wear.Call{WrittenBytes: written, Refused: refused}) }
	}
	options.Locks = fusefs.LocksOf(r.Guard, r.Volume.Exclusive)
	server, err := fusefs.Serve(files.OfVolume(r.Volume), s.dir, options)
	if err != nil {
		return wear.Mount{}, err
	}
	return wear.Mount{Dir: server.Mount().Dir, Files: s.files, View: s.reader.DirFS(server.Mount().Dir), Unmount: func() error {
		// A plain unmount would fail if a program has left something running in the directory.
		err := server.Detach()
		server.Drain()
		return err
	}}, nil
}

// Remove comes after the results are in, which no failure here can spoil.
func (s *Mount) Remove() {
	s.reader.Stop()
	_, _, _ = s.requests.Close(), s.child.Wait(), os.Remove(s.dir)
}
