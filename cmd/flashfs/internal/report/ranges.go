package report

import (
	"encoding/json"

	"github.com/flashfs/flashfs/layout"
)

// Ranges reads in text as the attributes do, and in JSON is a list of offsets and sizes.
type Ranges struct{ layout.Ranges }

// MarshalJSON implements [json.Marshaler].
func (r Ranges) MarshalJSON() ([]byte, error) {
	return json.Marshal(append([]Span{}, Spans(r.Ranges)...))
}

// text returns "" for ranges that are not known.
func (r *Ranges) text() string {
	if r == nil {
		return ""
	}
	return r.String()
}
