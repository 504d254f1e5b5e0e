package fusefs

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"
)

// A Server answers the kernel's requests for one mount. It never closes what it serves.
type Server struct {
	mount Mount
	done  chan struct{}
}

// serve returns once dir is usable.
func serve(handlers fuse.RawFileSystem, dir string, o Options) (*Server, error) {
	if err := CheckHost(o); err != nil {
		return nil, err
	}
	if err := CheckMountPoint(dir, o); err != nil {
		return nil, err
	}
	resolved, err := resolve(dir)
	if err != nil {
		return nil, err
	}
	options := o.forFUSE()
	connection, err := fuse.NewServer(handlers, resolved, &options)
	if errors.Is(err, syscall.EPERM) {
		return nil, fmt.Errorf("cannot mount on %s: %w; in a container that takes CAP_SYS_ADMIN, but ls, get and put do not", dir, err)
	} else if err != nil {
		return nil, fmt.Errorf("cannot mount on %s: %s", dir, strings.TrimSpace(err.Error()))
	}

	s := &Server{done: make(chan struct{})}
	go func() {
		connection.Serve()
		close(s.done)
	}()
	// WaitMount opens a file in the root, which may be closed to us and is mounted all the same.
	if err = connection.WaitMount(); err == nil || errors.Is(err, fs.ErrPermission) {
		s.mount, err = Find(resolved)
	}
	if err != nil {
		return nil, errors.Join(fmt.Errorf("cannot mount on %s: %w", dir, err), connection.Unmount())
	}
	return s, nil
}

// Mount returns the server's row in the table of mounts.
func (s *Server) Mount() Mount { return s.mount }

// Done is closed once the mount is gone, whoever removed it, and the last request is answered.
func (s *Server) Done() <-chan struct{} { return s.done }

// Detach takes the mount out of its directory, if it is still there, even while it is in use.
// Requests may go on coming from those who have files open.
func (s *Server) Detach() error {
	if !s.attached() {
		return nil
	}
	s.flushMappings()
	if err := s.mount.Detach(); err != nil && s.attached() {
		return fmt.Errorf("cannot unmount %s: %w", s.mount.Dir, err)
	}
	return nil
}

// lastRequests is how long an ending mount goes on answering those who still have files open.
const lastRequests = 200 * time.Millisecond

// Drain waits a moment, after Detach, for the last requests.
func (s *Server) Drain() {
	select {
	case <-s.done:
	case <-time.After(lastRequests):
	}
}

// Mounted reports whether the file system still shows on any directory.
func (s *Server) Mounted() bool {
	table, _ := readTable() // It could be read a moment ago.
	return !s.ended() && slices.ContainsFunc(table, func(m Mount) bool { return m.ID() == s.mount.ID() })
}

// attached reports whether it is what shows on its own directory.
func (s *Server) attached() bool {
	now, err := Find(s.mount.Dir)
	return !s.ended() && err == nil && now.ID() == s.mount.ID()
}

func (s *Server) ended() bool {
	select {
	case <-s.done:
		return true
	default:
		return false
	}
}

// flushMappings has the kernel hand over what was written through mmap. Nothing promises that
// before an msync, so failure is no error.
func (s *Server) flushMappings() {
	if root, err := os.Open(s.mount.Dir); err == nil {
		_ = unix.Syncfs(int(root.Fd()))
		_ = root.Close()
	}
}
