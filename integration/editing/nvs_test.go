package editing

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"path"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/flashfs/flashfs/layout/dump/edit"
)

var (
	nvsNamespaces = []string{"app", "nvs.net80211", "fifteen_letters"}
	// A key is named for its type, as in "u8-2".
	nvsTypes = []string{"u8", "i8", "u16", "i16", "u32", "i32", "u64", "i64", "string", "string", "string", "blob", "blob", "blob", "blob"}
)

func nvsTypeAt(name string) string { return strings.Split(path.Base(name), "-")[0] }

func drawNVSKey(random *rand.Rand, storeSize int) (name, keyType string, value []byte) {
	keyType = nvsTypes[random.IntN(len(nvsTypes))]
	name = fmt.Sprintf("%s/%s-%d", nvsNamespaces[random.IntN(len(nvsNamespaces))], keyType, random.IntN(3))
	bits, _ := strconv.Atoi(keyType[1:]) // 0 for what is no number
	size, isLarge := random.IntN(150), random.IntN(6) == 0
	switch {
	case keyType == "string" && isLarge:
		return name, keyType, words(random, random.IntN(4000))
	case keyType == "string":
		return name, keyType, words(random, size)
	case keyType == "blob" && isLarge:
		return name, keyType, noise(random, random.Int64N(int64(storeSize/2)))
	case keyType == "blob":
		return name, keyType, noise(random, int64(size))
	case keyType[0] == 'u':
		return name, keyType, fmt.Append(nil, random.Uint64()>>(64-bits))
	default:
		return name, keyType, fmt.Append(nil, int64(random.Uint64())>>(64-bits))
	}
}

// A judge of NVS, given with -firmware, takes and lists the data of a key as "TYPE:VALUE".
func TestNVSMatchesAReferenceAndTakesTurnsWithFirmware(t *testing.T) {
	forEachLife(t, func(t *testing.T, seed uint64) {
		random := seeded(seed)
		size := (3 + random.Int64N(6)) * 4096
		l := &keyLife{
			t: t, random: random, format: formatNamed(t, "nvs"), options: edit.Options{Bordered: true, NoReserve: seed%3 == 0},
			image: edit.Blank(size), want: listing{}, typeAt: nvsTypeAt,
			draw: func() (string, string, []byte) { return drawNVSKey(random, int(size)) },
		}
		for turn := range 25 {
			when := fmt.Sprintf("in turn %d", turn)
			l.ourTurn(when)
			if j := (subject{}).judgeAtHand(t); j != nil {
				j.expect(t, l.image, nil, l.want, when)
				l.nvsFirmwaresTurn(j, when)
			}
		}
	})
}

func (l *keyLife) nvsFirmwaresTurn(j judge, when string) {
	var script, touched []string
	if l.random.IntN(3) > 0 {
		script = append(script, fmt.Sprintf("cut %d", 1+l.random.IntN(150)))
	}
	for range l.random.IntN(30) {
		name, keyType, value := l.draw()
		line := fmt.Sprintf("write %x 0 %x", name, typed(keyType, value).data)
		if l.random.IntN(4) == 0 {
			line = fmt.Sprintf("remove %x", name)
		}
		script, touched = append(script, line), append(touched, name)
	}
	answers, image := j.run(l.t, l.image, nil, script...)
	for _, answer := range answers {
		if !slices.Contains([]string{"ok", "full", "cut", ""}, answer) {
			l.t.Fatalf("%s: the firmware says %q", when, answer)
		}
	}
	got, err := j.list(l.t, image, nil)
	must(l.t, err)
	for name, key := range l.want {
		if !slices.Contains(touched, name) && !bytes.Equal(got[name].data, key.data) {
			l.t.Fatalf("%s: the firmware has lost %s", when, name)
		}
	}
	l.image, l.want = l.afterNextStart(j, image, got, touched), got
}

// afterNextStart lets the firmware recover image, but only if that loses a blob. If the active page
// ends with a chunk, ESP-IDF takes an earlier one of that key for a duplicate. We keep that value.
func (l *keyLife) afterNextStart(j judge, image []byte, seen listing, touched []string) []byte {
	store, err := l.format.Open(edit.Memory(image), l.options)
	must(l.t, err)
	for _, name := range touched {
		_, isSeen := seen[name]
		if !isSeen && nvsTypeAt(name) == "blob" && seen[path.Dir(name)].isDir && find(l.t, store, name) != 0 {
			l.t.Logf("the firmware drops %s", name)
			_, image = j.run(l.t, image, nil)
			break
		}
	}
	return image
}
