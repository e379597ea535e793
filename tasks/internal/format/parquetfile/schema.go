package parquetfile

import (
	"fmt"

	"github.com/apache/arrow/go/v15/arrow"
	"github.com/parquet-go/parquet-go/deprecated"
	"github.com/parquet-go/parquet-go/encoding/thrift"
	parquet "github.com/parquet-go/parquet-go/format"

	"github.com/mscra/mscra/tasks/internal/format"
)

const maxNesting = 64

// node is a field of the schema: a group of children, or a leaf with values.
type node struct {
	name               string
	optional, repeated bool
	// definition and repetition are the levels at which this node is present and repeats.
	definition, repetition int32
	// wrapsList marks a group that exists only to hold a repeated child.
	wrapsList bool
	children  []*node
	leaf      *leaf
}

// leaf describes stored values and what they become in Arrow.
type leaf struct {
	index    int
	physical parquet.Type
	// width is the size of a stored value: 1 for a boolean, 0 for a byte array.
	width int
	kind  arrow.DataType
	// convert is nil where the stored bytes already have Arrow's layout.
	convert    func(values, *leaf) (values, error)
	annotation format.Annotation
}

// parseSchema returns the top-level fields and the number of leaves.
func parseSchema(elements []parquet.SchemaElement) ([]*node, int, error) {
	if len(elements) > format.MaxColumns {
		return nil, 0, fmt.Errorf("the file has %d columns; the limit is %d", len(elements)-1, format.MaxColumns)
	}
	if len(elements) == 0 {
		return nil, 0, format.Damaged("it has no schema")
	}
	parser, root := schemaParser{elements: elements[1:]}, new(node)
	err := parser.addChildren(root, elements[0].NumChildren.V, 0)
	return root.children, parser.leaves, err
}

type schemaParser struct {
	elements []parquet.SchemaElement
	leaves   int
}

func (p *schemaParser) addChildren(parent *node, count int32, depth int) error {
	for range count {
		if len(p.elements) == 0 || depth > maxNesting {
			return format.Damaged("its schema is not a tree")
		}
		element := &p.elements[0]
		p.elements = p.elements[1:]
		n := &node{name: element.Name, definition: parent.definition, repetition: parent.repetition}
		n.optional, n.repeated = element.RepetitionType.V == parquet.Optional, element.RepetitionType.V == parquet.Repeated
		if n.optional || n.repeated {
			n.definition++
		}
		if n.repeated {
			n.repetition++
		}
		parent.children = append(parent.children, n)
		var err error
		if element.NumChildren.V > 0 {
			err = p.addChildren(n, element.NumChildren.V, depth+1)
			annotated := element.ConvertedType.Valid || element.LogicalType.Value != nil
			n.wrapsList = annotated && len(n.children) == 1 && n.children[0].repeated
		} else {
			n.leaf, err = newLeaf(element, p.leaves)
			p.leaves++
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func newLeaf(element *parquet.SchemaElement, index int) (*leaf, error) {
	l := &leaf{index: index, physical: element.Type.V}
	switch l.physical {
	case parquet.Boolean:
		l.width, l.kind = 1, arrow.FixedWidthTypes.Boolean
	case parquet.Int32:
		l.width, l.kind = 4, arrow.PrimitiveTypes.Int32
	case parquet.Int64:
		l.width, l.kind = 8, arrow.PrimitiveTypes.Int64
	case parquet.Int96:
		l.width, l.kind, l.convert = 12, &arrow.TimestampType{Unit: arrow.Microsecond}, convertInt96
	case parquet.Float:
		l.width, l.kind = 4, arrow.PrimitiveTypes.Float32
	case parquet.Double:
		l.width, l.kind = 8, arrow.PrimitiveTypes.Float64
	case parquet.ByteArray:
		l.kind = arrow.BinaryTypes.Binary
	case parquet.FixedLenByteArray:
		l.width = int(element.TypeLength.V)
		if l.width > 0 && l.width <= format.MaxFieldBytes {
			l.kind = &arrow.FixedSizeBinaryType{ByteWidth: l.width}
		}
	}
	if l.kind == nil || !element.Type.Valid {
		return nil, format.Damaged("column %q has no valid type", element.Name)
	}
	l.annotate(logicalType(element))
	if element.ConvertedType == thrift.New(deprecated.Interval) && l.physical == parquet.FixedLenByteArray && l.width == 12 {
		l.kind, l.convert = arrow.FixedWidthTypes.MonthDayNanoInterval, convertInterval
	}
	return l, nil
}

// annotate applies a logical type. One that is unknown leaves the stored type.
func (l *leaf) annotate(logical parquet.LogicalTypeValue) {
	is32, is64 := l.physical == parquet.Int32, l.physical == parquet.Int64
	isBytes := l.physical == parquet.ByteArray || l.physical == parquet.FixedLenByteArray
	switch logical := logical.(type) {
	case *parquet.StringType, *parquet.EnumType:
		l.becomeIf(l.width == 0, arrow.BinaryTypes.String)
	case *parquet.JsonType:
		l.becomeIf(l.width == 0, arrow.BinaryTypes.String)
		l.annotation = format.JSON
	case *parquet.IntType:
		l.becomeIf(is32 && !logical.IsSigned, arrow.PrimitiveTypes.Uint32)
		l.becomeIf(is64 && !logical.IsSigned, arrow.PrimitiveTypes.Uint64)
		narrow := narrowIntegers[*logical]
		if is32 && narrow != nil {
			l.kind, l.convert = narrow, convertNarrow
		}
	case *parquet.Float16Type:
		l.becomeIf(l.width == 2, arrow.FixedWidthTypes.Float16)
	case *parquet.DateType:
		l.becomeIf(is32, arrow.FixedWidthTypes.Date32)
	case *parquet.TimeType:
		l.becomeIf(is32, arrow.FixedWidthTypes.Time32ms)
		l.becomeIf(is64, &arrow.Time64Type{Unit: max(timeUnit(logical.Unit), arrow.Microsecond)})
		if logical.IsAdjustedToUTC {
			l.annotation = format.TimeInUTC
		}
	case *parquet.TimestampType:
		stamp := &arrow.TimestampType{Unit: timeUnit(logical.Unit)}
		if logical.IsAdjustedToUTC {
			stamp.TimeZone = "UTC"
		}
		l.becomeIf(is64, stamp)
	case *parquet.UUIDType:
		if l.width == 16 {
			l.kind, l.convert, l.annotation = arrow.BinaryTypes.String, convertUUID, format.UUID
		}
	case *parquet.DecimalType:
		if is32 || is64 || isBytes {
			l.kind, l.convert = &arrow.Decimal128Type{Precision: logical.Precision, Scale: logical.Scale}, convertDecimal
			l.becomeIf(logical.Precision > 38, &arrow.Decimal256Type{Precision: logical.Precision, Scale: logical.Scale})
		}
	}
}

var narrowIntegers = map[parquet.IntType]arrow.DataType{
	{BitWidth: 8, IsSigned: true}: arrow.PrimitiveTypes.Int8, {BitWidth: 8}: arrow.PrimitiveTypes.Uint8,
	{BitWidth: 16, IsSigned: true}: arrow.PrimitiveTypes.Int16, {BitWidth: 16}: arrow.PrimitiveTypes.Uint16,
}

func (l *leaf) becomeIf(fits bool, kind arrow.DataType) {
	if fits {
		l.kind = kind
	}
}

// logicalType also translates the annotations of older writers.
func logicalType(element *parquet.SchemaElement) parquet.LogicalTypeValue {
	if element.LogicalType.Value != nil || !element.ConvertedType.Valid {
		return element.LogicalType.Value
	}
	micros := parquet.TimeUnit{Value: new(parquet.MicroSeconds)}
	switch element.ConvertedType.V {
	case deprecated.UTF8, deprecated.Enum:
		return new(parquet.StringType)
	case deprecated.Json:
		return new(parquet.JsonType)
	case deprecated.Int8, deprecated.Uint8:
		return &parquet.IntType{BitWidth: 8, IsSigned: element.ConvertedType.V == deprecated.Int8}
	case deprecated.Int16, deprecated.Uint16:
		return &parquet.IntType{BitWidth: 16, IsSigned: element.ConvertedType.V == deprecated.Int16}
	case deprecated.Uint32, deprecated.Uint64:
		return &parquet.IntType{IsSigned: false}
	case deprecated.Decimal:
		return &parquet.DecimalType{Precision: element.Precision.V, Scale: element.Scale.V}
	case deprecated.Date:
		return new(parquet.DateType)
	case deprecated.TimeMillis, deprecated.TimeMicros:
		return &parquet.TimeType{Unit: micros}
	case deprecated.TimestampMillis:
		return &parquet.TimestampType{IsAdjustedToUTC: true}
	case deprecated.TimestampMicros:
		return &parquet.TimestampType{IsAdjustedToUTC: true, Unit: micros}
	}
	return nil
}

func timeUnit(unit parquet.TimeUnit) arrow.TimeUnit {
	switch unit.Value.(type) {
	case *parquet.MicroSeconds:
		return arrow.Microsecond
	case *parquet.NanoSeconds:
		return arrow.Nanosecond
	}
	return arrow.Millisecond
}

// isText reports whether values vary in length.
func (l *leaf) isText() bool { return arrow.IsBaseBinary(l.kind.ID()) }

// arrowWidth is the size of a converted value that is not text.
func (l *leaf) arrowWidth() int {
	return (l.kind.(arrow.FixedWidthDataType).BitWidth() + 7) / 8
}

func (n *node) isFlat() bool { return n.leaf != nil && !n.repeated }

// arrowType is the type of a top-level field. Text is always a dictionary, so
// that the pages of a dictionary-encoded column need not be expanded.
func (n *node) arrowType() arrow.DataType {
	if n.isFlat() && n.leaf.isText() {
		return &arrow.DictionaryType{IndexType: arrow.PrimitiveTypes.Int32, ValueType: n.leaf.kind}
	}
	return shapeOf(n).kind
}
