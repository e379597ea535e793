package column

import (
	"github.com/apache/arrow/go/v15/arrow"
	"github.com/apache/arrow/go/v15/arrow/array"

	"github.com/mscra/mscra/tasks/internal/format"
)

// Cast returns a's values as the given type, which is text, the plain form of
// a's own type, or a number type that is wide enough.
func Cast(a arrow.Array, kind arrow.DataType) (arrow.Array, error) {
	if arrow.TypeEqual(a.DataType(), kind) {
		return a, nil
	}
	return Copy(a, kind)
}

// AppendRow appends a row of a to builder, under the conditions of Cast.
func AppendRow(builder array.Builder, a arrow.Array, row int) error {
	values, position := Indirect(a)
	if values != nil {
		at := position(row)
		if at >= 0 {
			return AppendRow(builder, values, at)
		}
	}
	if a.DataType().ID() == arrow.NULL || a.IsNull(row) {
		builder.AppendNull()
		return nil
	}
	switch builder := builder.(type) {
	case *array.StringBuilder:
		builder.Append(speller(a)(row))
	case *array.BinaryBuilder:
		builder.Append(a.(interface{ Value(int) []byte }).Value(row))
	case *array.Float64Builder:
		builder.Append(Floats(array.NewSlice(a, int64(row), int64(row+1)), new([]float64))[0])
	case *array.Float32Builder:
		builder.Append(float32(Floats(array.NewSlice(a, int64(row), int64(row+1)), new([]float64))[0]))
	case *array.Float16Builder:
		builder.Append(a.(*array.Float16).Value(row))
	case *array.Decimal128Builder:
		builder.Append(a.(*array.Decimal128).Value(row))
	case *array.Decimal256Builder:
		builder.Append(a.(*array.Decimal256).Value(row))
	case *array.TimestampBuilder:
		builder.Append(a.(*array.Timestamp).Value(row))
	case *array.DurationBuilder:
		builder.Append(a.(*array.Duration).Value(row))
	case *array.Date32Builder:
		builder.Append(a.(*array.Date32).Value(row))
	case *array.Time64Builder:
		builder.Append(a.(*array.Time64).Value(row))
	case *array.MonthDayNanoIntervalBuilder:
		builder.Append(a.(*array.MonthDayNanoInterval).Value(row))
	case *array.MonthIntervalBuilder:
		builder.Append(a.(*array.MonthInterval).Value(row))
	case *array.DayTimeIntervalBuilder:
		builder.Append(a.(*array.DayTimeInterval).Value(row))
	case *array.ListBuilder:
		list := a.(array.ListLike)
		builder.Append(true)
		for from, to := list.ValueOffsets(row); from < to; from++ {
			if err := AppendRow(builder.ValueBuilder(), list.ListValues(), int(from)); err != nil {
				return err
			}
		}
	case *array.StructBuilder:
		builder.Append(true)
		for i := range builder.NumField() {
			if err := AppendRow(builder.FieldBuilder(i), a.(*array.Struct).Field(i), row); err != nil {
				return err
			}
		}
	default:
		return builder.AppendValueFromString(a.ValueStr(row))
	}
	return nil
}

// Plain returns the simplest type that holds the values of t and that every
// output format can store: no dictionaries, views or 64-bit offsets.
func Plain(t arrow.DataType) arrow.DataType {
	switch t := ValueType(t).(type) {
	case arrow.ListLikeType:
		return arrow.ListOfField(plainField("item", t.ElemField()))
	case *arrow.StructType:
		fields := t.Fields()
		for i, field := range fields {
			fields[i] = plainField(field.Name, field)
		}
		return arrow.StructOf(fields...)
	case *arrow.BinaryType, *arrow.LargeBinaryType, *arrow.BinaryViewType, *arrow.FixedSizeBinaryType:
		return arrow.BinaryTypes.Binary
	case arrow.DecimalType:
		digits, mostDigits := t.GetPrecision(), int32(38)
		if t.ID() == arrow.DECIMAL256 {
			mostDigits = 76
		}
		validScale := t.GetScale() >= 0 && t.GetScale() <= digits
		if digits < 1 || digits > mostDigits || !validScale {
			return arrow.BinaryTypes.String
		}
		return t
	case *arrow.MonthDayNanoIntervalType, *arrow.MonthIntervalType, *arrow.DayTimeIntervalType:
		return t
	case *arrow.Float16Type:
		return arrow.PrimitiveTypes.Float32
	default:
		kind := KindOf(t)
		if kind == Text || kind == Other || kind == Null {
			return arrow.BinaryTypes.String
		}
		return t
	}
}

func plainField(name string, field arrow.Field) arrow.Field {
	return arrow.Field{Name: name, Type: Plain(field.Type), Nullable: true, Metadata: format.AnnotationOf(field).Metadata()}
}
