package parquetfile

import (
	"strings"

	"github.com/apache/arrow/go/v15/arrow"
	"github.com/apache/arrow/go/v15/arrow/array"
	"github.com/apache/arrow/go/v15/arrow/memory"

	"github.com/mscra/mscra/tasks/internal/format"
	"github.com/mscra/mscra/tasks/internal/format/column"
)

// shape is a field as Arrow sees it: a value, a list of one part, or a struct of parts.
type shape struct {
	kind arrow.DataType
	// node is the leaf of a value, the repeated node of a list, the group of a struct.
	node *node
	// present is the definition level below which this is null.
	present int32
	parts   []*shape
}

func shapeOf(n *node) *shape {
	if n.repeated {
		return listShape(n, elementShape(n), n.definition-1)
	}
	return elementShape(n)
}

// elementShape is the shape of one occurrence of n. A map becomes a list of pairs.
func elementShape(n *node) *shape {
	if n.leaf != nil {
		return &shape{kind: n.leaf.kind, node: n, present: n.definition}
	}
	if n.wrapsList {
		repeated := n.children[0]
		// In the standard form, the repeated group only wraps the element.
		if len(repeated.children) == 1 && repeated.name != "array" && !strings.HasSuffix(repeated.name, "_tuple") {
			return listShape(repeated, shapeOf(repeated.children[0]), n.definition)
		}
		return listShape(repeated, elementShape(repeated), n.definition)
	}
	s := &shape{node: n, present: n.definition}
	var fields []arrow.Field
	for _, child := range n.children {
		part := shapeOf(child)
		s.parts = append(s.parts, part)
		fields = append(fields, part.field(child.name))
	}
	s.kind = arrow.StructOf(fields...)
	return s
}

// field carries a value's annotation, so that a copy keeps it.
func (s *shape) field(name string) arrow.Field {
	field := arrow.Field{Name: name, Type: s.kind, Nullable: true}
	if len(s.parts) == 0 {
		field.Metadata = s.node.leaf.annotation.Metadata()
	}
	return field
}

func listShape(repeated *node, element *shape, present int32) *shape {
	return &shape{kind: arrow.ListOfField(element.field("item")), node: repeated, present: present, parts: []*shape{element}}
}

func newFieldReader(field *node, shared *workspace) fieldReader {
	if field.isFlat() {
		return &pageReader{workspace: shared, node: field}
	}
	r := &nestedReader{shape: shapeOf(field), cursors: map[*shape][]*cursor{}}
	r.addCursors(r.shape, shared)
	return r
}

// nestedReader assembles lists and structs from the levels of their leaves. They
// are never features, but predictions carry them along.
type nestedReader struct {
	shape *shape
	// cursors holds the leaves below each shape.
	cursors map[*shape][]*cursor
	left    int64
}

func (r *nestedReader) addCursors(s *shape, shared *workspace) {
	if len(s.parts) == 0 {
		r.cursors[s] = []*cursor{{pages: pageReader{workspace: shared, node: s.node}}}
	}
	for _, part := range s.parts {
		r.addCursors(part, shared)
		r.cursors[s] = append(r.cursors[s], r.cursors[part]...)
	}
}

func (r *nestedReader) begin(group rowGroup) error {
	r.left = group.rows
	for _, c := range r.cursors[r.shape] {
		if err := c.pages.begin(group); err != nil {
			return err
		}
		c.page, c.at = nil, 0
		if err := c.load(); err != nil {
			return err
		}
	}
	return nil
}

func (r *nestedReader) next() (arrow.Array, error) {
	builder := array.NewBuilder(memory.DefaultAllocator, r.shape.kind)
	for ; r.left > 0 && builder.Len() < 1024; r.left-- {
		if err := r.assemble(r.shape, builder); err != nil {
			return nil, err
		}
	}
	return builder.NewArray(), nil
}

// assemble appends the next occurrence of s.
func (r *nestedReader) assemble(s *shape, builder array.Builder) error {
	first := r.cursors[s][0]
	if first.page == nil {
		return errShortPage
	}
	if first.definition() < s.present {
		builder.AppendNull()
		return r.advance(s)
	}
	switch builder := builder.(type) {
	case *array.StructBuilder:
		builder.Append(true)
		for i, part := range s.parts {
			if err := r.assemble(part, builder.FieldBuilder(i)); err != nil {
				return err
			}
		}
		return nil
	case *array.ListBuilder:
		builder.Append(true)
		if first.definition() < s.node.definition {
			return r.advance(s)
		}
		for more := true; more; more = first.page != nil && first.pages.repetitions[first.at] == s.node.repetition {
			if err := r.assemble(s.parts[0], builder.ValueBuilder()); err != nil {
				return err
			}
		}
		return nil
	}
	if err := column.AppendRow(builder, first.page, first.at); err != nil {
		return format.Damaged("%w", err)
	}
	return r.advance(s)
}

func (r *nestedReader) advance(s *shape) error {
	for _, c := range r.cursors[s] {
		if c.page == nil {
			return errShortPage
		}
		c.at++
		if err := c.load(); err != nil {
			return err
		}
	}
	return nil
}

// cursor points at one entry of a leaf. Its page is nil after the last.
type cursor struct {
	pages pageReader
	page  arrow.Array
	at    int
}

func (c *cursor) load() (err error) {
	for err == nil && (c.page == nil || c.at == c.page.Len()) {
		c.page, c.at = nil, 0
		if c.pages.chunk.values <= 0 {
			break
		}
		c.page, err = c.pages.next()
	}
	return err
}

func (c *cursor) definition() int32 {
	if len(c.pages.definitions) == 0 {
		return c.pages.node.definition
	}
	return c.pages.definitions[c.at]
}
