// Package effort keeps a search through a dump linear in time, however many false leads it holds.
package effort

import "github.com/flashfs/flashfs/layout"

const (
	// A real volume anywhere in a dump must be affordable, also when several readings are compared.
	headStart = 64 * layout.MiB
	perByte   = 8
)

// A Meter counts work, in bytes looked at. Its zero value is ready to use.
type Meter struct {
	spent int64
}

// Spend counts work that was done.
func (m *Meter) Spend(bytes int) { m.spent += int64(bytes) }

// Allows reports whether a search that has come to offset may follow another lead. One that may not
// passes over leads until it has come far enough, so that what lies behind them is still found.
func (m *Meter) Allows(offset int) bool { return m.spent <= headStart+perByte*int64(offset) }

// Resume returns the first offset at which a search may follow another lead.
func (m *Meter) Resume() int64 { return (m.spent - headStart + perByte - 1) / perByte }
