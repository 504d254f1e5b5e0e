package daemon

import (
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"os/signal"
	"strconv"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/console"
)

const (
	parentVariable = "FLASHFS_PARENT" // holds the pid of the process that waits for Ready
	readyFD        = 3
)

// Started reports whether this process is one that [Start] started.
func Started() bool { return os.Getenv(parentVariable) != "" }

// Start runs this program again, with the same arguments, in a session of its own. Until that calls
// [Child.Ready] its messages go to stderr. If it exits first, Start returns its code; it has said why.
func Start(stderr io.Writer) (exitCode int, err error) {
	program, err := os.Executable()
	if err != nil {
		return 0, err
	}
	ready, readyWriter, err := os.Pipe()
	if err != nil {
		return 0, err
	}
	defer func() { err = errors.Join(err, ready.Close()) }()
	child := &exec.Cmd{
		Path: program, Args: os.Args, Env: append(os.Environ(), parentVariable+"="+strconv.Itoa(os.Getpid())),
		Stderr: stderr, ExtraFiles: []*os.File{readyWriter}, SysProcAttr: &syscall.SysProcAttr{Setsid: true},
	}
	signals := make(chan os.Signal, 1)
	signal.Notify(signals, console.EndSignals()...)
	defer signal.Stop(signals)
	if err := errors.Join(child.Start(), readyWriter.Close()); err != nil {
		return 0, fmt.Errorf("cannot go to the background: %w; try -f", err)
	}

	isReady := make(chan bool, 1)
	go func() {
		n, _ := ready.Read(make([]byte, 1))
		isReady <- n == 1
	}()
	select {
	case ok := <-isReady:
		if ok {
			return 0, child.Process.Release()
		}
	case <-signals: // the child has left the terminal, and does not get its Ctrl-C
		signal.Stop(signals)
		_ = child.Process.Signal(syscall.SIGTERM) // it may have exited just now
	}
	err = child.Wait()
	if code := child.ProcessState.ExitCode(); code > 0 {
		return code, nil
	}
	return 0, errors.Join(errors.New("the daemon was stopped before the mount was ready"), err)
}

// A Child is a process that [Start] started, and still waits for.
type Child struct {
	inherited []int // descriptors that whoever ran the command had open
}

// Adopt must come before a started process runs any other program, which would keep [Start] waiting.
func Adopt() *Child {
	syscall.CloseOnExec(readyFD)
	child := &Child{}
	open, _ := os.ReadDir("/proc/self/fd") // Without /proc, mounting fails and says so.
	for _, entry := range open {
		fd, _ := strconv.Atoi(entry.Name())
		// All that Go opens is closed on exec.
		if flags, err := unix.FcntlInt(uintptr(fd), unix.F_GETFD, 0); err == nil && fd > readyFD && flags&unix.FD_CLOEXEC == 0 {
			child.inherited = append(child.inherited, fd)
		}
	}
	return child
}

// Ready lets [Start] return. The process lets go of its working directory, of its caller's pipes and
// locks, and of standard error in favour of log, which so gets the trace of a crash too.
func (c *Child) Ready(log *Log) error {
	if err := unix.Dup3(int(log.file.Fd()), syscall.Stderr, 0); err != nil {
		return err
	}
	for _, fd := range c.inherited {
		_ = syscall.Close(fd) // Nothing was written to it.
	}
	ready := os.NewFile(readyFD, "the pipe to the parent")
	_, err := ready.Write([]byte{0})
	if err := errors.Join(err, ready.Close()); err != nil {
		return err
	}
	return os.Chdir("/") // last, for a mount that fails removes what it made by relative paths
}
