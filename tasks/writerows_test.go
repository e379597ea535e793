package tasks_test

import (
	"errors"
	"math"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/mscra/mscra/tasks"
)

type scoreRow struct {
	Task    string
	NRows   int
	TestMSE float64
	Active  bool
}

func TestWriteRows(t *testing.T) {
	path := filepath.Join(t.TempDir(), "out.csv")
	must(t, tasks.WriteRows(path, slices.Values(slices.Repeat([]scoreRow{{"007", 3, 0.5, true}, {"b", 0, math.NaN(), false}}, 10_000))))
	want := "task,n_rows,test_mse,active\n" + strings.Repeat("007,3,0.5,true\nb,0,,false\n", 10_000)
	equal(t, "table", contentOf(t, path), want)

	failure := errors.New("no more")
	err := tasks.StreamRows(path, func(write func(scoreRow) error) error { return errors.Join(write(scoreRow{}), failure) })
	equal(t, "error", errors.Is(err, failure), true)
	equal(t, "table after a failure", contentOf(t, path), want)
	refused(t, tasks.WriteRows(path, slices.Values([]struct{ Path []int }{})), "field Path")
	refused(t, tasks.WriteRows(path, slices.Values([]int{1})), "struct")
}
