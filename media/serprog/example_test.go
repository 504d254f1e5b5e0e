package serprog_test

import (
	"context"
	"fmt"
	"log"
	"net"

	"github.com/flashfs/flashfs/media"
	"github.com/flashfs/flashfs/media/serprog"
)

// idOnly is a chip that answers everything with its ID.
type idOnly struct{}

func (idOnly) SetClock(hz int64) int64 { return hz }

func (idOnly) Transfer(_, in []byte) error {
	copy(in, []byte{0xBF, 0x26, 0x41})
	return nil
}

func Example() {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		log.Fatal(err)
	}
	ctx, stop := context.WithCancel(context.Background())
	go func() { _ = serprog.Serve(ctx, listener, idOnly{}) }()

	programmer, err := serprog.Open(listener.Addr().String(), serprog.Options{ClockHz: 10_000_000})
	if err != nil {
		log.Fatal(err)
	}
	id := make([]byte, 3)
	if err := programmer.Do(media.Command{Opcode: 0x9F, In: id}); err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%s: %x, closed with %v\n", programmer.Name(), id, programmer.Close())
	stop()
	// Output: flashfs: bf2641, closed with <nil>
}
