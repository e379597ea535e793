// Package strictyaml decodes YAML into structs and refuses whatever it does not understand.
//
// Beside `yaml`, a field may have the tags `oneof:"a b"`, `min`, `max`
// (inclusive), and `above`, `below` (exclusive). On a list or map they apply to each value.
package strictyaml

import (
	"fmt"
	"math"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/mscra/mscra/internal/suggest"
)

// Error is a fault at a key. Line is zero for a value that did not come from the file.
type Error struct {
	Line         int
	Key, Message string
}

func (e *Error) Error() string { return strings.TrimPrefix(e.Key+": ", ": ") + e.Message }

// Errorf returns an Error at node.
func Errorf(node *yaml.Node, key, format string, arguments ...any) error {
	return &Error{node.Line, key, fmt.Sprintf(format, arguments...)}
}

// Decode sets the fields of *target that node gives. key prefixes the keys in errors.
func Decode(node *yaml.Node, key string, target any) error {
	return decode(node, key, reflect.ValueOf(target).Elem(), "")
}

// IsNull reports whether node has no value.
func IsNull(node *yaml.Node) bool { return node == nil || node.ShortTag() == "!!null" }

func decode(node *yaml.Node, key string, v reflect.Value, tag reflect.StructTag) error {
	if IsNull(node) {
		// A forgotten value must not pass for the default; a section may be empty.
		section := v.Kind() == reflect.Struct || v.Kind() == reflect.Map || v.Kind() == reflect.Slice ||
			v.Kind() == reflect.Pointer && v.Type().Elem().Kind() == reflect.Struct
		leftBlank := node != nil && node.Line > 0 && node.Value == ""
		if leftBlank && !section {
			return Errorf(node, key, "the value is missing; give one, or leave the key out")
		}
		return nil
	}
	raw, ok := v.Addr().Interface().(*yaml.Node)
	if ok {
		*raw = *node
		return nil
	}
	custom, ok := v.Addr().Interface().(yaml.Unmarshaler)
	if ok {
		if err := custom.UnmarshalYAML(node); err != nil {
			return Errorf(node, key, "%v", err)
		}
		return nil
	}
	switch v.Kind() {
	case reflect.Pointer:
		fresh := reflect.New(v.Type().Elem())
		if !v.IsNil() {
			fresh.Elem().Set(v.Elem())
		}
		v.Set(fresh)
		return decode(node, key, v.Elem(), tag)
	case reflect.Struct:
		return decodeStruct(node, key, v)
	case reflect.Map:
		return decodeMap(node, key, v, tag)
	case reflect.Slice:
		items := node.Content
		if node.Kind != yaml.SequenceNode {
			items = []*yaml.Node{node}
		}
		v.Set(reflect.MakeSlice(v.Type(), len(items), len(items)))
		for i, item := range items {
			if IsNull(item) && v.Type().Elem().Kind() == reflect.Pointer {
				continue
			}
			if IsNull(item) {
				return Errorf(item, key, "the list has an empty item; put a name such as null in quotes")
			}
			if err := decode(item, key, v.Index(i), tag); err != nil {
				return err
			}
		}
		return nil
	}
	if node.Kind != yaml.ScalarNode {
		return Errorf(node, key, "expected a single value, not a list or mapping")
	}
	message := decodeScalar(node, v, tag)
	if message != "" {
		return Errorf(node, key, "%s", message)
	}
	return nil
}

// Pairs calls visit with each key and value of a mapping, and refuses a repeated key.
func Pairs(node *yaml.Node, key string, visit func(name, value *yaml.Node) error) error {
	if IsNull(node) {
		return nil
	}
	if node.Kind != yaml.MappingNode {
		return Errorf(node, key, "expected keys with values, such as {key: value}")
	}
	seen := map[string]bool{}
	for pair := range slices.Chunk(node.Content, 2) {
		if seen[pair[0].Value] {
			return Errorf(pair[0], key, "%q is given twice", pair[0].Value)
		}
		seen[pair[0].Value] = true
		if err := visit(pair[0], pair[1]); err != nil {
			return err
		}
	}
	return nil
}

func join(key, name string) string { return strings.TrimPrefix(key+"."+name, ".") }

func decodeMap(node *yaml.Node, key string, v reflect.Value, tag reflect.StructTag) error {
	v.Set(reflect.MakeMap(v.Type()))
	return Pairs(node, key, func(name, value *yaml.Node) error {
		if IsNull(value) {
			return Errorf(name, join(key, name.Value), "the value is missing")
		}
		index := reflect.New(v.Type().Key()).Elem()
		element := reflect.New(v.Type().Elem()).Elem()
		message := decodeScalar(name, index, "")
		if message != "" {
			return Errorf(name, key, "%s", message)
		}
		err := decode(value, join(key, name.Value), element, tag)
		v.SetMapIndex(index, element)
		return err
	})
}

// Fields returns the keys of a struct type and their fields, with inlined structs flattened.
func Fields(t reflect.Type) (names []string, fields []reflect.StructField) {
	for field := range t.Fields() {
		name, flags, _ := strings.Cut(field.Tag.Get("yaml"), ",")
		switch {
		case !field.IsExported() || name == "-":
		case strings.Contains(flags, "inline"):
			innerNames, innerFields := Fields(field.Type)
			for i := range innerFields {
				innerFields[i].Index = slices.Concat(field.Index, innerFields[i].Index)
			}
			names = append(names, innerNames...)
			fields = append(fields, innerFields...)
		case name == "":
			name = strings.ToLower(field.Name)
			fallthrough
		default:
			names = append(names, name)
			fields = append(fields, field)
		}
	}
	return names, fields
}

func decodeStruct(node *yaml.Node, key string, v reflect.Value) error {
	names, fields := Fields(v.Type())
	return Pairs(node, key, func(name, value *yaml.Node) error {
		i := slices.Index(names, name.Value)
		if i < 0 {
			return Errorf(name, key, "unknown key %q%s", name.Value, suggest.Hint(name.Value, names))
		}
		return decode(value, join(key, name.Value), v.FieldByIndex(fields[i].Index), fields[i].Tag)
	})
}

// decodeScalar returns what is wrong with the value, if anything.
func decodeScalar(node *yaml.Node, v reflect.Value, tag reflect.StructTag) string {
	text := strings.TrimSpace(node.Value)
	switch {
	case v.Kind() == reflect.String:
		valid := strings.Fields(tag.Get("oneof"))
		if len(valid) > 0 && !slices.Contains(valid, node.Value) {
			return fmt.Sprintf("%q is not one of %s%s", node.Value, strings.Join(valid, ", "), suggest.Hint(node.Value, valid))
		}
		v.SetString(node.Value)
	case v.Kind() == reflect.Bool:
		i := slices.Index([]string{"false", "true", "no", "yes", "off", "on"}, strings.ToLower(text))
		if i < 0 {
			return fmt.Sprintf("expected true or false, not %q", text)
		}
		v.SetBool(i%2 == 1)
	case v.CanInt():
		n, err := strconv.ParseInt(text, 10, v.Type().Bits())
		if err != nil {
			return fmt.Sprintf("expected a whole number, not %q", text)
		}
		v.SetInt(n)
		return checkRange(float64(n), tag)
	case v.CanUint():
		n, err := strconv.ParseUint(text, 10, v.Type().Bits())
		if err != nil {
			return fmt.Sprintf("expected a whole number that is not negative, not %q", text)
		}
		v.SetUint(n)
		return checkRange(float64(n), tag)
	case v.CanFloat():
		x, err := strconv.ParseFloat(text, v.Type().Bits())
		finite := !math.IsNaN(x) && !math.IsInf(x, 0)
		if err != nil || !finite {
			return fmt.Sprintf("expected a finite number such as 0.5, not %q", text)
		}
		v.SetFloat(x)
		return checkRange(x, tag)
	default:
		if err := node.Decode(v.Addr().Interface()); err != nil {
			return err.Error()
		}
	}
	return ""
}

func checkRange(x float64, tag reflect.StructTag) string {
	for _, rule := range []struct {
		tag, words string
		holds      func(limit float64) bool
	}{
		{"min", "at least", func(limit float64) bool { return x >= limit }},
		{"max", "at most", func(limit float64) bool { return x <= limit }},
		{"above", "above", func(limit float64) bool { return x > limit }},
		{"below", "below", func(limit float64) bool { return x < limit }},
	} {
		limit, err := strconv.ParseFloat(tag.Get(rule.tag), 64)
		if err == nil && !rule.holds(limit) {
			return fmt.Sprintf("must be %s %v, not %v", rule.words, limit, x)
		}
	}
	return ""
}
