package wear_test

import (
	"context"
	"fmt"
	"log"

	"github.com/flashfs/flashfs/ftl/wear"
	"github.com/flashfs/flashfs/ftl/wear/workload"
	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/parts"
)

func Example() {
	part, err := parts.ByName("SST26WF040B")
	if err != nil {
		log.Fatal(err)
	}
	rewrites, err := workload.ByName("wear")
	if err != nil {
		log.Fatal(err)
	}
	result, err := wear.Experiment{
		Part:       part,
		Job:        workload.Job{Workload: rewrites, StaticBytes: 256 * layout.KiB, Endless: true},
		LimitBytes: 16 * layout.MiB,
	}.Run(context.Background())
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(result.Ending, "after", result.Writes, "writes")
	fmt.Println("takes over 30 GiB in its life:", result.ProjectedLife(part.Endurance) > 30<<30)
	// Output:
	// finished after 2048 writes
	// takes over 30 GiB in its life: true
}
