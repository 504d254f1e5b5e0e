package integration

import (
	"bytes"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"
)

const littlefsBlock = 4096

// cutInEraseOf returns a volume as a power loss leaves it, when a put erases block 0 or 1.
func cutInEraseOf(t *testing.T, block int) []byte {
	before := smallVolume(t, "littlefs")
	image := scratchFile(t, before)
	for turn := range 40 {
		flashfs(t, "put", image, scratchFile(t, []byte(strconv.Itoa(turn))), "/config", "-o", "prog_size=512")
		after, err := os.ReadFile(image)
		if err != nil {
			t.Fatal(err)
		}
		const revisionSize = 4
		if start := block * littlefsBlock; !bytes.Equal(before[start:][:revisionSize], after[start:][:revisionSize]) {
			copy(before[start:], noise("erase", littlefsBlock))
			return before
		}
		before = after
	}
	t.Fatalf("block %d is never erased", block)
	return nil
}

func TestAPowerLossInTheHeadOfLittlefsLocksNobodyOut(t *testing.T) {
	t.Parallel()
	for block := range 2 {
		image := scratchFile(t, cutInEraseOf(t, block))
		put := attempt(t, command(t, binary, "put", image, scratchFile(t, []byte("new")), "/config"))
		if put.code != 0 || !strings.Contains(put.stderr, "warning: block "+strconv.Itoa(block)+" is ruined") {
			t.Fatalf("block %d: put exits with %d, and says %q", block, put.code, put.stderr)
		}
		if got := flashfs(t, "cat", image, "/config", "/keep"); got != "new"+string(noise("keep", 700)) {
			t.Errorf("block %d: the files have %d bytes", block, len(got))
		}
		flashfs(t, "check", image)
	}
}

func TestARuinedHeadExcusesNoOtherDamageOfLittlefs(t *testing.T) {
	t.Parallel()
	rotten := cutInEraseOf(t, 0)
	rotten[littlefsBlock+bytes.Index(rotten[littlefsBlock:], []byte("keep"))]++
	// All files are in block 1, and block 0 is as it was formatted.
	emptied := slices.Replace(smallVolume(t, "littlefs"), littlefsBlock, 2*littlefsBlock, noise("ruin", littlefsBlock)...)
	for _, volume := range [][]byte{rotten, emptied} {
		image := scratchFile(t, volume)
		put := attempt(t, command(t, binary, "put", image, scratchFile(t, []byte("new")), "/config"))
		if after, _ := os.ReadFile(image); put.code == 0 || !strings.Contains(put.stderr, "--type same") || !bytes.Equal(after, volume) {
			t.Errorf("put exits with %d, and says %q", put.code, put.stderr)
		}
	}
}

func TestLittlefsIsNotWrittenFromAGuessedStart(t *testing.T) {
	t.Parallel()
	// Its only file lies in the root, so no block number shows whether block 0 or block 1 is left.
	volume := scratchFile(t, bytes.Repeat([]byte{0xFF}, 16*littlefsBlock))
	flashfs(t, "format", volume, "--type", "littlefs")
	flashfs(t, "put", volume, scratchFile(t, []byte("old")), "/config")
	contents, err := os.ReadFile(volume)
	if err != nil {
		t.Fatal(err)
	}
	blank := bytes.Repeat([]byte{0xFF}, littlefsBlock)
	copy(contents, blank)
	image, large := scratchFile(t, slices.Concat(blank, contents, blank)), noise("large", 9000)
	put := []string{"put", image, scratchFile(t, large), "/large"}
	if got := attempt(t, command(t, binary, put...)); got.code == 0 || !strings.Contains(got.stderr, "may rather begin at 0x1000") {
		t.Fatalf("put exits with %d, and says %q", got.code, got.stderr)
	}
	place := []string{"--offset", "4K", "--size", "64K"}
	flashfs(t, append(put, place...)...)
	if got := flashfs(t, append([]string{"cat", image, "/config", "/large"}, place...)...); got != "old"+string(large) {
		t.Errorf("the files have %d bytes", len(got))
	}
}
