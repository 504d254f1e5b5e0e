//go:build release

package release

import (
	"bytes"
	"strings"
	"testing"
)

func TestAReleaseUsesAVolumeWithTheMCUPresetAndLeavesItMarked(t *testing.T) {
	forEachRelease(t, func(t *testing.T, release build) {
		dir := t.TempDir()
		older, newer := release.in(t, dir), current.in(t, dir)
		text := bytes.Repeat(noise(1, 3000), 20)
		newer.write("text", text)
		newer.run("format chip.img --part SST26WF040B --preset mcu")
		newer.run("put chip.img text /newer")
		// Enough to fill several segments, each of which starts with a new roster.
		older.write("noise", noise(2, 200<<10))
		older.run("put chip.img noise text /")

		if older.run("cat chip.img /newer") != string(text) || newer.run("cat chip.img /text") != string(text) {
			t.Error("one build does not read what the other wrote")
		}
		if shown := newer.run("inspect chip.img"); !strings.Contains(shown, "mcu") {
			t.Errorf("the preset is forgotten:\n%s", shown)
		}
	})
}
