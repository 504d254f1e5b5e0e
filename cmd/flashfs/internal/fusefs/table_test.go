package fusefs

import (
	"slices"
	"testing"
)

const sampleTable = `22 1 254:0 / / rw,relatime shared:1 - ext4 /dev/vda rw
61 22 0:47 / /home/a\040-\040b/mnt rw,nosuid,nodev - fuse.flashfs /c\134d.img rw,user_id=1000,group_id=100
`

func TestTheMountTableIsReadWithItsEscapes(t *testing.T) {
	want := []Mount{
		{Dir: "/", Source: "/dev/vda", device: "254:0", fileSystem: "ext4"},
		{Dir: "/home/a - b/mnt", Source: `/c\d.img`, device: "0:47", Owner: 1000, fileSystem: "fuse.flashfs"},
	}
	if got := parseTable(sampleTable); !slices.Equal(got, want) {
		t.Errorf("got %+v", got)
	}
}

func FuzzParseTable(f *testing.F) {
	f.Add(sampleTable)
	f.Fuzz(func(_ *testing.T, table string) { parseTable(table) })
}
