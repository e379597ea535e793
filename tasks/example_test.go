package tasks_test

import (
	"context"
	"fmt"
	"log"
	"os"
	"strings"

	"github.com/mscra/mscra/tasks"
)

const scores = `school;score;hours;track
north;61,5;3;arts
south;70;4,5;science
north;NA;2;arts
north;55;1;science
`

func ExampleOpen() {
	ctx := context.Background()
	table, err := tasks.Open(ctx, tasks.Options{Path: "-", Stdin: strings.NewReader(scores), Task: "school", Target: "score"})
	if err != nil {
		log.Fatal(err)
	}
	defer func() { _ = table.Close() }()

	schema := table.Schema()
	fmt.Println(schema.Tasks, schema.Rows, schema.Features[1].Levels, schema.Notes)
	err = table.Scan(ctx, func(rows *tasks.Batch) error {
		fmt.Println(rows.Task, rows.Target, rows.Features)
		return nil
	})
	if err != nil {
		log.Print(err)
	}
	// Output:
	// [north south] [2 1] [arts science] [dropped 1 row without a target]
	// [0 1 0] [61.5 70 55] [[3 4.5 1] [0 1 1]]
}

func ExampleInspect() {
	report, err := tasks.Inspect(context.Background(), tasks.Options{Path: "-", Stdin: strings.NewReader(scores), Task: "school", Target: "score"})
	if err == nil {
		err = report.WriteText(os.Stdout)
	}
	if err != nil {
		log.Fatal(err)
	}
	// Output:
	// format  csv (semicolon-separated, UTF-8)
	// files   standard input
	// rows    4 (3 used)
	// tasks   2, with 1 to 2 rows
	//
	// column  role     type            missing  range
	// school  task     text, 2 levels  0        -
	// score   target   number          1        55 to 70
	// hours   feature  number          0        1 to 4.5
	// track   feature  text, 2 levels  0        -
	//
	// note: dropped 1 row without a target
}
