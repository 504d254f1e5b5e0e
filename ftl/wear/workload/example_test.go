package workload_test

import (
	"context"
	"fmt"
	"log"
	"os"

	"github.com/flashfs/flashfs/ftl/wear/workload"
)

func Example() {
	dir, err := os.MkdirTemp("", "workload") // or the mount point of any file system
	if err != nil {
		log.Fatal(err)
	}
	bulk, _ := workload.ByName("bulk")
	total, err := bulk.Standard(nil).Run(context.Background(), workload.Directory(dir))
	fmt.Printf("%+v %v %v\n", total, err, os.RemoveAll(dir))
	// Output: {Bytes:16777216 Syncs:16} <nil> <nil>
}
