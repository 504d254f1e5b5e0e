package jffs2

import (
	"fmt"
	"slices"
)

// This file is how a journal reads, programs and erases the flash.

// append adds a node to the batch, and makes r its record. There must be room.
func (j *journal) append(r *record, raw []byte) *record {
	if len(j.batch) == 0 && !j.bare && !j.building {
		j.head.tail += coverSize
	}
	j.place(r, j.head.tail, len(raw))
	j.batch = append(append(j.batch, raw...), "\xff\xff\xff"[:int(r.size)-len(raw)]...)
	j.head.tail += r.size
	return r
}

// commit puts the batch on the flash, so that a reader sees all of it or nothing.
//
//	| padding, of 24 bytes | padding, to the end of the block | node | node | ...
//	  written last           written first
//
// Readers step over what a padding node covers. So the second header hides the nodes, until the first
// hides that header. Until then the place of the first is blank, which readers step over too.
//
// The second must leave no room behind it. Linux would write there, and if it then had to summarise a
// block in which it has seen no node, it would crash.
func (j *journal) commit() error {
	batch, bare := j.batch, j.bare || j.building
	if j.batch, j.bare = batch[:0], false; len(batch) == 0 {
		return j.err
	}
	at := j.head.tail - int64(len(batch))
	if bare {
		j.program(at, batch)
		return j.err
	}
	j.program(at-headerSize, j.header(kindPadding, headerSize+int(j.head.End-at)))
	j.barrier()
	j.program(at, batch)
	j.barrier()
	j.program(at-coverSize, j.header(kindPadding, coverSize))
	return j.err
}

// sync makes all that was appended durable.
func (j *journal) sync() error {
	if j.commit() == nil {
		j.barrier()
	}
	return j.err
}

func (j *journal) program(at int64, data []byte) {
	if j.err == nil && len(data) > 0 {
		j.err = j.flash.Program(at, data)
	}
}

func (j *journal) barrier() {
	if j.err == nil {
		j.err = j.flash.Sync()
	}
}

// moveHead commits the batch, and goes on at the tail of b, or nowhere if that is nil.
func (j *journal) moveHead(b *block) error {
	err := j.commit()
	j.head = b
	return err
}

// close dooms b, and sees to it that nothing more is written there.
func (j *journal) close(b *block) error {
	if j.doomed[b] = true; b == j.head {
		return j.moveHead(nil)
	}
	return nil
}

// openFree makes the next free block the head. There must be one.
func (j *journal) openFree() error {
	for b := j.blocks[j.next]; b.live > 0 || b == j.head; b = j.blocks[j.next] {
		j.next = (j.next + 1) % len(j.blocks)
	}
	b := j.blocks[j.next]
	if !b.erased {
		if err := j.erase(b); err != nil {
			return err
		}
	}
	b.erased = false
	return j.moveHead(b)
}

// noteErase writes that b is about to be erased, if there is room, and returns where the note ends, or 0.
func (j *journal) noteErase(b *block) int64 {
	canHost := func(other *block) bool { return other != b && !other.erased && other.End-other.tail >= eraseNoteSize }
	host := j.head
	if host == nil || !canHost(host) {
		i := slices.IndexFunc(j.blocks, canHost)
		if i < 0 {
			return 0
		}
		host = j.blocks[i]
	}
	note, end := j.eraseNote(b.Start-host.tail), host.tail+eraseNoteSize
	if host == j.head && len(j.batch) > 0 { // Nothing should come between a batch and the erase.
		j.batch, host.tail = append(j.batch, note...), host.tail+int64(len(note))
		j.err = j.commit()
	} else {
		j.program(host.tail, note)
	}
	host.tail = end
	return end
}

// erase wipes a block with nothing live, once what took the place of its nodes is durable.
func (j *journal) erase(b *block) error {
	noteEnd := j.noteErase(b)
	if j.sync() == nil {
		j.err = j.flash.Erase(b.Range)
	}
	j.barrier() // The marker says that the erase was finished.
	j.program(b.Start, j.marker)
	if noteEnd > 0 {
		j.program(noteEnd-4, make([]byte, 4))
	}
	for _, r := range b.records {
		if r.name != nil {
			j.forget(r)
		}
	}
	delete(j.doomed, b)
	b.records, b.erased, b.tail = nil, true, b.Start+int64(len(j.marker))
	return j.err
}

// read returns the node of r.
func (j *journal) read(r *record) (node, error) {
	raw := make([]byte, r.size)
	if r.block == j.head && r.at >= j.head.tail-int64(len(j.batch)) {
		copy(raw, j.batch[len(j.batch)-int(j.head.tail-r.at):])
	} else if err := j.flash.Read(r.at, raw); err != nil {
		return node{}, err
	}
	n, ok := parseHeader(raw, 0, j.byteOrder == orderOf(true))
	if n = n.verified(); !ok || n.state != sound {
		return node{}, fmt.Errorf("the node at %#x of the volume has changed since it was read", r.at)
	}
	return n, nil
}
