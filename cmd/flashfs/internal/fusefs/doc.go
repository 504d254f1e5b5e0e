// Package fusefs is the FUSE front end. It mounts any file system of package files, and finds and
// removes such mounts again.
//
// The handlers only translate: the system keeps the files, package protect answers for the chip's
// locks, and the kernel checks permissions and keeps POSIX locks.
//
// No thread of a server may wait for its own mount, or a kill could leave it there for ever. What
// must wait is left to package proxy.
package fusefs
