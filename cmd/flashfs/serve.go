package main

import (
	"cmp"
	"fmt"
	"net"
	"time"

	"github.com/spf13/cobra"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/console"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/target"
	"github.com/flashfs/flashfs/media/model"
	"github.com/flashfs/flashfs/media/serprog"
)

const loopback = "127.0.0.1"

func newServeCommand() *cobra.Command {
	var flags target.Flags
	var address string
	var strict bool
	cmd := &cobra.Command{
		Use:   "serve IMAGE",
		Short: "Offer an image as a chip behind a serprog programmer",
		Long: `Offer an image as a chip behind a serprog programmer on TCP, to one client at a
time, until interrupted. With --part, a missing image is made.

The chip keeps its power, and so its locks and modes, from client to client. It
never keeps a client waiting: a write is over once a poll has seen it busy.
When it is ready, the TARGET that reaches it is printed.`,
		Example: `  flashfs serve chip.img --part SST26VF016B --listen 127.0.0.1:5678
  flashrom -p serprog:ip=127.0.0.1:5678 -r dump.bin`,
		Args: argsFromUse,
		RunE: func(cmd *cobra.Command, args []string) error {
			listener, err := listen(address)
			if err != nil {
				return err
			}
			t, err := target.OpenModel(args[0], flags.Part)
			if err != nil {
				return cmp.Or(err, listener.Close())
			}
			return cmp.Or(serve(cmd, t, listener, strict), t.Close())
		},
	}
	cmd.Flags().StringVar(&address, "listen", loopback+":5678", "the `ADDRESS` to listen on; port 0 takes any that is free")
	flags.RegisterPart(cmd.Flags())
	cmd.Flags().BoolVar(&strict, "strict", false, "report each command that a real chip would ignore or mangle, and fail at the end")
	return cmd
}

// listen takes "PORT" and ":PORT" to mean loopback: serprog has no passwords, so reaching further
// must be asked for.
func listen(address string) (net.Listener, error) {
	host, port, err := net.SplitHostPort(address)
	if err != nil {
		host, port = "", address
	}
	listener, err := net.Listen("tcp", net.JoinHostPort(cmp.Or(host, loopback), port))
	if err != nil {
		return nil, fmt.Errorf("%w; give --listen a free HOST:PORT", err)
	}
	return listener, nil
}

func serve(cmd *cobra.Command, t *target.Target, listener net.Listener, strict bool) error {
	ctx, stop := console.UntilSignal()
	defer stop()
	if address, ok := listener.Addr().(*net.TCPAddr); ok && !address.IP.IsLoopback() {
		notef(cmd, "warning: whoever can reach %v can read and change the image", address)
	}
	consoleOf(cmd).Warn(t.Warnings())
	notef(cmd, "serving %s as the %s; Ctrl-C stops", t.Name, t.Model.Part().Name)
	fmt.Fprintf(cmd.OutOrStdout(), "%s%v\n", target.SerprogPrefix, listener.Addr())

	complaints := 0
	err := serprog.Serve(ctx, listener, &servedChip{model: t.Model, last: time.Now(), complain: func(complaint model.Complaint) {
		if strict {
			complaints++
			notef(cmd, "complaint: %v", complaint)
		}
	}})
	if err == nil && complaints > 0 {
		err = fmt.Errorf("a real chip would have ignored or mangled commands; complaints: %d", complaints)
	}
	return err
}

// A servedChip is the model as a programmer sees it.
type servedChip struct {
	model    *model.Chip
	last     time.Time // when the last transfer ended
	complain func(model.Complaint)
}

func (c *servedChip) Transfer(out, in []byte) error {
	// A client may sit out a write instead of polling, as it could on silicon.
	c.model.Wait(time.Since(c.last))
	err := c.model.Transfer(out, in)
	c.last = time.Now()
	for _, complaint := range c.model.Complaints() {
		c.complain(complaint)
	}
	c.model.ForgetComplaints()
	return err
}

func (c *servedChip) SetClock(hz int64) int64 { return c.model.SetClock(hz) }
