package tree

import "io/fs"

// UnixMode converts the st_mode of a Unix inode.
func UnixMode(mode uint32) fs.FileMode {
	converted, known := unixTypes[mode>>12&0xF]
	if !known {
		converted = fs.ModeIrregular
	}
	for bit, flag := range [...]fs.FileMode{fs.ModeSticky, fs.ModeSetgid, fs.ModeSetuid} {
		if mode&(0o1000<<bit) != 0 {
			converted |= flag
		}
	}
	return converted | fs.FileMode(mode&0o777)
}

var unixTypes = map[uint32]fs.FileMode{
	0o01: fs.ModeNamedPipe,
	0o02: fs.ModeDevice | fs.ModeCharDevice,
	0o04: fs.ModeDir,
	0o06: fs.ModeDevice,
	0o10: 0,
	0o12: fs.ModeSymlink,
	0o14: fs.ModeSocket,
}

// DeviceNumbers splits a device number as Linux stores it in 32 bits, or in the older 16.
func DeviceNumbers(device uint32) (major, minor uint32) {
	return device >> 8 & 0xFFF, device&0xFF | device>>12&0xFFF00
}

// PackUnixMode is the reverse of [UnixMode]. It reports whether Unix has that type of file.
func PackUnixMode(mode fs.FileMode) (packed uint32, ok bool) {
	packed = uint32(mode.Perm())
	for bit, flag := range [...]fs.FileMode{fs.ModeSticky, fs.ModeSetgid, fs.ModeSetuid} {
		if mode&flag != 0 {
			packed |= 0o1000 << bit
		}
	}
	for bits, fileType := range unixTypes {
		if fileType == mode.Type() {
			return packed | bits<<12, true
		}
	}
	return 0, false
}
