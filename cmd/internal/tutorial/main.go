// Command tutorial runs the commands of docs/tutorial.md, and rewrites its output and its pictures. Run it from the repository's root.
package main

import (
	"bytes"
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"html"
	"log"
	"os"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/mscra/mscra/cmd"
	"github.com/mscra/mscra/internal/atomicfile"
)

// pictures gives, for each file under docs/figures, the page that has it, the heading above it and the start of its title.
var pictures = map[string][3]string{
	"tutorial-forecast.svg": {"results/report.html", "Forecasts", ""},
	"tutorial-curve.svg":    {"model.html", "Curves", "temperature"},
	"tutorial-stores.svg":   {"model.html", "Across the tasks", "price"},
}

func main() {
	docs, err := filepath.Abs("docs")
	if err == nil {
		err = remake(docs)
	}
	if err != nil {
		log.Fatal(err)
	}
}

func remake(docs string) error {
	path := filepath.Join(docs, "tutorial.md")
	page, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	scratch, err := os.MkdirTemp("", "mscra-tutorial")
	if err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(scratch) }()
	if err := os.Chdir(scratch); err != nil {
		return err
	}
	text, err := replay(string(page))
	if err != nil {
		return err
	}
	for name, place := range pictures {
		svg, err := cutPicture(place[0], place[1], place[2])
		if err == nil {
			err = atomicfile.WriteBytes(filepath.Join(docs, "figures", name), svg)
		}
		if err != nil {
			return err
		}
	}
	return atomicfile.WriteBytes(path, []byte(text))
}

var session = regexp.MustCompile("(?s)```console\n.*?```")

// replay runs the lines that start with a dollar sign, in the working directory, and returns the page with what they print.
func replay(page string) (_ string, err error) {
	page = session.ReplaceAllStringFunc(page, func(block string) string {
		var text strings.Builder
		for line := range strings.Lines(block) {
			if command, isCommand := strings.CutPrefix(line, "$ "); isCommand && err == nil {
				var output string
				output, err = run(strings.Fields(command))
				text.WriteString(line)
				for line := range strings.Lines(output) {
					text.WriteString(strings.TrimRight(line, " \n") + "\n")
				}
			}
		}
		return "```console\n" + text.String() + "```"
	})
	return page, err
}

// run knows the commands mscra and "head -4".
func run(words []string) (string, error) {
	if words[0] == "head" && len(words) == 3 && words[1] == "-4" {
		content, err := os.ReadFile(words[2])
		lines := strings.SplitAfter(string(content), "\n")
		return strings.Join(lines[:min(4, len(lines))], ""), err
	}
	var output, complaints bytes.Buffer
	if words[0] != "mscra" || cmd.Execute(context.Background(), append(words[1:], "--quiet"), nil, &output, &complaints) != cmd.ExitDone || complaints.Len() > 0 {
		return "", fmt.Errorf("%q failed or warned: %s", words, &complaints)
	}
	return output.String(), nil
}

// cutPicture returns the first under a heading of a page whose title starts so.
func cutPicture(path, heading, title string) ([]byte, error) {
	page, err := os.ReadFile(path)
	_, section, _ := strings.Cut(html.UnescapeString(string(page)), "<h2>"+heading+"</h2>")
	found := regexp.MustCompile(`<img alt="` + regexp.QuoteMeta(title) + `[^"]*" src="data:image/svg\+xml;base64,([^"]*)"`).FindStringSubmatch(section)
	if found == nil {
		return nil, errors.Join(fmt.Errorf("%s has no picture %q under %q", path, title, heading), err)
	}
	return base64.StdEncoding.DecodeString(found[1])
}
