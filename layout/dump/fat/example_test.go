package fat

import (
	"fmt"
	"io/fs"
)

// exampleDump has a volume behind 4 KiB of something else.
func exampleDump() []byte {
	m := format(512, 64)
	m.root(m.file("HELLO   TXT", "Hello"))
	return append(make([]byte, 4096), m.data...)
}

func ExampleFind() {
	for _, r := range Find(exampleDump()) {
		text, err := fs.ReadFile(r.FS, "HELLO.TXT")
		fmt.Println(r.Kind, r.Range, r.Param("sector size"), string(text), err)
	}
	// Output: FAT12 0x001000-0x008fff 512 B Hello <nil>
}
