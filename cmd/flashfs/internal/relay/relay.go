// Package relay makes a workload's calls from another process.
//
// A process must not work on a mount that it serves itself. If it is killed during a call, the
// kernel waits for an answer that cannot come, and the process never ends.
package relay

import (
	"bufio"
	"encoding/gob"
	"errors"
	"fmt"
	"io"
	"syscall"

	"github.com/flashfs/flashfs/ftl/wear/workload"
)

type operation int

const (
	openFile operation = iota
	mkdir
	remove
	rename
	writeAt
	syncFile
	closeFile
)

// A request is one call. An open file goes by its name, since no workload opens one twice at once.
type request struct {
	Operation operation
	Name, To  string
	At        int64
	Data      []byte
}

type reply struct {
	Written int
	Failure string
	Errno   syscall.Errno
}

func (r reply) Error() string { return r.Failure }
func (r reply) Unwrap() error { return r.Errno }

// Serve makes on files the calls that come from a [Client], until there are no more.
func Serve(files workload.FileSystem, requests io.Reader, replies io.Writer) error {
	s := server{files, map[string]workload.File{}}
	decoder, encoder := gob.NewDecoder(bufio.NewReader(requests)), gob.NewEncoder(replies)
	for {
		var r request
		if err := decoder.Decode(&r); errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		written, err := s.do(r)
		answer := reply{Written: written}
		if err != nil {
			answer.Failure = err.Error()
			answer.Errno, _ = errors.AsType[syscall.Errno](err)
		}
		if err := encoder.Encode(answer); err != nil {
			return err
		}
	}
}

type server struct {
	files workload.FileSystem
	open  map[string]workload.File
}

func (s server) do(r request) (written int, err error) {
	switch file := s.open[r.Name]; {
	case r.Operation == openFile:
		s.open[r.Name], err = s.files.OpenFile(r.Name)
		return 0, err
	case r.Operation == mkdir:
		return 0, s.files.Mkdir(r.Name)
	case r.Operation == remove:
		return 0, s.files.Remove(r.Name)
	case r.Operation == rename:
		return 0, s.files.Rename(r.Name, r.To)
	case file == nil:
		return 0, syscall.EBADF
	case r.Operation == writeAt:
		return file.WriteAt(r.Data, r.At)
	case r.Operation == syncFile:
		return 0, file.Sync()
	default:
		delete(s.open, r.Name)
		return 0, file.Close()
	}
}

// A Client is the [workload.FileSystem] that [Serve] has at the other end of two pipes.
type Client struct {
	encoder *gob.Encoder
	decoder *gob.Decoder
}

// NewClient returns a client for one goroutine.
func NewClient(requests io.Writer, replies io.Reader) Client {
	return Client{gob.NewEncoder(requests), gob.NewDecoder(replies)}
}

func (c Client) call(r request) (written int, err error) {
	var answer reply
	if err = c.encoder.Encode(r); err == nil {
		err = c.decoder.Decode(&answer)
	}
	if err != nil {
		return 0, fmt.Errorf("the process that makes the workload's calls is gone: %w", err)
	}
	if answer.Failure != "" {
		return answer.Written, answer
	}
	return answer.Written, nil
}

func (c Client) do(r request) error {
	_, err := c.call(r)
	return err
}

// OpenFile implements [workload.FileSystem].
func (c Client) OpenFile(name string) (workload.File, error) {
	if err := c.do(request{Operation: openFile, Name: name}); err != nil {
		return nil, err
	}
	return file{c, name}, nil
}

// Mkdir implements [workload.FileSystem].
func (c Client) Mkdir(name string) error { return c.do(request{Operation: mkdir, Name: name}) }

// Remove implements [workload.FileSystem].
func (c Client) Remove(name string) error { return c.do(request{Operation: remove, Name: name}) }

// Rename implements [workload.FileSystem].
func (c Client) Rename(from, to string) error {
	return c.do(request{Operation: rename, Name: from, To: to})
}

type file struct {
	client Client
	name   string
}

func (f file) Sync() error  { return f.client.do(request{Operation: syncFile, Name: f.name}) }
func (f file) Close() error { return f.client.do(request{Operation: closeFile, Name: f.name}) }

func (f file) WriteAt(p []byte, at int64) (int, error) {
	return f.client.call(request{Operation: writeAt, Name: f.name, At: at, Data: p})
}
