package firmware

import (
	"encoding/binary"
	"hash/crc32"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/flashfs/flashfs/ftl"
	"github.com/flashfs/flashfs/layout"
)

// A sealed range of an image is followed by its check.
type sealed struct {
	layout.Range
	isRecord bool
}

// sealedRanges returns the specimen's records, labels, openings and first slots. Summaries are in
// it more than once, since they are few and all of them are read.
func (s specimen) sealedRanges() (ranges []sealed) {
	summaries := s.ofKind(ftl.RecordSummary)
	for _, r := range slices.Concat(s.records, summaries, summaries, summaries, summaries, s.tail(), s.tail(), s.tail()) {
		body := int64(binary.BigEndian.Uint16(s.image[r.Range.Start:]) & 0x3FFF)
		ranges = append(ranges, sealed{layout.Span(r.Range.Start, 2+body), true})
	}
	for at := int64(0); at < int64(len(s.image)); at += specimenSegment {
		ranges = append(ranges, sealed{Range: layout.Span(at, 31)}, sealed{Range: layout.Span(at+36, 21)},
			sealed{Range: layout.Span(at+specimenSegment-38, 4)})
	}
	return ranges
}

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// forge changes a sealed range, and keeps its checks valid. That needs no salt: a CRC changes by
// the same amount whatever came before.
func forge(image []byte, r sealed, change func(checked []byte)) {
	checked, checks := image[r.Start:r.End], image[r.End:]
	before := crc32.Checksum(checked, castagnoli)
	change(checked)
	binary.LittleEndian.PutUint32(checks, binary.LittleEndian.Uint32(checks)^before^crc32.Checksum(checked, castagnoli))
	if r.isRecord && len(checked) > 2+512 {
		binary.LittleEndian.PutUint32(checks[4:], crc32.ChecksumIEEE(checked))
	}
}

// mustSurvive forges an image as a script says, six bytes a change, and has the reader go through
// all of it. The probe dies of a bad access, of undefined behaviour and of a call that does not end.
func (s specimen) mustSurvive(p *probe, script []byte) (mounted bool) {
	image, ranges := slices.Clone(s.image), s.sealedRanges()
	for change := range slices.Chunk(script[:len(script)/6*6], 6) {
		forge(image, ranges[int(binary.LittleEndian.Uint16(change))%len(ranges)], func(checked []byte) {
			rest, value := checked[int(binary.LittleEndian.Uint16(change[2:]))%len(checked):], change[5]
			switch change[4] % 6 {
			case 0:
				rest[0] = value
			case 1:
				rest[0] ^= 1 << (value % 8)
			case 2:
				rest[0] += value%5 - 2
			case 3:
				copy(rest, binary.AppendUvarint(nil, 1<<(value%64)-uint64(value/64%2)))
			case 4:
				copy(rest, rest[1:])
			default:
				copy(rest, checked[int(value)%len(checked):])
			}
		})
	}
	if p.mount(image, 0, bufferAny) != nil {
		return false
	}
	for _, path := range p.view().paths() {
		if p.open(path+"/../"+path) != nil && p.open(path) == nil {
			_, _ = p.read(5000) // any result will do
		}
	}
	return true
}

func TestForgeriesWithValidChecksDoNoHarm(t *testing.T) {
	for name, closed := range map[string]bool{"closed": true, "cut": false} {
		withEachSeed(t, name, func(t *testing.T, random *rand.Rand) {
			p, s := startProbe(t), newSpecimen(t, random, closed)
			const trials = 250
			mounted := 0
			for range trials {
				if s.mustSurvive(p, noise(random, 6*(1+random.Int64N(4)))) {
					mounted++
				}
			}
			if t.Logf("%d of %d forgeries were mounted", mounted, trials); mounted < trials/4 || mounted == trials {
				t.Error("want many, and not all")
			}
		})
	}
}

func TestAForgeryPassesItsCheck(t *testing.T) {
	random := rand.New(rand.NewPCG(*firstSeed, 0))
	p, s := startProbe(t), newSpecimen(t, random, true)
	for _, r := range s.sealedRanges() {
		if r.isRecord && s.image[r.Start]>>6 == 2 {
			forge(s.image, r, func(checked []byte) { checked[len(checked)-1] ^= 0x55 })
		}
	}
	must(t, p.mount(s.image, 0, bufferAny))
	if p.view().contradicts(s.truth) == nil {
		t.Error("no forged byte was read")
	}
}

func FuzzReader(f *testing.F) {
	s := newSpecimen(f, rand.New(rand.NewPCG(1, 0)), false)
	p := startProbe(f)
	f.Add([]byte{9, 0, 7, 0, 0, 0xFF})
	f.Fuzz(func(t *testing.T, script []byte) {
		p.t = t
		s.mustSurvive(p, script)
	})
}
