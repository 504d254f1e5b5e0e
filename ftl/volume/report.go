package volume

import (
	"github.com/flashfs/flashfs/ftl"
)

// Usage is what df shows.
type Usage struct {
	Capacity, Free int64 // in bytes of data that does not compress
	Files          int64 // of every kind, the root included
	FreeFiles      int64 // about how many more empty files with short names would fit
}

// Usage returns the room on the volume. It commits first, since only a commit frees the room of
// what was removed, and shows how well new data compresses.
func (v *Volume) Usage() Usage {
	v.mu.Lock()
	defer v.mu.Unlock()
	if !v.closed && v.schedule.pending {
		v.commitUnasked()
	}
	usage := v.log.Usage()
	return Usage{Capacity: usage.Capacity, Free: usage.Free, Files: int64(len(v.nodes)), FreeFiles: usage.Free / emptyFileCost}
}

// emptyFileCost is a little more than an empty file with a short name takes.
const emptyFileCost = 128

// Report describes the log beneath the files.
func (v *Volume) Report() ftl.Report {
	v.mu.Lock()
	defer v.mu.Unlock()
	return v.log.Report()
}

// Records lists the records of the log. The ID of a file's object is its inode number.
func (v *Volume) Records() ([]ftl.Record, error) {
	v.mu.Lock()
	defer v.mu.Unlock()
	return v.log.Records()
}

// Path returns a path of the file with that inode number, if there is such a file.
func (v *Volume) Path(inode uint64) (string, bool) {
	v.mu.Lock()
	defer v.mu.Unlock()
	n := v.nodes[ftl.ID(inode)]
	if n == nil || n.names == 0 {
		return "", false
	}
	return n.path(), true
}
