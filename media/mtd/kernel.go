package mtd

import (
	"fmt"
	"io/fs"
	"path"
	"slices"
	"strconv"
	"strings"
	"syscall"
)

// Identity is what the kernel tells of a device. What it does not tell is empty: a partition has
// only its name.
type Identity struct {
	Name    string // of the device or partition, as in /proc/mtd
	Part    string // as the kernel calls it
	JEDECID string // in hex
}

func identify(root fs.FS, number int) Identity {
	dir := fmt.Sprintf("sys/class/mtd/mtd%d/", number)
	return Identity{
		Name:    readText(root, dir+"name"),
		Part:    readText(root, dir+"device/spi-nor/partname"),
		JEDECID: readText(root, dir+"device/spi-nor/jedec_id"),
	}
}

// checkUnused looks for users inside the kernel, which take no lock that an open could see.
func checkUnused(root fs.FS, number int, name string) error {
	n := strconv.Itoa(number)
	sources := []string{"mtd" + n, "/dev/mtdblock" + n, "mtd:" + name}
	for line := range strings.Lines(readText(root, "proc/mounts")) {
		if fields := strings.Fields(line); len(fields) > 2 && slices.Contains(sources, fields[0]) {
			return fmt.Errorf("in use as %s on %s; unmount that first: %w", fields[2], fields[1], syscall.EBUSY)
		}
	}
	attached, err := fs.Glob(root, "sys/class/ubi/*/mtd_num")
	for _, file := range attached {
		if readText(root, file) == n {
			return fmt.Errorf("in use as %s; run ubidetach first: %w", path.Base(path.Dir(file)), syscall.EBUSY)
		}
	}
	return err
}

// readText returns "" for a file that this kernel lacks.
func readText(root fs.FS, name string) string {
	text, _ := fs.ReadFile(root, name)
	return strings.TrimSpace(string(text))
}
