package littlefs

import (
	"bytes"
	"fmt"
	"io/fs"
	"maps"
	"slices"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/internal/effort"
	"github.com/flashfs/flashfs/layout/dump/internal/tree"
)

// salvage reads the volume again, and adds every earlier state of a file that a log still holds,
// and then the files that no log names.
func (v *volume) salvage() fs.FS {
	again := *v
	again.work, again.logs = &effort.Meter{}, maps.Clone(v.logs)
	if v.head == headLost {
		again.startHeadlessListing()
	} else {
		again.readFiles()
	}
	again.readStrays()
	again.unverified, again.work = true, &effort.Meter{}
	logs := again.allLogs()
	again.addPast(logs)
	again.addOtherLayouts()
	again.addNameless(logs)
	return again.files
}

func (v *volume) addPast(logs []*stray) {
	lost := newLostTree(v, logs)
	for _, s := range logs {
		for _, e := range s.past {
			if size, content, ok := v.revive(e); ok && !e.isEmpty() {
				v.files.AddFile(lost.directory(s.number), string(e.name), v.meta(e), size, content)
			}
		}
	}
	if v.fileBlocks > maxVisits*v.blocksPresent() {
		v.files.Lose(v.files.LostAndFound(), "", fmt.Errorf("%w: more earlier states of large files", tree.ErrLimit))
	}
}

// addOtherLayouts salvages from an earlier volume of another version or block size.
func (v *volume) addOtherLayouts() {
	f := finder{dump: v.dump}
	for _, like := range withoutSuperblock {
		logs := f.scan(v.extent.Intersect(layout.Span(0, int64(len(v.dump)))), smallestUsualBlock, like)
		logs = slices.DeleteFunc(logs, func(found placedLog) bool { return v.listed[v.logs[v.blockAt(found.offset)]] })
		isForeign := func(found placedLog) bool {
			return like.major != v.super.major || (found.offset-v.start)%v.super.blockSize != 0 || int64(found.end) > v.super.blockSize
		}
		if slices.ContainsFunc(logs, isForeign) {
			earlier := f.readHeadless(f.placeWithoutSuperblock(logs, v.extent.End, like), logs)
			earlier.files, earlier.known, earlier.unverified = v.files, v.known, true
			earlier.addPast(earlier.allLogs())
		}
	}
}

// revive returns the file that an entry out of use describes, unless it is known already or its
// blocks show that they were used again.
func (v *volume) revive(e *entry) (size int64, content tree.Content, ok bool) {
	if !e.isListed() || e.kind != tagFile || v.known[e.identity()] {
		return 0, nil, false
	}
	v.known[e.identity()] = true
	if e.storage == tagInline {
		return int64(len(e.data)), tree.Bytes(e.data), true
	}
	head, size := e.skipList()
	if size > 0 && (v.owned[head] || !v.mayEndAt(head, v.super.endInLastBlock(size)) || v.wasAppendedTo(head)) {
		return 0, nil, false
	}
	content, err := v.claim(head, size, false)
	return size, content, err == nil
}

// mayEndAt allows for a file whose last few bytes are 0xFF, or that fills its last block.
func (v *volume) mayEndAt(number uint32, end int64) bool {
	const slack = 4
	programmed := v.programmed(number)
	return programmed <= end && programmed > max(0, end-slack) && !v.log(number).valid
}

// wasAppendedTo reports whether a block is only an earlier end of a file that is known. To append,
// littlefs copies the last block, and keeps all before it.
func (v *volume) wasAppendedTo(number uint32) bool {
	next, ok := v.following[v.link(number, 0)]
	return ok && bytes.HasPrefix(v.block(next), v.block(number)[:v.programmed(number)])
}

// programmed returns the size of a block without its blank end.
func (v *volume) programmed(number uint32) int64 {
	if _, ok := v.sizes[number]; !ok {
		v.sizes[number] = programmedSize(v.block(number))
	}
	return v.sizes[number]
}

func programmedSize(block []byte) int64 {
	size := len(block)
	for blank := bytes.Repeat([]byte{0xFF}, 64); bytes.HasSuffix(block[:size], blank); {
		size -= len(blank)
	}
	for size > 0 && block[size-1] == 0xFF {
		size--
	}
	return int64(size)
}
