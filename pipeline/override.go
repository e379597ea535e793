package pipeline

import (
	"fmt"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/mscra/mscra/internal/strictyaml"
	"github.com/mscra/mscra/internal/suggest"
)

// Override changes one key of a config, such as data.task or fit.phi.
type Override struct {
	key   string
	value *yaml.Node
}

// Set returns an override whose value is YAML. A key that names a stage the
// config lacks adds it; a stage set to "off" is removed.
func Set(key, value string) Override { return Override{key, strictyaml.ParseValue(value)} }

// SetText returns an override whose value is text, whatever it looks like.
func SetText(key, value string) Override { return Override{key, strictyaml.Text(value)} }

// ParseOverride reads KEY=VALUE, as --set takes it.
func ParseOverride(assignment string) (Override, error) {
	key, value, found := strings.Cut(assignment, "=")
	if !found {
		return Override{}, &ConfigError{fmt.Errorf("--set needs KEY=VALUE, such as fit.phi=mcp, not %q", assignment)}
	}
	return Set(strings.TrimSpace(key), value), nil
}

func (o Override) apply(root *yaml.Node) error {
	path := strings.SplitN(strings.TrimPrefix(o.key, "stages."), ".", 3)
	switch {
	case path[0] == "sweep":
		path = strings.SplitN(o.key, ".", 2)
	case o.key == "data.path":
		strictyaml.Delete(strictyaml.Get(root, "data"), "synthetic")
		strictyaml.Delete(strictyaml.Get(root, "data"), "paper")
	case !slices.Contains(topLevelKeys, path[0]):
		sweep := strictyaml.Get(root, "sweep")
		if sweep != nil {
			strictyaml.Delete(sweep, strings.Join(path, "."))
		}
		return o.applyToStages(strictyaml.Get(root, "stages"))
	}
	strictyaml.Set(root, path, o.value)
	return nil
}

func (o Override) applyToStages(stages *yaml.Node) error {
	path := strings.SplitN(strings.TrimPrefix(o.key, "stages."), ".", 3)
	registered, known := lookUp(path[0])
	if !known {
		return strictyaml.Errorf(o.value, o.key, "unknown stage or section %q%s", path[0], suggest.Hint(path[0], append(StageNames(), topLevelKeys...)))
	}
	entries, err := stageEntries(stages)
	if err != nil {
		return err
	}
	at := slices.IndexFunc(entries, func(e stageEntry) bool { return e.name.Value == path[0] })
	if len(path) == 1 && (o.value.Value == "off" || o.value.Value == "false") {
		if at >= 0 {
			stages.Content = slices.Delete(stages.Content, at, at+1)
		}
		return nil
	}
	if at < 0 {
		for at = 0; at < len(entries) && entries[at].phase <= registered.phase; {
			at++
		}
		stages.Content = slices.Insert(stages.Content, at, strictyaml.Mapping(strictyaml.Text(path[0]), strictyaml.Mapping()))
	}
	options := stages.Content[at].Content[1]
	if len(path) == 1 && (o.value.Value == "on" || o.value.Value == "true") {
		return nil
	}
	names, fields := strictyaml.Fields(registered.options)
	if len(path) > 1 && slices.Contains(names, path[1]) {
		for _, rival := range strings.Fields(fields[slices.Index(names, path[1])].Tag.Get("replaces")) {
			// Two overrides that contradict each other are an error, not a matter of order.
			node := strictyaml.Get(options, rival)
			if node != nil && node.Line > 0 && !strictyaml.IsNull(o.value) {
				strictyaml.Delete(options, rival)
			}
		}
	}
	strictyaml.Set(options, path[1:], o.value)
	return nil
}
