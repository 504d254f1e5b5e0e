package model_test

import (
	"bytes"
	"testing"
	"time"
)

func TestPowerLostInASuspensionLeavesTheEraseAtAnyStage(t *testing.T) {
	h, old := unlocked(t, "SST26VF016B"), bytes.Repeat([]byte{0x5A}, 4096)
	stages := map[byte]int{}
	for range 60 {
		if err := h.Poke(0x1000, old); err != nil {
			t.Fatal(err)
		}
		h.write(command{Opcode: 0x98})
		h.start(at(0x20, 0x1000))
		h.Wait(time.Millisecond)
		h.send(0xB0)
		h.Wait(time.Millisecond)
		h.PowerCycle()
		if page := h.read(0x1000, 256); bytes.Count(page, page[:1]) == len(page) {
			stages[page[0]]++
		}
	}
	if stages[0x5A] == 0 || stages[0] == 0 || stages[0xFF] == 0 {
		t.Errorf("first pages that are all one byte: %v; want some as they were, some zero and some blank", stages)
	}
}
