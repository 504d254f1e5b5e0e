// Package editing tests the writers of foreign formats, through package edit. It has only tests.
//
// Each format has a file that lists its subjects, and calls [holdsPromises] on them. That runs seeded
// steps against a reference in memory, cuts the power at every write, and takes turns with a judge:
// the format's own code, as a program.
//
// # Judges
//
// A judge is run as "PROGRAM IMAGE name=value...", with the store's settings. It mounts the image, or
// prints "nomount REASON". Then it answers each line of its input. Paths and data are in hex, and "-"
// is no data.
//
//	write PATH OFFSET DATA    makes the file if need be; OFFSET is never past its end
//	truncate PATH SIZE        never makes it longer
//	mkdir PATH
//	remove PATH
//	rename PATH NEWPATH       replaces a file
//	check                     the format's own test of consistency, if it has one
//	format                    only as the first line, before the mount
//	cut N                     power fails in the Nth program or erase from now
//	list
//
// The answer is "ok", "full" or "error TEXT". That to list is "d PATH" or "f PATH DATA" for each
// entry, and then "end". When the power fails, or the input ends, the judge saves the image and exits,
// in the first case after printing "cut".
//
// The flag -firmware names another judge for the subjects that -run selects, -seed replays a run, and
// -lives makes it longer.
package editing
