package littlefs

import (
	"errors"
	"fmt"

	"github.com/flashfs/flashfs/layout/dump/internal/tree"
)

var errLoop = errors.New("its list of entries loops, or runs into another directory's")

// A listing is what one pass over the directories builds and learns.
type listing struct {
	files      *tree.FS
	listed     map[*log]bool
	paired     map[uint32]bool   // both blocks of each pair in use
	owned      map[uint32]bool   // the blocks of files
	lost       map[uint32]bool   // blocks that do not hold what it wrote there
	following  map[uint32]uint32 // the next block of the same file
	sizes      map[uint32]int64  // see programmed
	known      map[identity]bool // the files
	breaks     []directoryBreak
	fileBlocks int64
	unverified bool // what is added now was found by searching, not by following

	// How often a block number led to what it should, and to something else.
	confirmed, contradicted int
	twinned                 int // pairs whose blocks have successive revisions
	unsigned                int // files of one block that do not end where its programmed bytes do
}

// An identity tells one state of a file from all others.
type identity struct{ name, data string }

func (e *entry) identity() identity {
	if _, size := e.skipList(); size > 0 {
		return identity{data: string(e.data)} // its blocks are the same under any name
	}
	return identity{string(e.name), string(e.data)}
}

// A directoryBreak is where a directory's list leads to a ruined pair.
type directoryBreak struct {
	dir      *tree.Node
	lastName []byte // before it, if any
}

func (v *volume) startListing() {
	v.listing = listing{
		files: tree.New(), listed: map[*log]bool{}, known: map[identity]bool{},
		following: map[uint32]uint32{}, sizes: map[uint32]int64{},
		paired: map[uint32]bool{}, owned: map[uint32]bool{}, lost: map[uint32]bool{},
	}
}

func (v *volume) readFiles() {
	v.startListing()
	v.checkHead()
	for _, p := range v.chain {
		v.paired[p[0]], v.paired[p[1]] = true, true
	}
	v.readDirectory(v.files.Root(), v.super.root)
	if v.chainErr != nil && !errors.Is(v.chainErr, tree.ErrCutShort) && len(v.files.Damage()) == 0 {
		v.files.Lose(v.files.Root(), "", fmt.Errorf("a directory without a name is ruined, which stops littlefs itself: %w", v.chainErr))
	}
}

func (v *volume) readDirectory(dir *tree.Node, p pair) {
	var lastName []byte
	for dir != nil && !v.files.Full() {
		l, err := v.fetch(p)
		if v.listed[l] {
			l, err = nil, errLoop
		} else if l != nil && l.hasSuperblock() && !v.rootBlocks[p[0]] && v.head != headLost {
			l, err = nil, fmt.Errorf("another volume was formatted over its entries in block %d", p[0])
		}
		if err != nil {
			v.files.Lose(dir, "", err)
		}
		if l == nil {
			v.countAgainst(err)
			if !errors.Is(err, tree.ErrCutShort) && !errors.Is(err, errLoop) {
				v.lost[p[0]], v.lost[p[1]] = true, true
				v.breaks = append(v.breaks, directoryBreak{dir, lastName})
			}
			return
		}
		v.listed[l], v.paired[p[0]], v.paired[p[1]] = true, true, true
		if p != rootPair {
			v.confirmed++
			if v.log(p[0]).isTwinOf(v.log(p[1])) {
				v.twinned++
			}
		}
		for id, e := range l.entries {
			if e.isListed() && !v.isMoved(p, id, e) {
				v.addEntry(dir, e, v.astray || err != nil)
				lastName = e.name
			}
		}
		if !l.continues || v.startUnknown {
			return
		}
		p = l.tail
	}
}

func (v *volume) meta(e *entry) tree.Meta {
	meta := tree.Meta{Mode: 0o644, ModTime: e.modTime, Unverified: v.unverified}
	if e.isDirectory() {
		meta.Mode = 0o755
	}
	return meta
}

// addEntry adds e to dir. A doubtful one may be out of date, and its blocks another file's by now.
func (v *volume) addEntry(dir *tree.Node, e *entry, doubtful bool) {
	name := string(e.name)
	switch {
	case e.isDirectory() && v.startUnknown:
		v.files.Lose(dir, name, errStartUnknown)
	case e.isDirectory():
		v.readDirectory(v.files.AddDir(dir, name, v.meta(e)), parsePair(e.data))
	case e.kind == tagFile && e.storage == tagInline:
		v.files.AddFile(dir, name, v.meta(e), int64(len(e.data)), tree.Bytes(e.data))
		v.known[e.identity()] = true
	case e.kind == tagFile && e.storage == tagSkipList && len(e.data) >= skipListSize:
		v.addLarge(dir, e, doubtful)
	default:
		v.files.Lose(dir, name, fmt.Errorf("an entry of kind %#x, stored as %#x, is %w", e.kind, e.storage, tree.ErrNotUnderstood))
	}
}

func (v *volume) addLarge(dir *tree.Node, e *entry, doubtful bool) {
	head, size := e.skipList()
	content, err := v.claim(head, size, doubtful)
	if err != nil {
		v.countAgainst(err)
		v.files.AddDamaged(dir, string(e.name), v.meta(e), size, err)
		return
	}
	v.files.AddFile(dir, string(e.name), v.meta(e), size, content)
	v.known[e.identity()] = true
}

// claim returns the contents of a file, and counts its blocks as owned.
func (v *volume) claim(head uint32, size int64, doubtful bool) (tree.Content, error) {
	switch {
	case size == 0:
		return tree.Bytes(nil), nil
	case v.startUnknown:
		return nil, errStartUnknown
	}
	blocks, content, err := v.readSkipList(head, size)
	if err != nil {
		return nil, err
	}
	signs := len(blocks) - 1
	if end := v.super.endInLastBlock(size); endsAt(v.block(head), end) {
		signs++
	} else if end < v.super.blockSize && v.mayBeLog(v.block(head)) && v.log(head).valid {
		v.lost[head] = true
	}
	if signs == 0 {
		v.unsigned++
		if doubtful {
			return nil, errDoubtful
		}
	}
	v.confirmed += signs
	for i, number := range blocks {
		v.owned[number] = true
		if i > 0 && !v.owned[v.following[blocks[i-1]]] {
			v.following[blocks[i-1]] = number
		}
	}
	return content, nil
}

func (v *volume) countAgainst(err error) {
	if !errors.Is(err, tree.ErrCutShort) && !errors.Is(err, errDoubtful) {
		v.contradicted++
	}
}
