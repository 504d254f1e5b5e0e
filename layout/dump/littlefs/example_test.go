package littlefs

import (
	"fmt"
	"io/fs"
)

// exampleDump has a volume behind 4 KiB of something else.
func exampleDump() []byte {
	m := newImage(4096, 8)
	m.log(0, 1, m.superblock(version21), small(1, "hello.txt", "Hello"))
	return append(make([]byte, 4096), m.data...)
}

func ExampleFind() {
	for _, r := range Find(exampleDump()) {
		text, err := fs.ReadFile(r.FS, "hello.txt")
		fmt.Println(r.Kind, r.Range, r.Param("block size"), string(text), err)
	}
	// Output: littlefs 0x001000-0x008fff 4 KiB Hello <nil>
}
