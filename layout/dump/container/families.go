package container

import (
	"errors"
	"fmt"
	"slices"
)

// maxFamilies bounds the passes over a file. Real ones serve a handful of processors.
const maxFamilies = 16

// A FamiliesError is returned for a UF2 file with images for several families of processor, that
// give different bytes at one address. A device takes only the blocks of its own family.
type FamiliesError struct {
	// Files holds what each family gets, in the file's order. The notes of each name its family, and
	// one that is not Closed was cut short.
	Files []File

	conflict error
}

func (e *FamiliesError) Error() string {
	return fmt.Sprintf("it holds images for %d families of processor, and %v; use a file for one family", len(e.Files), e.conflict)
}

// separateFamilies returns nil if the conflict is not one between families.
func separateFamilies(data []byte, conflict error) error {
	var families []Family
	separated := &FamiliesError{conflict: conflict}
	for block := range slices.Chunk(data, uf2BlockSize) {
		if len(block) < uf2BlockSize || !isUF2Block(block) || slices.Contains(families, familyOf(block)) {
			continue
		}
		families = append(families, familyOf(block))
		c := collector{File{Format: UF2}}
		err := c.readUF2(data, func(family Family) bool { return family == familyOf(block) })
		if err != nil && !errors.Is(err, ErrCutShort) || c.merge() != nil || len(families) > maxFamilies {
			return nil
		}
		if len(c.Pieces) > 0 {
			separated.Files = append(separated.Files, c.File)
		}
	}
	return separated
}
