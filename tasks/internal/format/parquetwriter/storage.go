package parquetwriter

import (
	"github.com/apache/arrow/go/v15/arrow"
	"github.com/parquet-go/parquet-go/deprecated"
	"github.com/parquet-go/parquet-go/encoding/thrift"
	parquet "github.com/parquet-go/parquet-go/format"

	"github.com/mscra/mscra/tasks/internal/format"
	"github.com/mscra/mscra/tasks/internal/format/column"
)

type element parquet.SchemaElement

// annotate also gives the annotation that older readers know.
func (e *element) annotate(logical parquet.LogicalTypeValue, converted deprecated.ConvertedType) {
	e.LogicalType.Value, e.ConvertedType = logical, thrift.New(converted)
}

// storage tells how the values of an Arrow type are kept in Parquet.
type storage struct {
	element element
	// given is the type in which values are taken, and declared the one in which they should be read.
	given, declared  arrow.DataType
	needsArrowSchema bool
	// encode is nil for text, which goes through a dictionary.
	encode encoder
	// bounds is nil for values without an order.
	bounds boundsFinder
}

func storageOf(field arrow.Field) storage {
	given := column.Plain(field.Type)
	_, nested := given.(arrow.NestedType)
	if nested {
		given = arrow.BinaryTypes.String // Parquet has no struct without fields.
	}
	s := storage{given: given, declared: given}
	annotation := format.AnnotationOf(field)
	switch kind := given.(type) {
	case *arrow.BooleanType:
		s.use(parquet.Boolean, encodeBooleans, boundsOf[uint8])
	case *arrow.Float32Type:
		s.use(parquet.Float, copyValues, floatBoundsOf[float32])
	case *arrow.Float64Type:
		s.use(parquet.Double, copyValues, floatBoundsOf[float64])
	case *arrow.BinaryType:
		s.use(parquet.ByteArray, nil, nil)
	case *arrow.StringType:
		s.useText(annotation)
	case arrow.DecimalType:
		s.useDecimal(kind)
	case *arrow.Date32Type, *arrow.Date64Type:
		s.useDate()
	case *arrow.TimestampType:
		s.useTimestamp(kind)
	case *arrow.Time32Type, *arrow.Time64Type:
		s.useTimeOfDay(annotation == format.TimeInUTC)
	case *arrow.DurationType:
		s.use(parquet.Int64, copyValues, boundsOf[int64])
		s.needsArrowSchema = true
	case *arrow.MonthDayNanoIntervalType, *arrow.MonthIntervalType, *arrow.DayTimeIntervalType:
		s.useFixed(12, encodeIntervals, nil)
		s.element.ConvertedType = thrift.New(deprecated.Interval)
	default:
		s.useInteger()
	}
	return s
}

func (s *storage) use(physical parquet.Type, encode encoder, bounds boundsFinder) {
	s.element.Type, s.encode, s.bounds = thrift.New(physical), encode, bounds
}

func (s *storage) useFixed(width int, encode encoder, bounds boundsFinder) {
	s.use(parquet.FixedLenByteArray, encode, bounds)
	s.element.TypeLength, s.declared = thrift.New(int32(width)), &arrow.FixedSizeBinaryType{ByteWidth: width}
}

func (s *storage) useInteger() {
	bits, signed := s.given.(arrow.FixedWidthDataType).BitWidth(), arrow.IsSignedInteger(s.given.ID())
	switch {
	case bits == 64 && signed:
		s.use(parquet.Int64, copyValues, boundsOf[int64])
	case bits == 64:
		s.use(parquet.Int64, copyValues, boundsOf[uint64])
	case bits < 32:
		s.use(parquet.Int32, widenIntegers, boundsOf[int32])
	case signed:
		s.use(parquet.Int32, copyValues, boundsOf[int32])
	default:
		s.use(parquet.Int32, copyValues, boundsOf[uint32])
	}
	converted, annotated := map[arrow.Type]deprecated.ConvertedType{
		arrow.INT8: deprecated.Int8, arrow.INT16: deprecated.Int16,
		arrow.UINT8: deprecated.Uint8, arrow.UINT16: deprecated.Uint16, arrow.UINT32: deprecated.Uint32, arrow.UINT64: deprecated.Uint64,
	}[s.given.ID()]
	if annotated {
		s.element.annotate(&parquet.IntType{BitWidth: int8(bits), IsSigned: signed}, converted)
	}
}

func (s *storage) useText(annotation format.Annotation) {
	if annotation == format.UUID {
		s.useFixed(16, encodeUUIDs, nil)
		s.element.LogicalType.Value = new(parquet.UUIDType)
		return
	}
	s.use(parquet.ByteArray, nil, nil)
	s.element.annotate(new(parquet.StringType), deprecated.UTF8)
	switch annotation {
	case format.JSON:
		s.element.annotate(new(parquet.JsonType), deprecated.Json)
	case format.Factor:
		s.declared, s.needsArrowSchema = &arrow.DictionaryType{IndexType: arrow.PrimitiveTypes.Int32, ValueType: s.given}, true
	}
}

// useDecimal goes by the digits alone, since Polars reads no decimal of more than 16 bytes.
func (s *storage) useDecimal(kind arrow.DecimalType) {
	const digitsOfInt64, digitsOfInt128 = 18, 38
	precision, scale := kind.GetPrecision(), kind.GetScale()
	if precision <= digitsOfInt128 {
		kind = &arrow.Decimal128Type{Precision: precision, Scale: scale}
	}
	width := kind.(arrow.FixedWidthDataType).Bytes()
	if precision <= digitsOfInt64 {
		s.use(parquet.Int64, encodeShortDecimals, boundsOf[int64])
	} else {
		s.useFixed(width, longDecimalEncoder(width), bigEndianBounds(width))
	}
	s.declared = kind
	s.element.annotate(&parquet.DecimalType{Precision: precision, Scale: scale}, deprecated.Decimal)
	s.element.Precision, s.element.Scale = thrift.New(precision), thrift.New(scale)
}

func (s *storage) useDate() {
	s.use(parquet.Int32, copyValues, boundsOf[int32])
	if s.given.ID() == arrow.DATE64 {
		s.encode, s.declared = encodeWholeDays, arrow.FixedWidthTypes.Date32
	}
	s.element.annotate(new(parquet.DateType), deprecated.Date)
}

// useTimestamp stores seconds, for which Parquet has no unit, as milliseconds.
func (s *storage) useTimestamp(kind *arrow.TimestampType) {
	s.use(parquet.Int64, copyValues, boundsOf[int64])
	if kind.Unit == arrow.Second {
		s.encode, s.declared = secondsToMillis[int64], &arrow.TimestampType{Unit: arrow.Millisecond, TimeZone: kind.TimeZone}
	}
	zoned := kind.TimeZone != ""
	s.element.LogicalType.Value = &parquet.TimestampType{IsAdjustedToUTC: zoned, Unit: unitOf(kind.Unit)}
	s.needsArrowSchema = zoned && kind.TimeZone != "UTC"
	s.addOldUnit(kind.Unit, deprecated.TimestampMillis, deprecated.TimestampMicros)
}

func (s *storage) useTimeOfDay(inUTC bool) {
	unit := s.given.(arrow.TemporalWithUnit).TimeUnit()
	switch unit {
	case arrow.Second:
		s.use(parquet.Int32, secondsToMillis[int32], boundsOf[int32])
		s.declared = arrow.FixedWidthTypes.Time32ms
	case arrow.Millisecond:
		s.use(parquet.Int32, copyValues, boundsOf[int32])
	default:
		s.use(parquet.Int64, copyValues, boundsOf[int64])
	}
	s.element.LogicalType.Value = &parquet.TimeType{IsAdjustedToUTC: inUTC, Unit: unitOf(unit)}
	s.addOldUnit(unit, deprecated.TimeMillis, deprecated.TimeMicros)
}

// addOldUnit gives the older annotation, which lacks nanoseconds. The format asks for it on local times too.
func (s *storage) addOldUnit(unit arrow.TimeUnit, millis, micros deprecated.ConvertedType) {
	switch unit {
	case arrow.Second, arrow.Millisecond:
		s.element.ConvertedType = thrift.New(millis)
	case arrow.Microsecond:
		s.element.ConvertedType = thrift.New(micros)
	}
}

func unitOf(unit arrow.TimeUnit) parquet.TimeUnit {
	switch unit {
	case arrow.Nanosecond:
		return parquet.TimeUnit{Value: new(parquet.NanoSeconds)}
	case arrow.Microsecond:
		return parquet.TimeUnit{Value: new(parquet.MicroSeconds)}
	}
	return parquet.TimeUnit{Value: new(parquet.MilliSeconds)}
}
