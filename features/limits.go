package features

import (
	"errors"
	"fmt"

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
		return fmt.Errorf("%w: %s would take %.0f GiB, and the limit is %d GiB; use fewer features (data.features) or tasks",
			ErrTooLarge, what, values/(1<<27), MaxValues>>27)
	}
	return nil
}

// Tall reports whether rows outnumber columns so far that moments are the smaller and faster form.
func Tall(schema *data.Schema) bool {
	return schema.TotalRows() > 2*len(schema.Tasks)*NewEncoding(schema.Features).Width()
}
