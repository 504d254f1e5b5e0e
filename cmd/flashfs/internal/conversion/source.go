package conversion

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/console"
	"github.com/flashfs/flashfs/layout/dump"
	"github.com/flashfs/flashfs/layout/dump/container"
)

// A Source is a file as it was read.
type Source struct {
	Path string
	Data []byte
}

// stem returns the path without the endings that say how the file is compressed.
func (s Source) stem() string {
	path := s.Path
	for _, ending := range []string{".gz", ".xz", ".zst", ".bz2", ".zip"} {
		path = strings.TrimSuffix(path, ending)
	}
	return path
}

func binaryFile(data []byte) container.File {
	return container.File{Format: container.Raw, Pieces: []container.Piece{{Data: data}}}
}

// decode returns what s holds. It fails unless that is whole, and for one family.
func (j *job) decode(s Source) (container.File, error) {
	data, undone, err := dump.Decompress(s.Data)
	if err != nil {
		return container.File{}, fmt.Errorf("%s: %w", s.Path, err)
	}
	for _, step := range undone {
		j.console.Notef("%s: %s", s.Path, step)
	}
	file, err := container.Decode(data)
	if rivals, ok := errors.AsType[*container.FamiliesError](err); ok {
		for _, rival := range rivals.Files {
			file.Families = append(file.Families, rival.Families...)
		}
	}
	switch {
	case len(file.Families) > 1:
		file, err = j.chooseFamily(s, data, file.Families)
	case err == nil && file.Format == container.Raw:
		file, err = decodeUnaddressed(s, data)
	case err == nil && !file.Closed:
		j.console.Warnf("%s has no closing record, so it may have been cut short", s.Path)
	}
	if err == nil && len(file.Pieces) == 0 {
		err = errors.New("it holds no data")
	}
	if err != nil {
		return container.File{}, fmt.Errorf("%s: %w", s.Path, err)
	}
	return file, nil
}

func (j *job) chooseFamily(s Source, data []byte, families []container.Family) (container.File, error) {
	if j.Family == nil || !slices.Contains(families, *j.Family) {
		return container.File{}, console.UsageErrorf("it has blocks for the families %v; choose one with --family", families)
	}
	others := slices.DeleteFunc(families, func(family container.Family) bool { return family == *j.Family })
	j.console.Warnf("the blocks that %s has for %v are left out", s.Path, others)
	return container.DecodeFamily(data, *j.Family)
}

// decodeUnaddressed reads what is no container. The addresses in hex text are those of a file or of
// a buffer, and so say nothing of where a programmer should put it.
func decodeUnaddressed(s Source, data []byte) (container.File, error) {
	text, err := dump.DecodeHexText(data)
	promised := KindOf(s.stem()).Format
	switch {
	case err != nil:
		return text, err
	case len(text.Pieces) > 1:
		return text, fmt.Errorf("the %s lacks %v", text.Format, gapsOf(text)[0])
	case len(text.Pieces) == 1:
		return binaryFile(text.Pieces[0].Data), nil
	case promised != "" && promised != container.Raw:
		return text, fmt.Errorf("it is not %s, as its name says; if it is a binary, give --raw", promised)
	case bytes.HasPrefix(data, []byte("\x7fELF")):
		return text, errors.New("it is an ELF file: convert it with 'objcopy -O ihex' first, or give --raw to take it as it is")
	}
	return binaryFile(data), nil
}
