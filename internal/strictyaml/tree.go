package strictyaml

import (
	"bytes"
	"errors"
	"io"
	"slices"
	"strings"
	"unicode/utf8"

	"go.yaml.in/yaml/v3"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// maxNodes bounds what aliases may expand to.
const maxNodes = 1 << 20

// Parse reads one YAML document, as any editor may have saved it, with its aliases expanded.
func Parse(text []byte) (*yaml.Node, error) {
	fallback := unicode.UTF8.NewDecoder()
	if !utf8.Valid(text) {
		fallback = charmap.Windows1252.NewDecoder()
	}
	decoder := yaml.NewDecoder(transform.NewReader(bytes.NewReader(text), unicode.BOMOverride(fallback)))
	var document, second yaml.Node
	err := decoder.Decode(&document)
	switch {
	case errors.Is(err, io.EOF):
		return Mapping(), nil
	case err != nil:
		return nil, errors.New(strings.TrimPrefix(err.Error(), "yaml: ") + unseenCause(text))
	}
	err = decoder.Decode(&second)
	onlyOne := errors.Is(err, io.EOF) || err == nil && IsNull(second.Content[0])
	if !onlyOne {
		return nil, Errorf(&second, "", "a second YAML document follows the first")
	}
	budget := maxNodes
	root := clone(document.Content[0], &budget, 0)
	if budget > 0 {
		return root, nil
	}
	return nil, errors.New("the document is too large or refers to itself")
}

// unseenCause names what breaks YAML but looks right in an editor.
func unseenCause(text []byte) string {
	switch {
	case bytes.Contains(text, []byte("\n\t")):
		return "; indent with spaces, not tabs"
	case bytes.Contains(text, []byte("\u00a0")):
		return "; the file has no-break spaces, which YAML does not take for spaces"
	}
	return ""
}

// Clone returns a deep copy of a tree that Parse returned.
func Clone(node *yaml.Node) *yaml.Node {
	budget := 2 * maxNodes
	return clone(node, &budget, 0)
}

func clone(node *yaml.Node, budget *int, depth int) *yaml.Node {
	if node.Kind == yaml.AliasNode {
		node = node.Alias
	}
	c := &yaml.Node{Kind: node.Kind, Style: node.Style, Tag: node.Tag, Value: node.Value, Line: node.Line}
	*budget--
	if depth > 100 {
		*budget = 0
	}
	for i := 0; i < len(node.Content) && *budget > 0; i++ {
		c.Content = append(c.Content, clone(node.Content[i], budget, depth+1))
	}
	return c
}

// ParseValue reads a value typed on a command line; what is not YAML is text.
func ParseValue(text string) *yaml.Node {
	node, err := Parse([]byte(text))
	bracketed := strings.HasPrefix(text, "[") || strings.HasPrefix(text, "{")
	intended := err == nil && (node.Kind == yaml.ScalarNode || bracketed)
	if !intended {
		return Text(text)
	}
	forgetLines(node)
	return node
}

func forgetLines(node *yaml.Node) {
	node.Line = 0
	for _, child := range node.Content {
		forgetLines(child)
	}
}

// Text returns a node for a string.
func Text(value string) *yaml.Node {
	return &yaml.Node{Kind: yaml.ScalarNode, Tag: "!!str", Value: value}
}

// Mapping returns a node with the given keys and values, in turn.
func Mapping(content ...*yaml.Node) *yaml.Node {
	return &yaml.Node{Kind: yaml.MappingNode, Tag: "!!map", Content: content}
}

func find(mapping *yaml.Node, key string) int {
	if mapping == nil || mapping.Kind != yaml.MappingNode {
		return -1
	}
	for i := 0; i < len(mapping.Content); i += 2 {
		if mapping.Content[i].Value == key {
			return i
		}
	}
	return -1
}

// Get returns the value of a key, or nil.
func Get(mapping *yaml.Node, key string) *yaml.Node {
	i := find(mapping, key)
	if i >= 0 {
		return mapping.Content[i+1]
	}
	return nil
}

// Delete removes a key.
func Delete(mapping *yaml.Node, key string) {
	i := find(mapping, key)
	if i >= 0 {
		mapping.Content = slices.Delete(mapping.Content, i, i+2)
	}
}

// Set puts value at a path of keys below node, making mappings on the way.
func Set(node *yaml.Node, path []string, value *yaml.Node) {
	for _, key := range path {
		if node.Kind != yaml.MappingNode {
			*node = *Mapping()
		}
		if Get(node, key) == nil {
			name := Text(key)
			name.Line = value.Line
			node.Content = append(node.Content, name, Mapping())
		}
		node = Get(node, key)
	}
	*node = *Clone(value)
}

// Inline writes node on one line.
func Inline(node *yaml.Node) string {
	flow := Clone(node)
	flow.Style = yaml.FlowStyle
	text, err := yaml.Marshal(flow)
	if err != nil {
		return node.Value
	}
	return strings.Join(strings.Fields(string(text)), " ")
}
