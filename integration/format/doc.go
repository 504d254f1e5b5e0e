// Package format holds flashfs to docs/format.md. Its tests compare flashfs with a reader that knows
// only that page, and open the stored volumes of every released format.
package format
