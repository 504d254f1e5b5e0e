package protect

import "github.com/flashfs/flashfs/layout"

// Ranges has moved to package layout.
type Ranges = layout.Ranges

// These have moved to package layout.
var Merge, ParseRanges = layout.Merge, layout.ParseRanges
