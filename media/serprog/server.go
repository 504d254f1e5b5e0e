package serprog

import (
	"context"
	"net"
	"sync"
	"time"
)

// handoverTime lets a client that has just hung up be noticed before the next is turned away.
const handoverTime = time.Second

// A Chip is what a server offers. The chip model is one. A server makes one call at a time.
type Chip interface {
	// Transfer selects the chip, sends out, fills in, and deselects it.
	Transfer(out, in []byte) error
	// SetClock sets a clock of at most hz if it can, and returns the one in force.
	SetClock(hz int64) int64
}

// Serve offers chip to the clients of listener, one at a time: it hangs up on any that come while
// another is there. It closes the listener and returns when ctx ends, with nil, or when the chip or
// the listener fails.
func Serve(ctx context.Context, listener net.Listener, chip Chip) error {
	var clients sync.WaitGroup
	defer clients.Wait()
	serving, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	clients.Go(func() {
		<-serving.Done()
		_ = listener.Close() // Accept reports it.
	})

	turn := make(chan struct{}, 1)
	for {
		conn, err := listener.Accept()
		if err != nil {
			if ctx.Err() != nil {
				return nil
			}
			fail(err)
			return context.Cause(serving)
		}
		clients.Go(func() {
			hangUp := func() { _ = conn.Close() } // A client's troubles are its own.
			defer hangUp()
			defer context.AfterFunc(serving, hangUp)()
			select {
			case turn <- struct{}{}:
				if err := ServeConn(conn, chip); err != nil {
					fail(err)
				}
				<-turn
			case <-time.After(handoverTime):
			case <-serving.Done():
			}
		})
	}
}
