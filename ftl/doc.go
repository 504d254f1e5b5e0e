// Package ftl is the flash translation layer: it keeps numbered objects in a log on a NOR chip,
// with atomic commits, recovery from power cuts, compression, cleaning and wear levelling. It knows
// no file names. Most programs want package volume, which builds files and directories on it.
//
// One goroutine may use a [Log] at a time.
//
// # Objects and commits
//
// An object is a few bytes of metadata, two times, and a sparse stream of bytes. [Log.Apply] stages
// changes in memory, and [Log.Commit] puts them on the chip together:
//
//	| data | data | commit | commit | data | commit | summary |   blank   |
//
// Data records mean nothing until a commit record points at them, so a commit is atomic because it
// is one record with one check. A few bytes of data ride in the commit itself. Summaries repeat what
// still holds of the commits before them, and are all that mounting reads.
//
// # Segments
//
// The window is divided into equal segments. New records go to one of them, the head. When that is
// full the log rolls: a spare segment becomes the head. Cleaning picks a victim, copies what is live
// in it to the head, and so makes it a spare. A segment's footprint is the most room that this copy
// can take, and free room is counted in footprint.
//
// A pinned object lies in segments that are set aside, so that the chip can lock its blocks. A
// fence is a range that someone else has locked, and that the log keeps out of.
//
// # Layers
//
// This package has the public calls, and the order of the steps in a commit, a move, a recovery and
// a lock. The state is in the packages under internal. docs/architecture.md lists them and gives the
// reasons, and docs/format.md gives the bytes.
package ftl
