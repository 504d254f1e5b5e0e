package nvs

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"maps"
	"math"
	"math/big"
	"slices"
	"strconv"
	"strings"

	"github.com/flashfs/flashfs/layout/dump/edit"
	"github.com/flashfs/flashfs/layout/dump/internal/keystore"
	"github.com/flashfs/flashfs/layout/dump/internal/plaintext"
)

const (
	maxItemBytes = (entriesPerPage - 1) * entrySize
	// Firmware of version 1 lets an item fill only half a page.
	maxOldItemBytes = (entriesPerPage/2 - 1) * entrySize
	maxChunks       = 127
)

// A version is that of a store's newest pages. It decides how blobs are stored.
type version int

func (v version) maxBytes(kind itemType) int {
	most := maxItemBytes
	if v == 1 {
		most = maxOldItemBytes
	}
	switch kind {
	case typeString:
		return most - len("\x00")
	case typeBlobIndex:
		return maxChunks * most
	}
	return most
}

func (v version) typeNamed(typeName string) (itemType, error) {
	switch {
	case typeName == "blob" && v == 1:
		return typeSmallBlob, nil
	case typeName == "blob":
		return typeBlobIndex, nil
	}
	for kind, known := range typeNames {
		if known == typeName {
			return kind, nil
		}
	}
	return 0, keystore.Invalidf("%q is not a type of key; there are: %s",
		typeName, strings.Join(slices.Compact(slices.Sorted(maps.Values(typeNames))), ", "))
}

// Spell implements [keystore.Backend].
func (v version) Spell(key keystore.Key, contents []byte) (keystore.Key, error) {
	if key.Type == "" {
		if key.Type = "blob"; plaintext.Is(contents, 0) && len(keystore.Text(contents, nil)) <= v.maxBytes(typeString) {
			key.Type = "string"
		}
	}
	kind, err := v.typeNamed(key.Type)
	switch {
	case err != nil:
		return key, err
	case kind == typeString:
		if key.Value = keystore.Text(contents, key.Value); bytes.IndexByte(key.Value, 0) >= 0 {
			return key, keystore.Invalidf("the key is a string, which cannot hold a NUL byte")
		}
	case kind == typeSmallBlob || kind == typeBlobIndex:
		key.Value = contents
	default:
		number, err := parseNumber(kind, string(bytes.TrimSpace(keystore.Text(contents, nil))))
		key.Value = []byte(newItem(name{}, kind, number).decimal())
		return key, err
	}
	if most := v.maxBytes(kind); len(key.Value) > most {
		return key, fmt.Errorf("%w: the key is a %s, which holds at most %d bytes", edit.ErrTooLarge, key.Type, most)
	}
	return key, nil
}

// parseNumber returns the bytes of a number that is written in decimal, or in hex after 0x.
func parseNumber(kind itemType, text string) ([]byte, error) {
	size := int(kind & sizeBits)
	if kind == typeFloat || kind == typeDouble {
		return parseFloat(kind, text)
	}
	least, most := new(big.Int), new(big.Int).SetUint64(math.MaxUint64>>(64-8*size))
	if kind&signedBit != 0 {
		least.Not(most.Rsh(most, 1))
	}
	base := 10 // A leading zero does not mean octal.
	if strings.HasPrefix(strings.ToLower(strings.TrimLeft(text, "+-")), "0x") {
		base = 0
	}
	const maxDigits = 64
	number, ok := new(big.Int).SetString(text[:min(len(text), maxDigits)], base)
	if !ok || len(text) > maxDigits || number.Cmp(least) < 0 || number.Cmp(most) > 0 {
		return nil, keystore.Invalidf("the key has the type %s, and %.40q is not a whole number from %v to %v", typeNames[kind], text, least, most)
	}
	bits := number.Uint64()
	if number.Sign() < 0 {
		bits = uint64(number.Int64())
	}
	return binary.LittleEndian.AppendUint64(nil, bits)[:size], nil
}

func parseFloat(kind itemType, text string) ([]byte, error) {
	number, err := strconv.ParseFloat(text, 8*int(kind&sizeBits))
	encoded, most := binary.LittleEndian.AppendUint64(nil, math.Float64bits(number)), math.MaxFloat64
	if kind == typeFloat {
		encoded, most = binary.LittleEndian.AppendUint32(nil, math.Float32bits(float32(number))), math.MaxFloat32
	}
	if err != nil {
		return nil, keystore.Invalidf("the key has the type %s, and %.40q is not a number from %.3g to %.3g", typeNames[kind], text, -most, most)
	}
	return encoded, nil
}
