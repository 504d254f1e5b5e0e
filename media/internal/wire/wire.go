// Package wire is what the buses to real chips share: it turns commands into the bytes that a plain,
// one-lane SPI controller sends, and it waits.
package wire

import (
	"errors"
	"fmt"

	"github.com/flashfs/flashfs/media"
)

// Append appends all that command sends to dst. It fails if a bus with these limits, and one lane,
// cannot carry the command.
func Append(dst []byte, command media.Command, limits media.Limits) ([]byte, error) {
	if lanes := command.Lanes; max(lanes.Opcode, lanes.Address, lanes.Data) > 1 {
		return nil, fmt.Errorf("command %02Xh needs more than one lane: %w", command.Opcode, errors.ErrUnsupported)
	}
	if command.DummyCycles%8 != 0 {
		return nil, fmt.Errorf("command %02Xh has %d dummy cycles, which are not whole bytes: %w",
			command.Opcode, command.DummyCycles, errors.ErrUnsupported)
	}
	start := len(dst)
	if !command.NoOpcode {
		dst = append(dst, command.Opcode)
	}
	for i := command.AddressBytes - 1; i >= 0; i-- {
		dst = append(dst, byte(command.Address>>(8*i)))
	}
	if command.HasMode {
		dst = append(dst, command.Mode)
	}
	// Ones, because a chip that took a dummy byte for a mode byte then stays out of continuous read.
	for range command.DummyCycles / 8 {
		dst = append(dst, 0xFF)
	}
	dst = append(dst, command.Out...)

	if sent := len(dst) - start; sent > limits.MaxWrite || len(command.In) > limits.MaxRead {
		return nil, fmt.Errorf("command %02Xh sends %d bytes and reads %d, but the bus takes only %d and %d: %w",
			command.Opcode, sent, len(command.In), limits.MaxWrite, limits.MaxRead, errors.ErrUnsupported)
	}
	return dst, nil
}
