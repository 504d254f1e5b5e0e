package daemon

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"syscall"

	"golang.org/x/sys/unix"
)

// ErrUnreachable is returned when no daemon answers: it is dead, or in another network namespace.
var ErrUnreachable = errors.New("the mount's daemon does not answer")

// A Client is a connection to the daemon of one mount.
type Client struct {
	connection *net.UnixConn
	replies    *json.Decoder
	process    int // a pidfd; negative where the kernel has none
}

// Dial connects to the daemon of the mount that has the given ID and owner.
func Dial(mountID string, owner uint32) (*Client, error) {
	connection, err := net.DialUnix("unix", nil, controlAddress(mountID))
	if err != nil {
		return nil, ErrUnreachable
	}
	c := &Client{connection: connection, replies: json.NewDecoder(connection), process: -1}
	peer, err := peerOf(connection)
	if err != nil || peer.Uid != owner || c.replies.Decode(new(bool)) != nil {
		return nil, errors.Join(ErrUnreachable, c.Close())
	}
	if process, err := unix.PidfdOpen(int(peer.Pid), 0); err == nil {
		c.process = process
	}
	return c, nil
}

// Ask returns the daemon's answer to a question.
func (c *Client) Ask(question string) (json.RawMessage, error) {
	var response reply
	err := json.NewEncoder(c.connection).Encode(request{Question: question})
	if err == nil {
		err = c.replies.Decode(&response)
	}
	switch {
	case err != nil:
		return nil, fmt.Errorf("%w: %w", ErrUnreachable, err)
	case response.Outcome != nil:
		return nil, errors.New("the mount has just ended")
	case response.Refusal != "":
		return nil, errors.New(response.Refusal)
	}
	return response.Answer, nil
}

// End has the daemon end its mount, if it is not doing so already, and returns once it has exited.
func (c *Client) End() (Outcome, error) {
	// If this cannot be sent the daemon has exited, and its outcome may still be waiting for us.
	_ = json.NewEncoder(c.connection).Encode(request{End: true})
	var response reply
	if err := c.replies.Decode(&response); err != nil || response.Outcome == nil {
		return Outcome{}, errors.New("the daemon died before it could say that everything was saved")
	}
	c.awaitExit()
	return *response.Outcome, nil
}

func (c *Client) awaitExit() {
	if c.process < 0 {
		_, _ = io.Copy(io.Discard, c.connection) // the daemon never closes it but by exiting
		return
	}
	for err := error(syscall.EINTR); errors.Is(err, syscall.EINTR); {
		_, err = unix.Poll([]unix.PollFd{{Fd: int32(c.process), Events: unix.POLLIN}}, -1)
	}
}

// Close closes the connection, and leaves the daemon as it is.
func (c *Client) Close() error {
	err := c.connection.Close()
	if c.process >= 0 {
		err = errors.Join(err, unix.Close(c.process))
	}
	return err
}
