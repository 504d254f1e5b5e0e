// Package volume keeps files and directories on a NOR chip, with no need for FUSE.
//
// A [Volume] can be used in two ways. By path, it is an [io/fs.FS] with a few of package os's
// functions for writing. By [Node], it offers the single steps that a kernel asks of a file system.
// Either way it stores owners and permissions but does not enforce them, and reading never changes
// an access time. Everything is safe for concurrent use.
//
// # What survives a power cut
//
// Changes reach the chip in commits, each of them whole or not at all. There is a commit in
// [File.Sync] and [Volume.Sync], when a file that was written is closed, one second after the oldest
// uncommitted change, and in [Volume.Close]. After a cut the volume is as it stood at some instant
// since the last of these; a large write may be there as a prefix.
//
// A file that is opened with [os.O_TRUNC] keeps its old contents on the chip until it is closed or
// synced, so that a cut does not leave it empty. That holds for one second and 64 KiB, and while
// there is room for both versions.
package volume
