package fsinfo_test

import (
	"errors"
	"fmt"
	"testing/fstest"

	"github.com/flashfs/flashfs/layout/dump/fsinfo"
)

// worn stands for a file system from a dump.
type worn struct{ fstest.MapFS }

func (worn) Damage() []fsinfo.Damage {
	return []fsinfo.Damage{{Path: "etc/passwd", Err: errors.New("its data fails a checksum")}}
}

func ExampleDamageOf() {
	for _, damage := range fsinfo.DamageOf(worn{}) {
		fmt.Printf("%s: %v\n", damage.Path, damage.Err)
	}
	// Output: etc/passwd: its data fails a checksum
}
