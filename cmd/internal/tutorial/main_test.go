package main

import (
	"math"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
)

func read(t *testing.T, path string) string {
	content, err := os.ReadFile(filepath.Join("..", "..", "..", path))
	if err != nil {
		t.Fatal(err)
	}
	return string(content)
}

var token = regexp.MustCompile(`-?\d+\.?\d*(e-?\d+)?|[^\s\d-]+`)

func TestTheTutorialShowsWhatItsCommandsPrint(t *testing.T) {
	page := read(t, "docs/tutorial.md")
	for name := range pictures {
		if !strings.Contains(page, "(figures/"+name+")") || read(t, "docs/figures/"+name) == "" {
			t.Errorf("the page lacks %s", name)
		}
	}
	t.Chdir(t.TempDir())
	replayed, err := replay(page)
	if err != nil {
		t.Fatal(err)
	}
	shown, printed := token.FindAllString(page, -1), token.FindAllString(replayed, -1)
	for i := range min(len(shown), len(printed)) {
		// Processors differ in the last digits, which can change how a number is rounded.
		a, _ := strconv.ParseFloat(shown[i], 64)
		b, _ := strconv.ParseFloat(printed[i], 64)
		if shown[i] != printed[i] && (a == 0 || math.Abs(b/a-1) > 0.01) || len(shown) != len(printed) && i == min(len(shown), len(printed))-1 {
			t.Fatalf("after %q the page has %q, but the output %q; run go run ./cmd/internal/tutorial", shown[max(0, i-8):i], shown[i], printed[i])
		}
	}
	for _, place := range pictures {
		if _, err := cutPicture(place[0], place[1], place[2]); err != nil {
			t.Error(err)
		}
	}
}

func TestTheREADMEsCommandsRun(t *testing.T) {
	commands := regexp.MustCompile(`(?m)^    (mscra [^#\n]+)`).FindAllStringSubmatch(read(t, "README.md"), -1)
	if len(commands) < 4 {
		t.Fatal(commands)
	}
	t.Chdir(t.TempDir())
	for _, command := range commands {
		if _, err := run(strings.Fields(command[1])); err != nil {
			t.Fatal(err)
		}
	}
}
