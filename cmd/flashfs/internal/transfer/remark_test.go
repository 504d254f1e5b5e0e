package transfer

import (
	"io/fs"
	"testing"
	"testing/fstest"

	"github.com/flashfs/flashfs/layout/dump"
	"github.com/flashfs/flashfs/layout/dump/fsinfo"
)

// lossyFS has lost entries of usr, and the file usr/lib/gone.
type lossyFS struct{ fstest.MapFS }

func (lossyFS) Damage() []fsinfo.Damage {
	return []fsinfo.Damage{{Path: "usr", Err: dump.ErrDamaged}, {Path: "usr/lib/gone", Err: dump.ErrDamaged}}
}

func TestDamageIsFoundThroughSymbolicLinks(t *testing.T) {
	link := func(target string) *fstest.MapFile {
		return &fstest.MapFile{Data: []byte(target), Mode: fs.ModeSymlink}
	}
	fsys := lossyFS{fstest.MapFS{
		"usr/lib/kept": {}, "etc/sound": {}, "usr/etc": link("../etc"),
		"lib": link("usr/lib"), "etc/lib": link("/lib/"), "etc/up": link("../../lib/.."), "etc/root": link("/"), "loop": link("loop"),
	}}
	for name, want := range map[string][]string{
		"usr/lib":  {"usr", "usr/lib/gone"},
		"lib":      {"usr", "lib/gone"},
		"lib/kept": {"usr"},
		"lib/gone": {"usr", "lib/gone"},
		"etc/lib":  {"usr", "etc/lib/gone"},
		"etc/up":   {"etc/up", "etc/up/lib/gone"},
		"etc/root": {"etc/root/usr", "etc/root/usr/lib/gone"},
		"usr/etc":  {"usr"},
		"etc":      nil,
		"loop":     nil,
	} {
		var got []string
		for _, remark := range DamageAround(fsys, name) {
			got = append(got, remark.Path)
		}
		checkNames(t, name, got, want...)
	}
}
