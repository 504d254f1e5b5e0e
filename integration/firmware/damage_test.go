package firmware

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"slices"
	"testing"

	"github.com/flashfs/flashfs/ftl"
	"github.com/flashfs/flashfs/layout"
)

func TestOneWrongBitInAClosedVolumeLosesNothing(t *testing.T) {
	withEachSeed(t, "closed", func(t *testing.T, random *rand.Rand) {
		p, s := startProbe(t), newSpecimen(t, random, true)
		for range 100 {
			address, bit := s.anyPlace(random), random.IntN(8)
			what := fmt.Sprintf("with bit %d at %#x wrong", bit, address)
			if err := p.mount(flipped(s.image, address, bit), 0, bufferAny); err != nil {
				t.Fatalf("%s: %v", what, err)
			}
			p.view().mustBe(t, s.truth, what)
		}
	})
}

func TestCommitsMakeUpForADestroyedSummary(t *testing.T) {
	withEachSeed(t, "closed", func(t *testing.T, random *rand.Rand) {
		p, s := startProbe(t), newSpecimen(t, random, true)
		head := s.records[len(s.records)-1].Sequence
		for _, r := range s.ofKind(ftl.RecordSummary) {
			if r.Sequence != head { // which may have the only roster
				image := slices.Clone(s.image)
				clear(image[r.Range.Start:r.Range.End])
				p.mustAgree(image, 0, bufferAny, fmt.Sprint("without the summary at ", r.Range)).mustBe(t, s.truth, "flashfs")
			}
		}
	})
}

// harm damages an image in one place, from a bit to a whole sector.
func (s specimen) harm(random *rand.Rand, image []byte) string {
	start, size := s.anyPlace(random), []int64{1, 1, 1, 2, 30, 600, 4096}[random.IntN(7)]
	if size == 4096 {
		start -= start % size
	}
	place := image[start:min(start+size, int64(len(image)))]
	way := random.IntN(4)
	copy(place, [][]byte{
		make([]byte, size), bytes.Repeat([]byte{0xFF}, int(size)), noise(random, size), {place[0] ^ 1<<random.IntN(8)},
	}[way])
	return fmt.Sprintf("%s at %#x+%d; ", []string{"zeros", "blanks", "noise", "a wrong bit"}[way], start, size)
}

func TestDamageGivesAnErrorAndNeverWrongBytes(t *testing.T) {
	for _, closed := range []bool{true, false} {
		withEachSeed(t, fmt.Sprint("closed=", closed), func(t *testing.T, random *rand.Rand) {
			p, s := startProbe(t), newSpecimen(t, random, closed)
			const trials = 200
			refused := 0
			for range trials {
				image, what := slices.Clone(s.image), ""
				for range 1 + random.IntN(3) {
					what += s.harm(random, image)
				}
				if err := p.mount(image, 0, bufferAny); errors.Is(err, errDamaged) || errors.Is(err, errNoVolume) {
					refused++
					continue
				} else if err != nil {
					t.Fatalf("%s%v", what, err)
				}
				// Damage to the last commits cannot be told from a power cut, and then flashfs is the judge.
				got := p.view()
				if got.contradicts(s.truth) != nil {
					want, err := viewOf(t, image)
					if err == nil {
						err = got.contradicts(want.mendedFrom(s.truth))
					}
					if err != nil {
						t.Fatalf("%s%v", what, err)
					}
				}
			}
			if t.Logf("%d of %d mounts were refused", refused, trials); refused == 0 || refused > trials*3/4 {
				t.Error("want some, and not nearly all")
			}
		})
	}
}

func TestDamageSpoilsOnlyItsOwnPartOfAFile(t *testing.T) {
	random := rand.New(rand.NewPCG(*firstSeed, 0))
	p, b := startProbe(t), newBoard(t, shape{"VEN25QE32A", 0, 1024, true}, random)
	contents := noise(random, 24*layout.KiB)
	must(t, b.WriteFile("file", contents, 0o644))
	image := b.finish()
	image = bytes.Replace(image, contents[12000:12020], make([]byte, 20), 1)
	must(t, p.mount(image, 0, bufferMCU))
	must(t, p.open("file"))

	memory, err := p.read(int64(len(contents)))
	if !errors.Is(err, errDamaged) {
		t.Fatalf("reading gives %v", err)
	}
	for i, got := range memory {
		if got != contents[i] && got != 0 || got != 0 && i >= 11000 {
			t.Fatalf("byte %d is left in the caller's memory unchecked", i)
		}
	}
	for _, at := range []int64{0, 20000} {
		_, err := p.seek(max(0, at-1000), io.SeekCurrent)
		must(t, err)
		if got, err := p.read(1000); err != nil || !bytes.Equal(got, contents[at:at+1000]) {
			t.Errorf("the bytes at %d are not read: %v", at, err)
		}
	}
}

// overwritten returns a volume that lost power after a file was written, and then two parts of it again.
func overwritten(t *testing.T) specimen {
	b := newBoard(t, shape{"VEN25QE32A", 0, 1024, false}, rand.New(rand.NewPCG(*firstSeed, 0)))
	f, err := b.OpenFile("file", os.O_WRONLY|os.O_CREATE, 0o644)
	must(t, err)
	for i, size := range []int64{5000, 600, 700} {
		_, err = f.WriteAt(noise(b.random, size), int64(i)*1000)
		must(t, errors.Join(err, f.Sync()))
	}
	return specimenOf(t, b.imageOf(b.chip))
}

func TestAWrongLengthCannotHideACommit(t *testing.T) {
	p, s := startProbe(t), overwritten(t)
	data := s.ofKind(ftl.RecordData)
	for _, hider := range []layout.Range{
		{Start: data[1].Range.Start, End: data[2].Range.Start},
		{Start: data[2].Range.Start, End: s.records[len(s.records)-1].Range.End},
	} {
		image := slices.Clone(s.image)
		binary.BigEndian.PutUint16(image[hider.Start:], uint16(0x8000+hider.Size()-10))
		if err := p.mount(image, 0, bufferAny); !errors.Is(err, errDamaged) {
			t.Errorf("with data over %v, mounting gives %v", hider, err)
		}
	}
}

func TestAFileOfTheWrongWeightIsNotServed(t *testing.T) {
	p, s := startProbe(t), overwritten(t)
	last := s.records[len(s.records)-1].Range
	forge(s.image, sealed{Range: layout.Span(last.Start, last.Size()-4)}, func(commit []byte) {
		commit[bytes.Index(commit, binary.LittleEndian.AppendUint32(nil, 1*600+2*700))]++
	})
	if p.mustAgree(s.image, 0, bufferAny, "with a wrong weight")["file"].err == nil {
		t.Error("the file is served")
	}
}

func TestAnUnsettledLastCommitIsEitherThereOrNot(t *testing.T) {
	withEachSeed(t, "cut", func(t *testing.T, random *rand.Rand) {
		p, s := startProbe(t), newSpecimen(t, random, false)
		last := s.records[len(s.records)-1].Range
		address := last.Start + 2 + random.Int64N(min(last.Size()-2, 500))
		without, err := viewOf(t, flipped(s.image, address, 3))
		must(t, err)
		p.suffer(faults{unsteadyBit: address*8 + 3})
		seen := map[bool]bool{}
		for range 20 {
			must(t, p.mount(s.image, 0, bufferAny))
			got := p.view()
			there := got.differsFrom(s.truth) == nil
			if seen[there] = true; !there {
				got.mustBe(t, without, "with a last commit that comes and goes")
			}
		}
		if len(seen) < 2 && without.differsFrom(s.truth) != nil {
			t.Errorf("only one of the two states was seen: %v", seen)
		}
	})
}

func TestAnUnsteadyBusNeverGivesWrongBytes(t *testing.T) {
	withEachSeed(t, "closed", func(t *testing.T, random *rand.Rand) {
		p, s := startProbe(t), newSpecimen(t, random, true)
		for _, oneIn := range []int64{10, 100, 1000} {
			for range 15 {
				p.suffer(faults{})
				must(t, p.mount(s.image, 0, bufferAny))
				p.suffer(faults{garbleOneIn: oneIn})
				if err := p.view().contradicts(s.truth); err != nil {
					t.Fatalf("with one read in %d garbled: %v", oneIn, err)
				}
			}
		}
	})
}

// A record that is larger than the buffer passes its check at one reading, and is used at another.
func TestASecondReadingIsCheckedToo(t *testing.T) {
	p, b := startProbe(t), newBoard(t, shape{"VEN25QE32A", 0, 1024, true}, rand.New(rand.NewPCG(*firstSeed, 0)))
	contents := noise(b.random, 8*layout.KiB)
	must(t, b.WriteFile("file", contents, 0o644))
	must(t, p.mount(b.finish(), 0, bufferMCU))
	must(t, p.open("file"))
	_, err := p.read(1)
	must(t, err)
	p.suffer(faults{garbleOneIn: 2})
	if got, err := p.read(8 * layout.KiB); err != nil || !bytes.Equal(got, contents[1:]) {
		t.Errorf("with half of all reads garbled, the rest of the file is wrong: %v", err)
	}
}

func TestAFailedReadIsReportedAndCanBeTriedAgain(t *testing.T) {
	withEachSeed(t, "cut", func(t *testing.T, random *rand.Rand) {
		p, s := startProbe(t), newSpecimen(t, random, false)
		for failIn := int64(1); ; failIn += 1 + failIn/8 {
			p.suffer(faults{failIn: failIn})
			if err := p.mount(s.image, 0, bufferAny); err != nil {
				if !errors.Is(err, errIO) {
					t.Fatalf("with read %d failing, mounting gives %v", failIn, err)
				}
				continue
			}
			got := p.view()
			must(t, got.contradicts(s.truth))
			if !slices.ContainsFunc(got.paths(), func(path string) bool { return errors.Is(got[path].err, errIO) }) {
				got.mustBe(t, s.truth, "with no read failing")
				return
			}
			p.view().mustBe(t, s.truth, fmt.Sprint("after read ", failIn, " has failed"))
		}
	})
}
