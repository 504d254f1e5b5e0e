package jffs2_test

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"io/fs"
	"maps"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/ulikunitz/xz/lzma"

	"github.com/flashfs/flashfs/layout/dump/fsinfo"
	"github.com/flashfs/flashfs/layout/dump/internal/jffs2"
	"github.com/flashfs/flashfs/layout/dump/internal/sample"
)

var le = binary.LittleEndian

func crc(data []byte) uint32 { return ^crc32.Update(^uint32(0), crc32.IEEETable, data) }

func words(to []byte, values ...uint32) []byte {
	for _, value := range values {
		to = le.AppendUint32(to, value)
	}
	return to
}

func header(kind uint32, size int) []byte {
	start := words(nil, kind<<16|0x1985, uint32(size))
	return words(start, crc(start))
}

func padded(node []byte) []byte { return append(node, sample.Blank(-len(node)&3)...) }

func dirent(parent, version, inode uint32, name string) []byte {
	node := words(header(0xE001, 40+len(name)), parent, version, inode, 0, uint32(len(name)))
	return padded(append(words(node, crc(node), crc([]byte(name))), name...))
}

type inode struct {
	number, version, mode, size, offset, length, compressor uint32
	data                                                    string
}

func (i inode) bytes() []byte {
	node := words(header(0xE002, 68+len(i.data)),
		i.number, i.version, i.mode, 0, i.size, 0, 0, 0, i.offset, uint32(len(i.data)), i.length, i.compressor)
	return padded(append(words(node, crc([]byte(i.data)), crc(node)), i.data...))
}

func write(number, version uint32, data string) []byte {
	return inode{number, version, 0o100644, uint32(len(data)), 0, uint32(len(data)), 0, data}.bytes()
}

// block is an erase block of 4 KiB.
func block(nodes ...[]byte) []byte {
	data := slices.Concat(header(0x2003, 12), slices.Concat(nodes...))
	return append(data, sample.Blank(4096-len(data))...)
}

func mkfs(t testing.TB, dir string, args ...string) []byte {
	return sample.Make(t, "mkfs.jffs2", append([]string{"-r", dir, "-o", "OUT", "-e", "64KiB"}, args...)...)
}

func wantFiles(t *testing.T, image []byte, want map[string]string) {
	t.Helper()
	files := sample.Only(t, jffs2.Find(image)).FS
	got := sample.Contents(t, files)
	for path, content := range got {
		_, got[path], _ = strings.Cut(content, " ")
	}
	if !maps.Equal(got, want) || len(fsinfo.DamageOf(files)) > 0 {
		t.Errorf("got %q with damage %v, want %q", got, fsinfo.DamageOf(files), want)
	}
}

func TestImagesOfMkfsReadBackAtAnyOffset(t *testing.T) {
	dir := sample.Folder(t, 1)
	for compression, args := range map[string][]string{
		"":      {"-m", "none", "-n"},
		"zlib":  {"-x", "rtime", "-p", "-s", "16384"},
		"rtime": {"-x", "zlib"},
		"LZO":   {"-X", "lzo", "-x", "zlib", "-x", "rtime"},
	} {
		for _, order := range []string{"-l", "-b"} {
			t.Run(compression+order, func(t *testing.T) {
				image := mkfs(t, dir, append(args, order)...)
				summed := sample.Make(t, "sumtool", "-i", sample.File(t, image), "-o", "OUT", "-e", "64KiB", order)
				for _, image := range [][]byte{image, summed} {
					found := sample.Only(t, jffs2.Find(slices.Concat(sample.Random(2, 1001), image, sample.Random(3, 999))))
					sample.WantSame(t, found.FS, os.DirFS(dir))
					if found.Start != 1001 || found.Param("compression") != compression {
						t.Errorf("found at %d with %v", found.Start, found.Params)
					}
				}
			})
		}
	}
}

func TestDeviceNodesKeepTheirNumbersAndOwners(t *testing.T) {
	table := sample.File(t, []byte("/tty c 620 7 5 4 64 0 0 -\n"))
	info, err := fs.Stat(sample.Only(t, jffs2.Find(mkfs(t, t.TempDir(), "-b", "-D", table))).FS, "tty")
	if err != nil {
		t.Fatal(err)
	}
	if s := info.Sys().(*fsinfo.Stat); info.Mode() != fs.ModeDevice|fs.ModeCharDevice|0o620 || [4]uint32{s.UID, s.GID, s.Major, s.Minor} != [4]uint32{7, 5, 4, 64} {
		t.Errorf("%v %+v", info.Mode(), s)
	}
}

func TestLZMAOfOpenWrtIsRead(t *testing.T) {
	text := strings.Repeat("option proto dhcp\n", 100)
	var stream bytes.Buffer
	writer, err := lzma.WriterConfig{Properties: &lzma.Properties{}, DictCap: 8192, Size: int64(len(text))}.NewWriter(&stream)
	if err != nil {
		t.Fatal(err)
	}
	if _, err := writer.Write([]byte(text)); err != nil || writer.Close() != nil {
		t.Fatal(err)
	}
	size := uint32(len(text))
	data := inode{2, 1, 0o100644, size, 0, size, 8, stream.String()[lzma.HeaderLen:]}
	wantFiles(t, slices.Concat(dirent(1, 1, 2, "network"), data.bytes()), map[string]string{"network": text})
}

func TestNewestVersionWinsWhereverItLies(t *testing.T) {
	for seed := range uint64(50) {
		random := rand.New(rand.NewPCG(seed, 0))
		nodes := [][]byte{
			dirent(1, 1, 2, "old name"), dirent(1, 2, 2, "file"), dirent(1, 3, 0, "old name"),
			dirent(1, 4, 3, "deleted"), write(3, 1, "x"), dirent(1, 5, 0, "deleted"),
		}
		var want []byte
		for version := uint32(1); version < 40; version++ {
			offset, data := random.IntN(len(want)+1), sample.Random(byte(version), random.IntN(50))
			size := max(len(want), offset+len(data))
			node := inode{2, version, 0o100644, 0, uint32(offset), uint32(len(data)), 0, string(data)}
			switch random.IntN(6) {
			case 0:
				size, data, node.length, node.data = offset, nil, 0, ""
			case 1:
				clear(data)
				node.compressor, node.data = 1, ""
			}
			want = append(want, make([]byte, 50)...)[:size]
			copy(want[offset:], data)
			node.size = uint32(size)
			nodes = append(nodes, node.bytes())
		}
		nodes = append(nodes, nodes[3:12]...) // copies made by cleaning
		random.Shuffle(len(nodes), func(i, j int) { nodes[i], nodes[j] = nodes[j], nodes[i] })
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			wantFiles(t, slices.Concat(nodes...), map[string]string{"file": string(want)})
		})
	}
}

func TestCancelledAndTornNodesAreIgnored(t *testing.T) {
	gone, torn := cancelled(dirent(1, 2, 2, "cancelled")), write(2, 2, "new text")
	copy(torn[72:], sample.Blank(4))
	wantFiles(t, slices.Concat(dirent(1, 1, 2, "file"), write(2, 1, "old"), gone, torn), map[string]string{"file": "old"})
}

func TestRotDoesNotBringAnOlderVersionBack(t *testing.T) {
	rotten := write(2, 2, "new!")
	rotten[69] ^= 1
	files := sample.Only(t, jffs2.Find(slices.Concat(dirent(1, 1, 2, "file"), write(2, 1, "old!"), rotten))).FS
	if text, err := fs.ReadFile(files, "file"); err == nil || len(fsinfo.DamageOf(files)) != 1 {
		t.Errorf("read %q, %v", text, err)
	}
}

func TestBlankTailMayReachIntoTheLastNode(t *testing.T) {
	image := slices.Concat(dirent(1, 1, 2, "file"), write(2, 1, "ab\xff\xff"))
	wantFiles(t, image[:len(image)-2], map[string]string{"file": "ab\xff\xff"})
}

func TestLoopOfDirectoriesEnds(t *testing.T) {
	image := slices.Concat(dirent(1, 1, 2, "a"), inode{number: 2, mode: 0o40755}.bytes(), dirent(2, 1, 2, "a"), dirent(2, 2, 1, "root"))
	if damage := fsinfo.DamageOf(sample.Only(t, jffs2.Find(image)).FS); len(damage) != 2 {
		t.Errorf("damage is %v", damage)
	}
}

func TestNeighbouringVolumesAreToldApart(t *testing.T) {
	first, second := sample.Folder(t, 1), sample.Folder(t, 2)
	for _, args := range [][]string{{"-p"}, {"-p", "-n"}, {"-n"}} {
		one, other := mkfs(t, first, args...), mkfs(t, second, args...)
		for _, between := range [][]byte{nil, sample.Random(4, 8192)} {
			a := slices.Concat(one, between)
			found := jffs2.Find(slices.Concat(a, other))
			if len(found) != 2 || found[1].Start != int64(len(a)) {
				t.Fatalf("%v, %d between: found %d volumes, the last at %v", args, len(between), len(found), found[len(found)-1].Range)
			}
			sample.WantSame(t, found[0].FS, os.DirFS(first))
			sample.WantSame(t, found[1].FS, os.DirFS(second))
		}
	}
}

func TestVolumesThatHaveLivedAreToldApartWithNoVersionInCommon(t *testing.T) {
	first := slices.Concat(block(write(2, 7, "first")), block(dirent(1, 9, 2, "a")))
	second := slices.Concat(block(dirent(1, 4, 2, "b")), block(write(2, 3, "second")))
	found := jffs2.Find(slices.Concat(first, second))
	if len(found) != 2 || found[0].End != 8192 || found[1].Start != 8192 {
		t.Fatalf("found %d volumes, the first at %v", len(found), found[0].Range)
	}
	wantFiles(t, slices.Concat(first, block(dirent(1, 10, 2, "link"))), map[string]string{"a": "first", "link": "first"})
}

func TestBlockThatMayBelongToEitherNeighbourIsAnnounced(t *testing.T) {
	first, second := block(dirent(1, 1, 2, "a"), write(2, 1, "first")), block(dirent(1, 1, 2, "b"), write(2, 1, "second"))
	either := block(dirent(1, 9, 7, "whose"), write(7, 5, "text"))
	found := jffs2.Find(slices.Concat(first, either, second))
	if len(found) != 2 || len(fsinfo.DamageOf(found[0].FS)) != 1 || len(fsinfo.DamageOf(found[1].FS)) != 1 {
		t.Errorf("found %v", found)
	}
	for _, r := range jffs2.Find(slices.Concat(first, block(), block(), second)) {
		if damage := fsinfo.DamageOf(r.FS); len(damage) > 0 {
			t.Errorf("empty blocks leave a doubt: %v", damage)
		}
	}
}

func TestInodeOfTwoTypesIsOfTwoVolumes(t *testing.T) {
	first := block(dirent(1, 1, 2, "etc"), inode{number: 2, version: 1, mode: 0o40755}.bytes())
	if found := jffs2.Find(slices.Concat(first, block(dirent(1, 30, 2, "etc"), write(2, 20, "text")))); len(found) != 2 {
		t.Errorf("found %d volumes", len(found))
	}
}

func TestVolumeIsNeverCutInsideAnEraseBlock(t *testing.T) {
	first := block(write(2, 1, "first"), dirent(1, 1, 2, "a"), write(3, 1, "more"), dirent(1, 5, 3, "c"))
	second := block(write(2, 20, "second"), dirent(1, 30, 2, "b"), write(3, 20, "deleted"), dirent(1, 31, 0, "gone"))
	found := jffs2.Find(slices.Concat(first, second))
	if found[0].End < 4096 || len(found) == 1 && len(fsinfo.DamageOf(found[0].FS)) == 0 {
		t.Errorf("the first of %d volumes lies at %v, with no doubt", len(found), found[0].Range)
	}
}

func TestVolumeThatWouldPartCleanlySaysWhere(t *testing.T) {
	image := slices.Concat(block(write(2, 1, "old"), dirent(1, 1, 2, "a")), block(write(9, 4, "new"), dirent(1, 30, 9, "b")))
	wantFiles(t, image, map[string]string{"a": "old", "b": "new"})
	if got := jffs2.Find(image)[0].Param("perhaps a second volume at"); got != "+0x1000" {
		t.Errorf("the seam is at %q", got)
	}
}

func TestFloodOfZeroedNodesIsDamageThatIsListedInShort(t *testing.T) {
	ruined := append(header(0xE001, 44), make([]byte, 32)...)
	if damage := fsinfo.DamageOf(sample.Only(t, jffs2.Find(bytes.Repeat(ruined, 5000))).FS); len(damage) != 101 {
		t.Errorf("%d losses are listed", len(damage))
	}
}

func TestDamagedVolumeGivesTheRestAndSaysSo(t *testing.T) {
	const block = 16 << 10
	dir := sample.Folder(t, 1)
	image := mkfs(t, dir, "-e", "16KiB")
	for at := 0; at+block < len(image); at += 3 * block {
		for name, damaged := range map[string][]byte{
			"zeroed":  slices.Concat(image[:at], make([]byte, block), image[at+block:]),
			"garbled": slices.Concat(image[:at], sample.Random(5, block), image[at+block:]),
			"erased":  slices.Concat(image[:at], sample.Blank(block), image[at+block:]),
			"cut":     image[:at+block-1001],
		} {
			files := sample.Only(t, jffs2.Find(damaged)).FS
			if right := sample.WantHonest(t, files, os.DirFS(dir)); len(fsinfo.DamageOf(files)) == 0 || (right < 5 && name != "cut") {
				t.Errorf("%s at %#x: %d files are right, and damage is %v", name, at, right, fsinfo.DamageOf(files))
			}
		}
	}
}

func TestCleanMarkerInAProgramIsNoVolume(t *testing.T) {
	if found := jffs2.Find(slices.Concat(sample.Random(1, 100), header(0x2003, 12), sample.Random(2, 100))); len(found) > 0 {
		t.Errorf("found %v", found)
	}
}

// FuzzFind also builds nodes from its input, since a mutated node seldom passes its checksums.
func FuzzFind(f *testing.F) {
	f.Add(slices.Concat(dirent(1, 1, 2, "file"), write(2, 1, "text")))
	f.Add([]byte("\x01\x01\x02\x08\x04\x00\x04\x02a\x00a\x02\x02\x01\x03\x04\x00\x00\x00\x00dir."))
	f.Add(slices.Concat(block(cancelled(write(2, 1, "text"))), sample.Blank(4096), block(), block()))
	f.Fuzz(func(t *testing.T, data []byte) {
		exercise(t, data)
		exercise(t, nodesFrom(data))
	})
}

func nodesFrom(data []byte) (image []byte) {
	for b := range slices.Chunk(data[:len(data)/12*12], 12) {
		field := func(i int) uint32 { return uint32(int8(b[i])) }
		node := inode{field(2), field(1), field(3) << 12, field(4), field(5), field(6), field(7), string(b[8:])}
		image = append(append(image, dirent(field(0), field(1), field(2), string(b[8:10]))...), node.bytes()...)
	}
	return image
}

func exercise(t *testing.T, dump []byte) {
	for _, r := range slices.Concat(jffs2.Find(dump), jffs2.FindInPartition(dump)) {
		sample.Exercise(t, r)
		r.Use()
		r.FS = r.Salvage()
		sample.Exercise(t, r)
	}
}
