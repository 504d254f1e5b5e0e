package firmware

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"os"
	"testing"

	"github.com/flashfs/flashfs/ftl"
	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/protect"
)

func TestGivenTooSmallABufferItSaysHowMuchItNeeds(t *testing.T) {
	p := startProbe(t)
	for _, mcu := range []bool{false, true} {
		b := newBoard(t, shape{"VEN25QE32A", 0, 64, mcu}, rand.New(rand.NewPCG(*firstSeed, 0)))
		must(t, b.WriteFile("file", prose(b.random, 40000), 0o644))
		image := b.imageOf(b.chip)
		for _, size := range []int64{0, 1, b.buffer() - 1} {
			err := p.mount(image, 0, size)
			if needed := p.number(opBufferNeeded, 0); !errors.Is(err, errBuffer) || needed != b.buffer() {
				t.Errorf("mcu=%t: a buffer of %d gives %v, and a need of %d", mcu, size, err, needed)
			}
		}
		for _, size := range []int64{b.buffer(), b.buffer() + 5000, 100000} {
			p.mustAgree(image, 0, size, "with buffer enough")
		}
	}
}

// Both files would refer back further than 4 KiB, if the volume had forgotten its preset.
func TestLaterMountsAndCleaningKeepToThePreset(t *testing.T) {
	p, b := startProbe(t), newBoard(t, shape{"SST26VF016B", 0, 2048, true}, rand.New(rand.NewPCG(*firstSeed, 0)))
	must(t, b.Close())
	b.start(protect.ReadWrite)
	farRepeat := bytes.Repeat(noise(b.random, 5000), 2)[:8000]
	clear(farRepeat[7000:])
	must(t, b.WriteFile("at once", farRepeat, 0o644))

	// Recovery moves these pieces, and joins them into one extent.
	f, err := b.OpenFile("joined", os.O_WRONLY|os.O_CREATE, 0o644)
	must(t, err)
	for at := 0; at < len(farRepeat); at += 80 {
		_, err = f.Write(farRepeat[at : at+80])
		must(t, errors.Join(err, f.Sync()))
	}
	b.start(protect.ReadWrite)

	if !b.Report().MCUPreset {
		t.Error("the report does not show the preset")
	}
	p.mustAgree(b.finish(), 0, bufferMCU, "after later mounts")
}

// An older flashfs keeps the roster's flag, and does not know what it asks for.
func TestAFileThatBreaksThePresetAsksForALargerBuffer(t *testing.T) {
	p, b := startProbe(t), newBoard(t, shape{"VEN25QE32A", 0, 1024, false}, rand.New(rand.NewPCG(*firstSeed, 0)))
	must(t, b.WriteFile("small", prose(b.random, 4000), 0o644))
	must(t, b.WriteFile("large", prose(b.random, 30000), 0o644))
	s := specimenOf(t, b.finish())
	for _, r := range s.ofKind(ftl.RecordSummary) {
		forge(s.image, sealed{Range: layout.Span(r.Range.Start, r.Range.Size()-4)}, func(summary []byte) {
			summary[6] |= summary[5] & 1 << 3 // if it has a roster
		})
	}
	must(t, p.mount(s.image, 0, bufferMCU))
	_, err := p.readFile("large", 100)
	if needed := p.number(opBufferNeeded, 0); !errors.Is(err, errBuffer) || needed != bufferAny {
		t.Errorf("reading gives %v, and a need of %d", err, needed)
	}
	_, err = p.readFile("small", 100)
	must(t, err)
	p.mustAgree(s.image, 0, bufferAny, "with the larger buffer")
}
