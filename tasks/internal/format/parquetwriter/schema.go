package parquetwriter

import (
	"bytes"
	"encoding/base64"
	"slices"

	"github.com/apache/arrow/go/v15/arrow"
	"github.com/apache/arrow/go/v15/arrow/ipc"
	"github.com/parquet-go/parquet-go/deprecated"
	"github.com/parquet-go/parquet-go/encoding/thrift"
	parquet "github.com/parquet-go/parquet-go/format"

	"github.com/mscra/mscra/tasks/internal/format"
	"github.com/mscra/mscra/tasks/internal/format/column"
)

// place is where a field lies in the schema: the names and levels of what holds it.
type place struct {
	path                   []string
	definition, repetition uint8
}

func (p place) below(name string, how parquet.FieldRepetitionType) place {
	p.path = append(slices.Clip(p.path), name)
	if how != parquet.Required {
		p.definition++
	}
	if how == parquet.Repeated {
		p.repetition++
	}
	return p
}

// describe fills in the footer's schema, and the nodes and leaves that take the values.
func (w *Writer) describe(schema *arrow.Schema) {
	w.footer.Schema = []parquet.SchemaElement{{Name: "schema", NumChildren: thrift.New(int32(schema.NumFields()))}}
	scratch := new(workspace)
	for _, field := range schema.Fields() {
		w.fields = append(w.fields, w.addField(field, parquet.Optional, place{}))
	}
	for _, l := range w.leaves {
		l.workspace = scratch
		w.footer.ColumnOrders = append(w.footer.ColumnOrders, parquet.ColumnOrder{Value: new(parquet.TypeDefinedOrder)})
	}
}

func (w *Writer) addField(field arrow.Field, how parquet.FieldRepetitionType, parent place) *node {
	at := parent.below(field.Name, how)
	n := &node{name: field.Name, place: at}
	switch kind := column.ValueType(field.Type).(type) {
	case *arrow.MapType:
		w.addGroup(field.Name, how, 1).annotate(new(parquet.MapType), deprecated.Map)
		w.addGroup("key_value", parquet.Repeated, 2)
		pair := &node{place: at.below("key_value", parquet.Repeated)}
		pair.parts = []*node{
			w.addField(arrow.Field{Name: "key", Type: kind.KeyType()}, parquet.Required, pair.place),
			w.addField(arrow.Field{Name: "value", Type: kind.ItemType()}, parquet.Optional, pair.place),
		}
		n.element = pair
	case arrow.ListLikeType:
		w.addGroup(field.Name, how, 1).annotate(new(parquet.ListType), deprecated.List)
		w.addGroup("list", parquet.Repeated, 1)
		n.element = w.addField(arrow.Field{Name: "element", Type: kind.Elem(), Metadata: kind.ElemField().Metadata}, parquet.Optional, at.below("list", parquet.Repeated))
	default:
		record, isStruct := kind.(*arrow.StructType)
		if !isStruct || record.NumFields() == 0 {
			n.leaf = w.addLeaf(field, how, at)
			break
		}
		w.addGroup(field.Name, how, record.NumFields())
		for _, part := range record.Fields() {
			n.parts = append(n.parts, w.addField(part, parquet.Optional, at))
		}
	}
	return n
}

// addGroup returns an element that is valid until the next is added.
func (w *Writer) addGroup(name string, how parquet.FieldRepetitionType, children int) *element {
	w.footer.Schema = append(w.footer.Schema, parquet.SchemaElement{Name: name, RepetitionType: thrift.New(how), NumChildren: thrift.New(int32(children))})
	return (*element)(&w.footer.Schema[len(w.footer.Schema)-1])
}

func (w *Writer) addLeaf(field arrow.Field, how parquet.FieldRepetitionType, at place) *leaf {
	l := &leaf{place: at, storage: storageOf(field)}
	l.element.Name, l.element.RepetitionType = field.Name, thrift.New(how)
	w.footer.Schema = append(w.footer.Schema, parquet.SchemaElement(l.element))
	w.leaves = append(w.leaves, l)
	return l
}

// addMetadata adds Arrow's own schema where Parquet's cannot tell durations, zones or factors.
func (w *Writer) addMetadata(schema *arrow.Schema) error {
	metadata := schema.Metadata()
	for i, key := range metadata.Keys() {
		if key != format.ArrowSchemaKey {
			w.footer.KeyValueMetadata = append(w.footer.KeyValueMetadata, parquet.KeyValue{Key: key, Value: metadata.Values()[i]})
		}
	}
	if !slices.ContainsFunc(w.leaves, func(l *leaf) bool { return l.needsArrowSchema }) {
		return nil
	}
	var stream bytes.Buffer
	if err := ipc.NewWriter(&stream, ipc.WithSchema(arrow.NewSchema(declaredFields(w.fields), &metadata))).Close(); err != nil {
		return err
	}
	const endMarkerBytes = 8
	encoded := base64.StdEncoding.EncodeToString(stream.Bytes()[:stream.Len()-endMarkerBytes])
	w.footer.KeyValueMetadata = append(w.footer.KeyValueMetadata, parquet.KeyValue{Key: format.ArrowSchemaKey, Value: encoded})
	return nil
}

func declaredFields(nodes []*node) []arrow.Field {
	fields := make([]arrow.Field, len(nodes))
	for i, n := range nodes {
		fields[i] = arrow.Field{Name: n.name, Type: n.declaredType(), Nullable: true}
	}
	return fields
}

// declaredType is the type that a reader of Arrow should give the node.
func (n *node) declaredType() arrow.DataType {
	switch {
	case n.leaf != nil:
		return n.leaf.declared
	case n.element == nil:
		return arrow.StructOf(declaredFields(n.parts)...)
	case n.element.name == "":
		return arrow.MapOf(n.element.parts[0].declaredType(), n.element.parts[1].declaredType())
	}
	return arrow.ListOfField(declaredFields([]*node{n.element})[0])
}
