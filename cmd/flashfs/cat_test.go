package main

import (
	"errors"
	"io/fs"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/spf13/cobra"

	"github.com/flashfs/flashfs/layout/dump/fsinfo"
)

// doubtedFS gives the bytes of a file that it also lists as damaged, as FAT does in a dump that is cut short.
type doubtedFS struct{ fstest.MapFS }

func (doubtedFS) Damage() []fsinfo.Damage {
	return []fsinfo.Damage{{Path: "doubted", Err: errors.New("it may be misread")}}
}

func TestCatNamesAFileThatItGivesInDoubt(t *testing.T) {
	fsys := doubtedFS{fstest.MapFS{
		"doubted": {Data: []byte("text")},
		"sound":   {Data: []byte("text")},
		"link":    {Data: []byte("doubted"), Mode: fs.ModeSymlink},
	}}
	for name, want := range map[string]string{
		"doubted": "flashfs: /doubted: it may be misread\n",
		"link":    "flashfs: /link: it may be misread\n",
		"sound":   "",
	} {
		var stdout, stderr strings.Builder
		cmd := &cobra.Command{}
		cmd.SetOut(&stdout)
		cmd.SetErr(&stderr)
		if err := cat(cmd, fsys, []string{name}); stdout.String() != "text" || stderr.String() != want || (err == nil) != (want == "") {
			t.Errorf("%s gives %q and %v, and says %q; want it to say %q", name, &stdout, err, &stderr, want)
		}
	}
}
