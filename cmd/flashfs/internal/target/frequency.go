package target

import (
	"fmt"
	"math"
	"strconv"
	"strings"
)

const (
	kilohertz = 1_000
	megahertz = 1_000_000
)

// Frequency is a flag that takes a clock in hertz: 10MHz, 10M, 2.5MHz, 500k or 1000000.
type Frequency int64

// Set implements pflag.Value.
func (f *Frequency) Set(text string) error {
	number, scale := strings.TrimSuffix(strings.ToLower(strings.TrimSpace(text)), "hz"), 1.0
	if rest, ok := strings.CutSuffix(number, "k"); ok {
		number, scale = rest, kilohertz
	} else if rest, ok := strings.CutSuffix(number, "m"); ok {
		number, scale = rest, megahertz
	}
	count, err := strconv.ParseFloat(strings.TrimSpace(number), 64)
	if hz := math.Round(count * scale); err == nil && hz >= 10*kilohertz && hz <= 500*megahertz {
		*f = Frequency(hz)
		return nil
	}
	return fmt.Errorf("%q is not a clock from 10kHz to 500MHz: write it as 10MHz or 500kHz", text)
}

// String implements pflag.Value.
func (f *Frequency) String() string {
	switch {
	case *f == 0:
		return "0"
	case *f < megahertz:
		return fmt.Sprintf("%gkHz", float64(*f)/kilohertz)
	}
	return fmt.Sprintf("%gMHz", float64(*f)/megahertz)
}

// Type implements pflag.Value.
func (*Frequency) Type() string { return "CLOCK" }
