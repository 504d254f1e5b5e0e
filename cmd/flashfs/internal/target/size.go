package target

import (
	"errors"
	"strconv"

	"github.com/flashfs/flashfs/layout"
)

// Size is a flag that takes a size or an address: 131072, 0x20000, 128K or 128KiB.
type Size int64

// Set implements pflag.Value.
func (s *Size) Set(text string) error {
	size, err := layout.ParseSize(text)
	*s = Size(size)
	return err
}

// String implements pflag.Value. What it returns, Set reads back exactly.
func (s *Size) String() string {
	switch size := int64(*s); {
	case size != 0 && size%layout.MiB == 0:
		return strconv.FormatInt(size/layout.MiB, 10) + "MiB"
	case size != 0 && size%layout.KiB == 0:
		return strconv.FormatInt(size/layout.KiB, 10) + "KiB"
	default:
		return strconv.FormatInt(size, 10)
	}
}

// Type implements pflag.Value.
func (*Size) Type() string { return "SIZE" }

// nonZero keeps "--size $((end - start))" from meaning the whole chip when the two are equal.
type nonZero struct{ *Size }

func (s nonZero) Set(text string) error {
	if err := s.Size.Set(text); err != nil || *s.Size != 0 {
		return err
	}
	return errors.New("a window cannot be empty")
}
