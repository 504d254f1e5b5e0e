package fat

import (
	"fmt"
	"io/fs"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/flashfs/flashfs/layout/dump/edit"
)

const maxName = 255

// longNames says what a firmware makes of long names.
type longNames string

const (
	unknownLongNames longNames = "unknown"
	noLongNames      longNames = "none"
	unicodeLongNames longNames = "unicode"
	// byteLongNames is FatFs set to code page 437, which takes each byte of UTF-8 for a character.
	byteLongNames longNames = "bytes"
)

// spell returns name as a long entry has it.
func (l longNames) spell(name string) string {
	if l == byteLongNames && !isASCII(name) {
		return decodeCodePage([]byte(name))
	}
	return name
}

// fold gives the same result for names that FatFs or Linux take for the same.
func (l longNames) fold(name string) string {
	return strings.Map(func(r rune) rune {
		if upper := unicode.ToUpper(r); (upper < utf8.RuneSelf) == (r < utf8.RuneSelf) {
			return upper
		}
		return r // such as the dotless i
	}, l.spell(trimDots(name)))
}

func trimDots(name string) string { return strings.TrimRight(name, ".") }

func isASCII(text string) bool {
	return !strings.ContainsFunc(text, func(r rune) bool { return r >= utf8.RuneSelf })
}

// A newName is a name in the forms that its entries need.
type newName struct {
	text      string
	short     string   // "" if it does not fit 8.3, and needs an alias
	lowerCase byte     // the flags of a short name that stands alone
	long      []uint16 // nil if it needs no long entries
}

func (n newName) slots() int { return 1 + piecesFor(n.long) }

// parse drops trailing dots and refuses what Linux's vfat or FatFs would.
func (l longNames) parse(name string) (newName, error) {
	n := newName{text: trimDots(name)}
	isForbidden := func(r rune) bool { return r < ' ' || r == 0xFFFF || strings.ContainsRune("\"*/:<>?\\|\x7F", r) }
	switch {
	case len(n.text) > maxName:
		return n, fmt.Errorf("%w: FAT takes %d bytes", edit.ErrNameTooLong, maxName)
	case n.text == "" || strings.HasSuffix(n.text, " "):
		return n, fmt.Errorf("%w: a name on FAT cannot end in a space, or be all dots", fs.ErrInvalid)
	case !utf8.ValidString(n.text) || strings.ContainsFunc(n.text, isForbidden):
		return n, fmt.Errorf(`%w: a name on FAT must be UTF-8, without control characters or any of " * : < > ? \ |`, fs.ErrInvalid)
	case !isASCII(n.text) && restoreUTF8(l.spell(n.text)) != n.text:
		return n, fmt.Errorf("%w: in code page 437 this name has the bytes of another one in UTF-8", fs.ErrInvalid)
	}
	var keepsCase bool
	if n.short, n.lowerCase, keepsCase = shortForm(n.text); !keepsCase {
		n.long, n.lowerCase = utf16.Encode([]rune(l.spell(n.text))), 0
	}
	return n, nil
}

// shortForm returns the 8.3 form of a name, or "" if it has none, and whether flags can give its case.
func shortForm(name string) (short string, lowerCase byte, keepsCase bool) {
	base, extension, _ := strings.Cut(name, ".")
	isOdd := func(r rune) bool { return !isShortCharacter(r) }
	if base == "" || len(base) > baseLength || len(extension) > shortLength-baseLength || strings.ContainsFunc(base+extension, isOdd) {
		return "", 0, false
	}
	keepsCase = true
	upper := func(half string, flag byte) string {
		capitals := strings.ToUpper(half)
		if half != capitals {
			lowerCase |= flag
			keepsCase = keepsCase && half == strings.ToLower(half)
		}
		return capitals
	}
	short = joinShort(upper(base, lowerBase), upper(extension, lowerExtension))
	return short, lowerCase, keepsCase
}

func joinShort(base, extension string) string { return fmt.Sprintf("%-8s%-3s", base, extension) }

// isShortCharacter takes only ASCII, since the firmware's code page is not known.
func isShortCharacter(r rune) bool {
	return r < utf8.RuneSelf && (unicode.IsLetter(r) || unicode.IsDigit(r) || strings.ContainsRune("!#$%&'()-@^_`{}~", r))
}

// An aliasStem is what the aliases of a long name have in common.
type aliasStem struct{ base, extension string }

func stemOf(name string) aliasStem {
	shorten := func(half string, length int) string {
		half = strings.Map(func(r rune) rune {
			switch {
			case r == ' ' || r == '.':
				return -1
			case isShortCharacter(r):
				return unicode.ToUpper(r)
			}
			return '_'
		}, half)
		return half[:min(len(half), length)]
	}
	base, extension := strings.TrimLeft(name, ". "), ""
	if dot := strings.LastIndexByte(base, '.'); dot >= 0 {
		base, extension = base[:dot], base[dot+1:]
	}
	return aliasStem{shorten(base, baseLength-len("~1")), shorten(extension, shortLength-baseLength)}
}

func (s aliasStem) numbered(number int) string {
	tail := "~" + strconv.Itoa(number)
	return joinShort(s.base[:min(len(s.base), baseLength-len(tail))]+tail, s.extension)
}

// caveat returns what to say of a name. Whether the firmware may lack long names is in mayLack.
func (l longNames) caveat(name string, mayLack bool) string {
	short, _, _ := shortForm(trimDots(name))
	switch {
	case short != "":
		return ""
	case mayLack:
		return "firmware built without long file names, as ESP-IDF and Zephyr may be, sees a name that does not fit 8.3 only by an alias such as LONGNA~1.TXT"
	case l == unknownLongNames && !isASCII(name):
		return "firmware whose FatFs is set to a code page, as MicroPython's is, finds a name beyond ASCII only if it is written with -o long_names=bytes"
	}
	return ""
}
