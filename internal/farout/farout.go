// Package farout tells the ordinary values of a column from those that a wide
// gap separates from the rest, such as a 9999 that stands for "unknown".
package farout

import (
	"math"
	"slices"

	"github.com/mscra/mscra/internal/radix"
)

const (
	// gapWidths is how many times the width of the ordinary range a value must lie beyond it to be far out.
	gapWidths = 2
	// fewestValues is the least number from which a range can be judged.
	fewestValues = 20
)

// Fence bounds the ordinary values of a column. Typical is their median.
type Fence struct{ Low, High, Typical float64 }

// Around returns the fence of a column whose ordinary values reach from low to high.
func Around(low, high float64) Fence {
	margin := gapWidths * (high - low)
	return Fence{Low: low - margin, High: high + margin, Typical: low + (high-low)/2}
}

// Excludes reports whether a value is far out. NaN is not.
func (f Fence) Excludes(value float64) bool { return value < f.Low || value > f.High }

// Find sorts values, a sample of a column without NaN, and returns their fence.
// The ordinary range starts as the middle 80%, and takes in every value that its fence admits.
func Find(values []float64) Fence {
	radix.Sort(values)
	if len(values) < fewestValues || values[0] == values[len(values)-1] {
		return Fence{Low: math.Inf(-1), High: math.Inf(1)}
	}
	low, high := middle(values)
	if low == high {
		// A column that is mostly one value, such as zero, has its spread in the others.
		usual := low
		low, high = middle(slices.DeleteFunc(slices.Clone(values), func(v float64) bool { return v == usual }))
		low, high = min(low, usual), max(high, usual)
	}
	for {
		fence := Around(low, high)
		first, _ := slices.BinarySearch(values, fence.Low)
		end, _ := slices.BinarySearch(values, math.Nextafter(fence.High, math.Inf(1)))
		if values[first] == low && values[end-1] == high {
			fence.Typical = values[(first+end)/2]
			return fence
		}
		low, high = values[first], values[end-1]
	}
}

// middle returns the first and the last decile of sorted values, rounded towards the median.
func middle(sorted []float64) (low, high float64) {
	trimmed := min((len(sorted)+9)/10, (len(sorted)-1)/2)
	return sorted[trimmed], sorted[len(sorted)-1-trimmed]
}
