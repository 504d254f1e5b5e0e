package rewrite

import (
	"bytes"
	"context"
	"fmt"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/container"
	"github.com/flashfs/flashfs/media"
	"github.com/flashfs/flashfs/media/nor"
)

// CheckWritable finds out whether protection bits lock any of r, which must be whole sectors. What
// they lock always reaches an end of the chip, so it changes the highest and the lowest sector of r,
// and puts them back.
func CheckWritable(device media.Device, r layout.Range, keeper nor.Keeper) error {
	size := device.Geometry().SectorSize()
	for _, sector := range []layout.Range{layout.Span(r.End-size, size), layout.Span(r.Start, size)} {
		took, err := takesWrites(device, sector, keeper)
		if err != nil {
			return err
		}
		if !took {
			return fmt.Errorf("%v is %w, so nothing was changed", sector, media.ErrLocked)
		}
	}
	return nil
}

func takesWrites(device media.Device, sector layout.Range, keeper nor.Keeper) (bool, error) {
	before, err := readTwice(device, sector)
	if err != nil {
		return false, err
	}
	release := func() error { return nil }
	if IsErased(before) {
		err = device.Program(sector.Start, []byte{0})
	} else if release, err = keeper.Keep(sector.Start, before); err == nil {
		err = device.Erase(sector)
	}
	if err != nil {
		return false, err
	}
	after, err := readTwice(device, sector)
	if err != nil {
		return false, err
	}
	if bytes.Equal(before, after) {
		return false, release()
	}
	ctx := context.Background() // This must not stop half way.
	plan, err := Compare(ctx, device, []container.Piece{{Address: sector.Start, Data: before}}, noProgress)
	if err == nil {
		err = plan.Run(ctx, noProgress)
	}
	if err != nil {
		return false, fmt.Errorf("putting %v back after testing it for a lock: %w", sector, err)
	}
	return true, release()
}

func readTwice(device media.Device, r layout.Range) ([]byte, error) {
	data := make([]byte, r.Size())
	if err := device.Read(r.Start, data); err != nil {
		return nil, err
	}
	_, err := media.Confirm(device, r.Start, data)
	return data, err
}
