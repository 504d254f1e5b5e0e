// Package filestat translates between how io/fs and how Unix describe a file.
package filestat

import (
	"fmt"
	"io/fs"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/flashfs/flashfs/layout/dump/fsinfo"
)

var (
	types = map[fs.FileMode]uint32{
		0:                                 syscall.S_IFREG,
		fs.ModeDir:                        syscall.S_IFDIR,
		fs.ModeSymlink:                    syscall.S_IFLNK,
		fs.ModeNamedPipe:                  syscall.S_IFIFO,
		fs.ModeSocket:                     syscall.S_IFSOCK,
		fs.ModeDevice:                     syscall.S_IFBLK,
		fs.ModeDevice | fs.ModeCharDevice: syscall.S_IFCHR,
	}
	specialBits = [...]struct {
		mode fs.FileMode
		unix uint32
	}{{fs.ModeSetuid, syscall.S_ISUID}, {fs.ModeSetgid, syscall.S_ISGID}, {fs.ModeSticky, syscall.S_ISVTX}}
)

// UnixMode returns mode as st_mode has it. A type that Unix lacks becomes a regular file.
func UnixMode(mode fs.FileMode) uint32 {
	bits, known := types[mode.Type()]
	if !known {
		bits = syscall.S_IFREG
	}
	for _, special := range specialBits {
		if mode&special.mode != 0 {
			bits |= special.unix
		}
	}
	return bits | uint32(mode.Perm())
}

// FileMode is the inverse of [UnixMode].
func FileMode(bits uint32) fs.FileMode {
	mode := fs.FileMode(bits).Perm()
	for _, special := range specialBits {
		if bits&special.unix != 0 {
			mode |= special.mode
		}
	}
	for fileType, unixType := range types {
		if bits&syscall.S_IFMT == unixType {
			return mode | fileType
		}
	}
	return mode
}

var typeNames = map[uint32]string{
	syscall.S_IFREG: "file", syscall.S_IFDIR: "directory", syscall.S_IFLNK: "symlink", syscall.S_IFIFO: "fifo",
	syscall.S_IFSOCK: "socket", syscall.S_IFCHR: "character_device", syscall.S_IFBLK: "block_device",
}

// TypeName returns a file's type as JSON has it.
func TypeName(mode fs.FileMode) string { return typeNames[UnixMode(mode)&syscall.S_IFMT] }

// Octal returns a file's permissions as JSON has them, and as chmod takes them.
func Octal(mode fs.FileMode) string { return fmt.Sprintf("%04o", UnixMode(mode)&^syscall.S_IFMT) }

// Of returns the owner, links and device numbers of a file in a volume or a dump. Where its file
// system tells none, it is root's, and has one name and inode 0.
func Of(info fs.FileInfo) fsinfo.Stat {
	if stat, ok := info.Sys().(*fsinfo.Stat); ok {
		return *stat
	}
	return fsinfo.Stat{Links: 1}
}

// Device returns st_rdev in the kernel's 32-bit encoding.
func Device(stat fsinfo.Stat) uint32 { return uint32(unix.Mkdev(stat.Major, stat.Minor)) }
