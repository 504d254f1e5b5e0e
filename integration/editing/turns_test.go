package editing

import (
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/edit"
)

// A match is one volume on which flashfs and the firmware take turns.
type match struct {
	subject
	t        *testing.T
	random   *rand.Rand
	judge    judge
	traits   edit.Traits
	settings edit.Settings

	image []byte
	want  listing
	// torn is true once the power has failed under the firmware, whose own check may then find fault.
	torn bool
}

func (s subject) takesTurns(t *testing.T, seed uint64) {
	m := &match{subject: s, t: t, random: seeded(seed), judge: s.judgeAtHand(t), want: listing{}}
	flash, store := s.create(t, m.random)
	m.image, m.traits, m.settings = flash.Memory, store.Traits(), store.Settings()
	if seed%2 == 0 {
		_, m.image = m.judge.run(t, edit.Blank(s.size), m.settings, "format")
	}
	for turn := range 20 {
		m.ourTurn(fmt.Sprintf("in our turn %d", turn))
		m.firmwaresTurn(fmt.Sprintf("in the firmware's turn %d", turn))
	}
	m.fillAndGoOn()
}

func (m *match) ourTurn(when string) {
	format := formatNamed(m.t, m.format)
	flash := newChip(m.t, format, m.image)
	store := m.open(m.t, flash)
	expectEditable(m.t, m.image, when)
	expectStore(m.t, store, m.want, when)
	settings := store.Settings()
	var lost *chip
	if countdown := m.random.IntN(60); format.PowerSafe && m.random.IntN(3) == 0 {
		flash.beforeWrite = func(r layout.Range, data []byte) {
			if countdown--; countdown == 0 {
				lost = flash.afterPowerLoss(m.random, r, data)
			}
		}
	}
	possible := []listing{m.want}
	for range 1 + m.random.IntN(12) {
		if next := m.stepper(m.random).next(m.want, m.traits); take(m.t, store, next) {
			m.want = m.want.after(next)
			possible = append(possible, m.want)
		}
	}
	must(m.t, store.Sync())
	if m.want = m.want.lasting(m.traits); lost != nil {
		got, err := m.judge.list(m.t, lost.Memory, m.settings)
		if err != nil || !slices.ContainsFunc(possible, func(l listing) bool { return l.difference(got) == "" }) {
			m.t.Fatalf("%s, after a power loss: for the firmware, %s (%v)", when, possible[0].difference(got), err)
		}
		m.image, m.want = lost.Memory, got
	}
	m.judge.expect(m.t, m.image, m.settings, m.want, when)
	if now := m.open(m.t, edit.Memory(m.image)).Settings(); !maps.Equal(now, settings) {
		m.t.Fatalf("%s: the settings went from %v to %v", when, settings, now)
	}
	if answers, _ := m.judge.run(m.t, m.image, m.settings, "check"); answers[0] != "ok" && !m.torn && lost == nil {
		m.t.Fatalf("%s: the firmware's check says %q", when, answers)
	}
}

func (m *match) firmwaresTurn(when string) {
	var script []string
	if m.random.IntN(3) == 0 {
		script = append(script, fmt.Sprint("cut ", 1+m.random.IntN(40)))
	}
	want, touched := m.want, []string{}
	steps := stepper{Rand: m.random, largest: m.size / 32, plain: true}
	for range 1 + m.random.IntN(8) {
		next := steps.next(want, m.traits)
		want, script, touched = want.after(next).lasting(m.traits), append(script, next.line()), append(touched, next.path, next.newPath)
	}
	answers, after := m.judge.run(m.t, m.image, m.settings, script...)
	trouble := slices.IndexFunc(answers, func(answer string) bool { return answer != "ok" })
	if trouble < 0 {
		m.judge.expect(m.t, after, m.settings, want, when)
		m.image, m.want = after, want
		return
	}
	if answers[trouble] != "full" && answers[trouble] != "cut" && (!m.torn || !m.judgeMayRuin) {
		m.t.Fatalf("%s: it answers %q to %.100s", when, answers[trouble], script[min(trouble, len(script)-1)])
	}
	// What is left of an unfinished step is the firmware's affair. All else must be as it was.
	got, err := m.judge.list(m.t, after, m.settings)
	if err == nil {
		err = untouchedAreKept(m.want, got, touched)
	}
	if err == nil {
		_, err = formatNamed(m.t, m.format).Open(edit.Memory(after), m.options(m.t))
	}
	switch {
	case err == nil:
		m.image, m.want, m.torn = after, got, true
	case m.judgeMayRuin:
		m.t.Logf("%s, which ended with %q, is taken back: %v", when, answers[trouble], err)
	default:
		m.t.Fatalf("%s, which ended with %q: %v", when, answers[trouble], err)
	}
}

func untouchedAreKept(before, after listing, touched []string) error {
	for name, file := range before {
		isTouched := func(other string) bool { return name == other || strings.HasPrefix(name, other+"/") }
		if kept, found := after[name]; !file.isDir && !slices.ContainsFunc(touched, isTouched) && (!found || !slices.Equal(kept.data, file.data)) {
			return errors.New(name + " was not touched, and has changed")
		}
	}
	return nil
}

// fillAndGoOn shows that flashfs leaves the firmware room to write on a volume that it calls full.
func (m *match) fillAndGoOn() {
	store := m.open(m.t, newChip(m.t, formatNamed(m.t, m.format), m.image))
	for _, name := range slices.Backward(m.want.paths()) { // The firmware may have gone beyond the reserve.
		take(m.t, store, step{verb: "remove", path: name})
	}
	must(m.t, store.Sync())
	store = m.open(m.t, newChip(m.t, formatNamed(m.t, m.format), m.image)) // A volume may end as full as it was opened.
	for size, count := m.size/4, 0; size > 0 && count < 100; count++ {
		next := step{verb: "write", path: fmt.Sprint("fill", count), change: edit.Change{Size: size, Pieces: []edit.Piece{{Data: noise(m.random, size)}}}}
		if !take(m.t, store, next) {
			size /= 2
		}
	}
	must(m.t, store.Sync())
	write, remove := fmt.Sprintf("write %x 0 %x", "boots", "0123456789"), fmt.Sprintf("remove %x", "boots")
	script := slices.Repeat([]string{write, remove}, 20)
	if answers, _ := m.judge.run(m.t, m.image, m.settings, script...); !slices.Equal(answers, slices.Repeat([]string{"ok"}, len(script))) {
		m.t.Fatalf("on a volume that we filled, the firmware answers %q to writing and removing a small file", answers)
	}
}
