package daemon

import (
	"encoding/json"
	"errors"
	"net"
	"sync"
	"syscall"
	"time"
)

// The protocol is JSON values. The daemon greets with true. The client then asks questions, and gets
// one answer to each, or asks for the end. Whatever ends the mount, every client gets the Outcome.
type request struct {
	Question string `json:",omitempty"`
	End      bool   `json:",omitempty"`
}

type reply struct {
	Answer  json.RawMessage `json:",omitempty"`
	Refusal string          `json:",omitempty"`
	Outcome *Outcome        `json:",omitempty"`
}

// An Outcome is how a mount ended.
type Outcome struct {
	Failure  string // empty if everything is on the chip
	Problems int64  // how many the log got while it was mounted
	Log      string
}

// An Answerer answers the questions of [Client.Ask], with JSON.
type Answerer func(question string) (json.RawMessage, error)

const (
	// The daemon of a mount that has just ended may hold the address for a moment longer.
	listenPatience = 2 * time.Second
	// A client that does not read must not keep the daemon alive.
	outcomePatience = time.Second
)

// A Control is the daemon's end of the socket. It talks only to root and to its own user.
type Control struct {
	listener  *net.UnixListener
	answer    Answerer
	endWanted chan struct{}

	mutex   sync.Mutex
	clients map[*net.UnixConn]bool // nil once the outcome is told
}

// Listen opens the socket of a mount, which has an ID that no other has.
func Listen(mountID string, answer Answerer) (*Control, error) {
	deadline := time.Now().Add(listenPatience)
	listener, err := net.ListenUnix("unix", controlAddress(mountID))
	for errors.Is(err, syscall.EADDRINUSE) && time.Now().Before(deadline) {
		time.Sleep(10 * time.Millisecond)
		listener, err = net.ListenUnix("unix", controlAddress(mountID))
	}
	if err != nil {
		return nil, err
	}
	c := &Control{listener: listener, answer: answer, endWanted: make(chan struct{}, 1), clients: map[*net.UnixConn]bool{}}
	go acceptAll(listener, c.serve)
	return c, nil
}

func controlAddress(mountID string) *net.UnixAddr { return address("mount", mountID) }

// EndWanted delivers when a client calls [Client.End].
func (c *Control) EndWanted() <-chan struct{} { return c.endWanted }

// StopListening frees the address. Clients that have connected stay.
func (c *Control) StopListening() error { return c.listener.Close() }

// Tell sends the outcome to every client.
func (c *Control) Tell(outcome Outcome) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	for client := range c.clients {
		if client.SetWriteDeadline(time.Now().Add(outcomePatience)) == nil {
			_ = json.NewEncoder(client).Encode(reply{Outcome: &outcome}) // it may have left
		}
	}
	c.clients = nil
}

func (c *Control) serve(client *net.UnixConn) {
	defer c.dismiss(client)
	if !c.admit(client) {
		return
	}
	for requests := json.NewDecoder(client); ; {
		var asked request
		if requests.Decode(&asked) != nil {
			return
		}
		if asked.End {
			select {
			case c.endWanted <- struct{}{}:
			default:
			}
			continue
		}
		answer, err := c.answer(asked.Question)
		response := reply{Answer: answer}
		if err != nil {
			response = reply{Refusal: err.Error()}
		}
		if json.NewEncoder(client).Encode(response) != nil {
			return
		}
	}
}

func (c *Control) admit(client *net.UnixConn) bool {
	peer, err := peerOf(client)
	if err != nil || !trusted(peer) {
		return false
	}
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if c.clients == nil {
		return false
	}
	c.clients[client] = true
	return json.NewEncoder(client).Encode(true) == nil
}

func (c *Control) dismiss(client *net.UnixConn) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	delete(c.clients, client)
	_ = client.Close()
}
