package format

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/flashfs/flashfs/ftl/volume"
	"github.com/flashfs/flashfs/integration/plainreader"
	"github.com/flashfs/flashfs/protect"
)

// A listing is all that a volume holds, as lines of text. Each starts with a quoted path.
type listing []string

// secret marks the lines that flashfs will not show while a file is read-locked.
const secret = " secret"

func list(files map[string]*plainreader.File) (l listing) {
	for _, path := range slices.Sorted(maps.Keys(files)) {
		f := files[path]
		add := func(format string, args ...any) {
			l = append(l, fmt.Sprintf("%+q", path)+fmt.Sprintf(format, args...))
		}
		add(" inode %d, %v, owner %d:%d, device %#x, size %d, write lock %t, read lock %t",
			f.ID, f.Mode, f.UID, f.GID, f.Device, f.Size, f.WriteLocked, f.ReadLocked)
		add(" accessed %s, written %s, changed %s", stamp(f.Accessed), stamp(f.Written), stamp(f.Changed))
		for _, span := range describe(f.Stream) {
			if f.ReadLocked {
				span = secret + span
			}
			add("%s", span)
		}
		for _, name := range slices.Sorted(maps.Keys(f.Attributes)) {
			add(" attribute %+q%s", name, strings.Join(describe(f.Attributes[name]), ","))
		}
	}
	return l
}

func stamp(t time.Time) string { return t.UTC().Format(time.RFC3339Nano) }

// describe gives a phrase for each stretch of s that is neither a hole nor mixed.
func describe(s plainreader.Stream) (phrases []string) {
	if s.InDoubt {
		return []string{" in doubt"}
	}
	var joined []plainreader.Span
	for _, span := range s.Spans {
		if n := len(joined) - 1; n >= 0 && joined[n].Offset+joined[n].Length == span.Offset && (joined[n].Data == nil) == (span.Data == nil) {
			joined[n].Length += span.Length
			joined[n].Data = append(joined[n].Data, span.Data...)
			continue
		}
		span.Data = slices.Clone(span.Data)
		joined = append(joined, span)
	}
	for _, span := range joined {
		contents := "lost"
		if len(span.Data) > 48 {
			contents = fmt.Sprintf("sha256 %x", sha256.Sum256(span.Data))
		} else if span.Data != nil {
			contents = fmt.Sprintf("%+q", span.Data)
		}
		phrases = append(phrases, fmt.Sprintf(" bytes %d+%d %s", span.Offset, span.Length, contents))
	}
	return phrases
}

func (l listing) withoutSecrets() listing {
	return slices.DeleteFunc(slices.Clone(l), func(line string) bool { return strings.Contains(line, `"`+secret+" ") })
}

// mustBe ends the test if the listings differ, and shows how.
func (l listing) mustBe(t testing.TB, want listing, what string) {
	t.Helper()
	if slices.Equal(l, want) {
		return
	}
	only := func(a, b listing) string {
		return strings.Join(slices.DeleteFunc(slices.Clone(a), func(line string) bool { return slices.Contains(b, line) }), "\n")
	}
	t.Fatalf("%s has\n%s\nin place of\n%s", what, only(l, want), only(want, l))
}

// plainListing is the plain reader's view of an image.
func plainListing(t testing.TB, image []byte, what string) listing {
	t.Helper()
	v, err := plainreader.Read(image)
	if err != nil {
		t.Fatalf("%s: %v", what, err)
	}
	return list(v.Files)
}

// listing is flashfs's view.
func (b *board) listing() listing {
	b.t.Helper()
	files := map[string]*plainreader.File{}
	var walk func(at string, node *volume.Node)
	walk = func(at string, node *volume.Node) {
		files[at] = b.file(node)
		if files[at].Mode.IsDir() {
			entries, err := node.Entries()
			must(b.t, err)
			for _, entry := range entries {
				walk(path.Join(at, entry.Name), entry.Node)
			}
		}
	}
	walk(".", b.Root())
	return list(files)
}

func (b *board) file(node *volume.Node) *plainreader.File {
	a := node.Attr()
	f := &plainreader.File{
		ID: a.Inode, Mode: a.Mode, UID: a.UID, GID: a.GID, Device: a.Device,
		Accessed: a.Accessed, Written: a.Modified, Changed: a.Changed,
		WriteLocked: a.Lock&protect.WriteLock != 0, ReadLocked: a.Lock&protect.ReadLock != 0,
		Attributes: map[string]plainreader.Stream{},
	}
	switch {
	case a.Mode.Type() == fs.ModeSymlink:
		target, err := node.ReadLink()
		f.Stream = b.wholeStream([]byte(target), err)
	case a.Mode.IsRegular() && !f.ReadLocked:
		f.Stream = b.contents(node)
	}
	if !a.Mode.IsDir() {
		f.Size = a.Size
	}
	names, err := node.XattrNames()
	must(b.t, err)
	for _, name := range names {
		f.Attributes[name] = b.wholeStream(node.Xattr(name))
	}
	return f
}

func (b *board) wholeStream(data []byte, err error) plainreader.Stream {
	if errors.Is(err, volume.ErrDamaged) {
		return plainreader.Stream{InDoubt: true}
	}
	must(b.t, err)
	if len(data) == 0 {
		return plainreader.Stream{}
	}
	return plainreader.Stream{Spans: []plainreader.Span{{Length: int64(len(data)), Data: data}}}
}

// contents reads a regular file. One that gives no byte at all counts as in doubt.
func (b *board) contents(node *volume.Node) (s plainreader.Stream) {
	file, err := node.Open(os.O_RDONLY)
	must(b.t, err)
	defer func() { must(b.t, file.Close()) }()
	for end := int64(0); ; {
		start, err := file.Seek(end, volume.SeekData)
		if errors.Is(err, volume.ErrPastEnd) {
			break
		}
		must(b.t, err)
		end, err = file.Seek(start, volume.SeekHole)
		must(b.t, err)
		s.Spans = append(s.Spans, b.spans(file, start, end)...)
	}
	s.InDoubt = len(s.Spans) > 0 && !slices.ContainsFunc(s.Spans, func(s plainreader.Span) bool { return s.Data != nil })
	return s
}

// spans reads a stretch of a file, and halves it to find exactly which bytes are lost.
func (b *board) spans(file *volume.File, start, end int64) []plainreader.Span {
	span := plainreader.Span{Offset: start, Length: end - start, Data: make([]byte, end-start)}
	_, err := file.ReadAt(span.Data, start)
	switch {
	case !errors.Is(err, volume.ErrDamaged):
		must(b.t, err)
	case span.Length == 1:
		span.Data = nil
	default:
		middle := start + span.Length/2
		return append(b.spans(file, start, middle), b.spans(file, middle, end)...)
	}
	return []plainreader.Span{span}
}
