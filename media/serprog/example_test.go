package serprog_test

import (
	"context"
	"fmt"
	"log"
	"net"

	"github.com/flashfs/flashfs/layout/parts"
	"github.com/flashfs/flashfs/media"
	"github.com/flashfs/flashfs/media/model"
	"github.com/flashfs/flashfs/media/serprog"
)

// A modelled chip is served on loopback, and asked for its ID as a real one would be.
func Example() {
	part, err := parts.ByName("SST26VF016B")
	if err != nil {
		log.Fatal(err)
	}
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		log.Fatal(err)
	}
	ctx, stop := context.WithCancel(context.Background())
	go func() { _ = serprog.Serve(ctx, listener, model.New(part, model.Options{})) }()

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
