package column

import (
	"fmt"
	"math"
	"time"
	_ "time/tzdata" // A machine without a zone database must read the same hours.

	"github.com/apache/arrow/go/v15/arrow"
)

// WallSeconds is like Floats, but moves instants by the offset of their zone, so
// that they count the seconds to what a clock there showed.
func WallSeconds(a arrow.Array, buffer *[]float64) ([]float64, error) {
	values := Floats(a, buffer)
	stamp, isTimestamp := ValueType(a.DataType()).(*arrow.TimestampType)
	if !isTimestamp || stamp.TimeZone == "" {
		return values, nil
	}
	zone, err := stamp.GetZone()
	if err != nil {
		return nil, fmt.Errorf("its time zone %.60q is unknown", stamp.TimeZone)
	}
	// Only an array of float64 shares its memory with values.
	for i, seconds := range values {
		if !math.IsNaN(seconds) {
			_, offset := time.Unix(int64(math.Floor(seconds)), 0).In(zone).Zone()
			values[i] += float64(offset)
		}
	}
	return values, nil
}
