package csvfile

import (
	"fmt"
	"strings"

	"github.com/mscra/mscra/tasks/internal/format/grid"
)

var delimiterNames = map[byte]string{',': "comma", ';': "semicolon", '\t': "tab", '|': "pipe", ' ': "space"}

// ParseDelimiter accepts one ASCII character or its name, and gives 0 for "".
func ParseDelimiter(text string) (byte, error) {
	for delimiter, name := range delimiterNames {
		if text == name {
			return delimiter, nil
		}
	}
	switch {
	case text == "":
		return 0, nil
	case text == `\t`:
		return '\t', nil
	case len(text) == 1 && text[0] < 0x80 && !strings.ContainsAny(text, "\"\r\n\x00"):
		return text[0], nil
	}
	return 0, fmt.Errorf("%q is not a delimiter; give one character, or comma, semicolon, tab, pipe or space", text)
}

func describeDelimiter(delimiter byte) string {
	name, ok := delimiterNames[delimiter]
	if ok {
		return name + "-separated"
	}
	return fmt.Sprintf("separated by %q", delimiter)
}

// declaredDelimiter reads the first line "sep=;" that Excel understands.
func declaredDelimiter(head string) (byte, bool) {
	rest, ok := strings.CutPrefix(head, "sep=")
	endsLine := len(rest) >= 2 && (rest[1] == '\r' || rest[1] == '\n')
	if !ok || !endsLine {
		return 0, false
	}
	delimiter, err := ParseDelimiter(rest[:1])
	return delimiter, err == nil
}

// sniffDelimiter picks the delimiter that gives the most rows of one width. The
// comma loses ties, since it also occurs inside numbers and names.
func sniffDelimiter(head string, fromLine int) byte {
	best, most := byte(','), 0
	for _, candidate := range []byte("\t;|,") {
		agreeing, _ := agreement(head, candidate, fromLine)
		if agreeing > most {
			best, most = candidate, agreeing
		}
	}
	agreeing, rows := agreement(head, ' ', fromLine)
	if most == 0 && agreeing > 1 && agreeing >= rows-1 {
		return ' '
	}
	return best
}

// agreement counts the rows that have the most common width above one.
func agreement(head string, delimiter byte, fromLine int) (agreeing, rows int) {
	sample, _ := grid.Sample(newSplitter(strings.NewReader(head), delimiter).next, fromLine) // A wrong delimiter just ends early.
	byWidth := map[int]int{}
	for _, row := range sample {
		width := len(row.Cells)
		if width > 1 && (!grid.IsComment(row.Cells) || width == len(sample[len(sample)-1].Cells)) {
			byWidth[width]++
			agreeing = max(agreeing, byWidth[width])
		}
	}
	return agreeing, len(sample)
}
