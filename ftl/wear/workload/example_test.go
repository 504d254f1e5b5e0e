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
	defer func() { _ = os.RemoveAll(dir) }()

	bulk, err := workload.ByName("bulk")
	if err != nil {
		log.Print(err)
		return
	}
	ctx, job, files := context.Background(), bulk.Standard(), workload.Directory(dir)
	if err := job.Setup(ctx, files); err != nil {
		log.Print(err)
		return
	}
	total, err := job.Run(ctx, files)
	fmt.Println(total.Bytes, "bytes in", total.Syncs, "syncs:", err)
	// Output: 16777216 bytes in 16 syncs: <nil>
}
