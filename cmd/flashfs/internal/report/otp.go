package report

import (
	hexdump "encoding/hex"
	"fmt"
	"io"
)

// An OTPRegion is a part of the one-time area that has one lock.
type OTPRegion struct {
	Region int   `json:"region"`
	Size   int64 `json:"size"`
	Locked bool  `json:"locked"`
}

func (r OTPRegion) String() string {
	if r.Locked {
		return fmt.Sprintf("%d bytes, locked", r.Size)
	}
	return fmt.Sprintf("%d bytes, not locked", r.Size)
}

// OTP is the one-time area of a chip.
type OTP struct {
	Target  string        `json:"target"`
	Regions []OTPContents `json:"otp_regions"`
}

// OTPContents is a region with all its bytes.
type OTPContents struct {
	OTPRegion
	Bytes hexBytes `json:"bytes"`
}

type hexBytes []byte

func (b hexBytes) MarshalText() ([]byte, error) { return fmt.Appendf(nil, "%x", []byte(b)), nil }

// WriteText writes each region as a hex dump, up to where it is blank.
func (o OTP) WriteText(w io.Writer) error {
	for _, region := range o.Regions {
		data := region.Bytes
		for len(data) > 0 && data[len(data)-1] == 0xFF {
			data = data[:len(data)-1]
		}
		_, err := fmt.Fprintf(w, "region %d: %v, blank from offset %d\n%s", region.Region, region.OTPRegion, len(data), hexdump.Dump(data))
		if err != nil {
			return err
		}
	}
	return nil
}
