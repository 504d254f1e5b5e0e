// Mtdlock has the kernel write-lock the last 64 KiB of /dev/mtd0, in a guest that lacks flash_lock.
package main

import (
	"log"
	"unsafe"

	"golang.org/x/sys/unix"
)

func main() {
	node, err := unix.Open("/dev/mtd0", unix.O_RDWR, 0)
	if err != nil {
		log.Fatal(err)
	}
	size, err := unix.Seek(node, 0, unix.SEEK_END)
	if err != nil {
		log.Fatal(err)
	}
	const length = 64 << 10
	top := unix.EraseInfo{Start: uint32(size - length), Length: length}
	if _, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(node), unix.MEMLOCK, uintptr(unsafe.Pointer(&top))); errno != 0 {
		log.Fatal(errno)
	}
}
