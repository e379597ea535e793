package cmd_test

import (
	"bytes"
	"encoding/json"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/mscra/mscra/cmd"
)

func TestMain(m *testing.M) { testscript.Main(m, map[string]func(){"mscra": cmd.Main}) }

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func TestScripts(t *testing.T) {
	testscript.Run(t, testscript.Params{Dir: filepath.Join("testdata", "script"), Cmds: map[string]func(*testscript.TestScript, bool, []string){
		// status N COMMAND… requires that exit status.
		"status": func(script *testscript.TestScript, _ bool, arguments []string) {
			status := 0
			if failure, ok := errors.AsType[*exec.ExitError](script.Exec(arguments[1], arguments[2:]...)); ok {
				status = failure.ExitCode()
			}
			if strconv.Itoa(status) != arguments[0] {
				script.Fatalf("exit status %d", status)
			}
		},
	}})
}

func TestEveryLogLineNamesItsRunAndSplit(t *testing.T) {
	for _, arguments := range [][]string{{"run", "demo", "--set", "split.repeats=2"}, {"run", "--nonsense"}} {
		var stdout, stderr bytes.Buffer
		cmd.Execute(t.Context(), arguments, nil, &stdout, &stderr)
		if stderr.Len() == 0 {
			t.Errorf("%v logged nothing", arguments)
		}
		for line := range strings.Lines(stderr.String()) {
			var fields struct {
				Level, Time, Run, Message string
				Split                     json.RawMessage
			}
			if err := json.Unmarshal([]byte(line), &fields); err != nil || fields.Level == "" || fields.Time == "" || fields.Run == "" || fields.Message == "" ||
				strings.Count(line, `"split":`) != 1 || (string(fields.Split) == "null") == (fields.Message == "split done") {
				t.Errorf("%v: %s", err, line)
			}
		}
	}
}

func TestAStageFromAnotherModuleGetsTheWholeCommandLine(t *testing.T) {
	dir, root := t.TempDir(), must(filepath.Abs(".."))
	// This module's own requirements keep the build off the network.
	const module = "github.com/mscra/mscra"
	goMod := strings.Replace(string(must(os.ReadFile(filepath.Join(root, "go.mod")))), module, "example.com/plugin", 1) +
		"\nrequire " + module + " v0.0.0\nreplace " + module + " => " + strconv.Quote(root) + "\n"
	source := must(os.ReadFile(filepath.Join("testdata", "plugin", "main.go")))
	for name, content := range map[string][]byte{"go.mod": []byte(goMod), "go.sum": must(os.ReadFile(filepath.Join(root, "go.sum"))), "main.go": source} {
		if err := os.WriteFile(filepath.Join(dir, name), content, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	build := exec.Command("go", "build", "-o", "plugin.exe", ".")
	build.Dir = dir
	if output, err := build.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	for option, want := range map[string]string{
		"trim.limit=1e9": "trimmed: 0\n", "trim.limit=1e-9": "no training rows", "trim.limit=-1": "trim.limit: must be above 0", "trim.limt=1": `did you mean \"limit\"`,
	} {
		output, _ := exec.Command(filepath.Join(dir, "plugin.exe"), "run", "demo", "--set", "split.repeats=1", "--set", option).CombinedOutput()
		if !strings.Contains(string(output), want) {
			t.Errorf("%s: want %q in\n%s", option, want, output)
		}
	}
	if !bytes.Contains(must(os.ReadFile(filepath.Join(root, "docs", "stages.md"))), source) {
		t.Error("docs/stages.md no longer shows this program")
	}
}
