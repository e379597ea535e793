// Package layout holds the module's folders to their order, in which imports run one way.
package layout

import (
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"path"
	"slices"
	"strconv"
	"strings"
	"testing"
)

const module = "github.com/mscra/mscra/"

// layers lists the folders from the bottom up. Each may import itself and those before it.
var layers = []string{"configs", "internal", "tasks/data", "tasks", "features", "model/internal", "model", "eval", "pipeline", "cmd"}

// layerOf returns the index of the layer that holds a folder, or −1. An inner folder is listed before its parent.
func layerOf(folder string) int {
	return slices.IndexFunc(layers, func(layer string) bool { return strings.HasPrefix(folder+"/", layer+"/") })
}

// objection tells why a file must not import a package, or returns "" if it may.
func objection(file, imported string) string {
	layer := layerOf(path.Dir(file))
	if layer < 0 {
		return "its folder is in no layer"
	}
	// Tests may build their cases with the layers above, except in the foundations.
	if strings.HasSuffix(file, "_test.go") && layers[layer] != "internal" {
		return ""
	}
	host, _, _ := strings.Cut(imported, "/")
	if layers[layer] == "tasks/data" && strings.Contains(host, ".") {
		return "tasks/data uses the standard library only"
	}
	folder, ours := strings.CutPrefix(imported, module)
	if ours && layerOf(folder) > layer {
		return layers[layer] + " lies below " + layers[layerOf(folder)]
	}
	return ""
}

// Files are parsed rather than listed by the go command, so that every build tag counts and the test cache sees them.
func TestImportsRunOneWay(t *testing.T) {
	root := os.DirFS("../../..")
	seen := map[int]bool{}
	err := fs.WalkDir(root, ".", func(file string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		ignored := entry.Name() == "testdata" || file != "." && strings.HasPrefix(entry.Name(), ".")
		if entry.IsDir() && ignored {
			return fs.SkipDir
		}
		if path.Ext(file) != ".go" {
			return nil
		}
		seen[layerOf(path.Dir(file))] = true
		imports, err := importsOf(root, file)
		for _, imported := range imports {
			reason := objection(file, imported)
			if reason != "" {
				t.Errorf("%s imports %s, but %s", file, imported, reason)
			}
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	for i, layer := range layers {
		if !seen[i] {
			t.Errorf("found no Go file in %s", layer)
		}
	}
}

func importsOf(root fs.FS, file string) ([]string, error) {
	source, err := fs.ReadFile(root, file)
	if err != nil {
		return nil, err
	}
	parsed, err := parser.ParseFile(token.NewFileSet(), file, source, parser.ImportsOnly)
	if err != nil {
		return nil, err
	}
	var imports []string
	for _, spec := range parsed.Imports {
		imported, err := strconv.Unquote(spec.Path.Value)
		if err != nil {
			return nil, err
		}
		imports = append(imports, imported)
	}
	return imports, nil
}

func TestObjections(t *testing.T) {
	for _, c := range []struct {
		file, imported string
		allowed        bool
	}{
		{"internal/linalg/a.go", module + "internal/kernel", true},
		{"internal/linalg/a.go", module + "tasks/data", false},
		{"internal/linalg/a_test.go", module + "model", false},
		{"tasks/data/a.go", "math/bits", true},
		{"tasks/data/a.go", "gonum.org/v1/gonum/mat", false},
		{"tasks/data/a.go", module + "internal/suggest", false},
		{"tasks/a.go", module + "tasks/internal/format", true},
		{"features/a.go", module + "model", false},
		{"model/internal/convex/a.go", module + "model", false},
		{"model/a.go", module + "eval/results", false},
		{"model/a_test.go", module + "eval", true},
		{"elsewhere/a.go", "fmt", false},
	} {
		reason := objection(c.file, c.imported)
		if (reason == "") != c.allowed {
			t.Errorf("%s importing %s: got %q", c.file, c.imported, reason)
		}
	}
}
