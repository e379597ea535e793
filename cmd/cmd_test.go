package cmd_test

import (
	"bytes"
	"encoding/json"
	"errors"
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
			failure, ok := errors.AsType[*exec.ExitError](script.Exec(arguments[1], arguments[2:]...))
			if ok {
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
			err := json.Unmarshal([]byte(line), &fields)
			complete := err == nil && fields.Level != "" && fields.Time != "" && fields.Run != "" && fields.Message != ""
			rightSplit := strings.Count(line, `"split":`) == 1 && (string(fields.Split) == "null") != (fields.Message == "split done")
			if !complete || !rightSplit {
				t.Errorf("%v: %s", err, line)
			}
		}
	}
}
