package spiffs

import (
	"fmt"
	"io/fs"
)

// exampleDump has a volume behind 4 KiB of something else.
func exampleDump() []byte {
	m := format(esp32, 32768)
	m.write(1, "/hello.txt", "Hello")
	return append(make([]byte, 4096), m.data...)
}

func ExampleFind() {
	for _, r := range Find(exampleDump()) {
		text, err := fs.ReadFile(r.FS, "hello.txt")
		fmt.Println(r.Kind, r.Range, r.Param("page size"), string(text), err)
	}
	// Output: SPIFFS 0x001000-0x008fff 256 B Hello <nil>
}
