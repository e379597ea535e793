package column

import (
	"math"
	"strconv"

	"github.com/apache/arrow/go/v15/arrow"
	"github.com/apache/arrow/go/v15/arrow/array"

	"github.com/mscra/mscra/tasks/internal/format"
)

// Floats returns an array of numbers, booleans or times (in seconds) with NaN
// for null. The result is read-only: it is the array's own memory, or *buffer.
func Floats(a arrow.Array, buffer *[]float64) []float64 {
	doubles, ok := a.(*array.Float64)
	if ok && !hasNulls(a) {
		return doubles.Float64Values()
	}
	*buffer = format.Resize(*buffer, a.Len())
	out := *buffer
	values, position := Indirect(a)
	if values != nil {
		distinct := Floats(values, new([]float64))
		for i := range out {
			out[i] = math.NaN()
			at := position(i)
			if at >= 0 {
				out[i] = distinct[at]
			}
		}
		return out
	}
	convert(out, a)
	if hasNulls(a) {
		for i := range out {
			if a.IsNull(i) {
				out[i] = math.NaN()
			}
		}
	}
	return out
}

func convert(out []float64, a arrow.Array) {
	switch a := a.(type) {
	case *array.Float64:
		copy(out, a.Float64Values())
	case *array.Float32:
		widen(out, a.Float32Values())
	case *array.Int8:
		widen(out, a.Int8Values())
	case *array.Int16:
		widen(out, a.Int16Values())
	case *array.Int32:
		widen(out, a.Int32Values())
	case *array.Int64:
		widen(out, a.Int64Values())
	case *array.Uint8:
		widen(out, a.Uint8Values())
	case *array.Uint16:
		widen(out, a.Uint16Values())
	case *array.Uint32:
		widen(out, a.Uint32Values())
	case *array.Uint64:
		widen(out, a.Uint64Values())
	default:
		at := floatAt(a)
		for i := range out {
			out[i] = at(i)
		}
	}
}

func widen[T int8 | int16 | int32 | int64 | uint8 | uint16 | uint32 | uint64 | float32](out []float64, values []T) {
	for i, value := range values {
		out[i] = float64(value)
	}
}

// floatAt covers the types that need more than a conversion.
func floatAt(a arrow.Array) func(int) float64 {
	switch a := a.(type) {
	case *array.Boolean:
		return func(i int) float64 {
			if a.Value(i) {
				return 1
			}
			return 0
		}
	case *array.Float16:
		return func(i int) float64 { return halfFloat(a.Value(i).Uint16()) }
	case *array.Decimal128:
		scale := a.DataType().(arrow.DecimalType).GetScale()
		return func(i int) float64 {
			value := a.Value(i)
			low := int64(value.LowBits())
			exactDigits := value.HighBits() == low>>63 && low > -1<<53 && low < 1<<53
			exactScale := scale >= 0 && scale <= 22
			if exactDigits && exactScale {
				return float64(low) / math.Pow10(int(scale)) // Both are exact, so it rounds once.
			}
			return scaled(value.BigInt().String(), scale)
		}
	case *array.Decimal256:
		scale := a.DataType().(arrow.DecimalType).GetScale()
		return func(i int) float64 { return scaled(a.Value(i).BigInt().String(), scale) }
	case *array.Date32:
		return func(i int) float64 { return float64(a.Value(i)) * 86400 }
	case *array.Date64:
		return func(i int) float64 { return seconds(int64(a.Value(i)), arrow.Millisecond) }
	case *array.Timestamp:
		return func(i int) float64 { return seconds(int64(a.Value(i)), unitOf(a)) }
	case *array.Time32:
		return func(i int) float64 { return seconds(int64(a.Value(i)), unitOf(a)) }
	case *array.Time64:
		return func(i int) float64 { return seconds(int64(a.Value(i)), unitOf(a)) }
	case *array.Duration:
		return func(i int) float64 { return seconds(int64(a.Value(i)), unitOf(a)) }
	}
	return func(int) float64 { return math.NaN() }
}

func unitOf(a arrow.Array) arrow.TimeUnit {
	return a.DataType().(arrow.TemporalWithUnit).TimeUnit()
}

func seconds(ticks int64, unit arrow.TimeUnit) float64 {
	perSecond := 1e9 / int64(unit.Multiplier())
	return float64(ticks/perSecond) + float64(ticks%perSecond)/float64(perSecond)
}

// scaled goes through text so that a decimal equals its CSV twin to the last bit.
func scaled(digits string, scale int32) float64 {
	value, _ := strconv.ParseFloat(digits+"e"+strconv.Itoa(-int(scale)), 64) // Overflow gives the infinity we want.
	return value
}

// halfFloat replaces Arrow's conversion, which gets subnormal numbers wrong.
func halfFloat(bits uint16) float64 {
	exponent, fraction := int(bits>>10&31), float64(bits&1023)
	value := math.Ldexp(1024+fraction, exponent-25)
	switch {
	case exponent == 0:
		value = math.Ldexp(fraction, -24)
	case exponent == 31 && fraction == 0:
		value = math.Inf(1)
	case exponent == 31:
		value = math.NaN()
	}
	if bits>>15 == 1 {
		return -value
	}
	return value
}
