package features

import (
	"errors"
	"fmt"

	"github.com/mscra/mscra/internal/linalg"

	"github.com/mscra/mscra/tasks/data"
)

// MaxValues is the most float64 values (16 GiB) that rows, moments or the Gram
// matrices of a working set may take.
const MaxValues = 1 << 31

// ErrTooLarge marks a refusal to exceed MaxValues.
var ErrTooLarge = errors.New("too large")

// CheckSize refuses, before anything is allocated, what would exceed MaxValues.
func CheckSize(values float64, what string) error {
	if values > MaxValues {
		return fmt.Errorf("%w: %s would take %.0f GiB, and the limit is %d GiB; use fewer features or tasks",
			ErrTooLarge, what, values/(1<<27), MaxValues>>27)
	}
	return nil
}

// Tall reports whether rows outnumber columns so far that moments are the smaller and faster form.
func Tall(schema *data.Schema) bool {
	return schema.TotalRows() > 2*len(schema.Tasks)*NewEncoding(schema.Features).Width()
}

// TallInCells is Tall for data that is cut into so many cells, each with moments
// of its own. Where those would be large, and larger than the rows, the rows are held.
func TallInCells(schema *data.Schema, cells int) bool {
	const small = MaxValues / 32
	width := NewEncoding(schema.Features).Width()
	moments := momentValues(cells, len(schema.Tasks), width)
	return Tall(schema) && (moments <= small || moments <= float64(schema.TotalRows())*float64(width))
}

func momentValues(cells, taskCount, columns int) float64 {
	return float64(cells) * float64(taskCount) * float64(linalg.Triangle(columns+3))
}
