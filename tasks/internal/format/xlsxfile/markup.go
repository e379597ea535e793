package xlsxfile

import (
	"bytes"
	"encoding/xml"
	"errors"
	"io"
	"path"
	"slices"
	"strings"

	"github.com/xuri/excelize/v2"

	"github.com/mscra/mscra/tasks/internal/format"
)

// address is a cell's place, counted from 1.
type address struct{ column, line int }

// merge is the first column of a merged range, down to its last line.
type merge struct {
	address
	lastLine int
}

// markup is what a sheet's XML tells and excelize does not: it takes a formula
// that was never calculated for one that gave empty text.
type markup struct {
	uncalculated []address
	merges       []merge
}

// signsOfMarkup are the ways in which a formula or a merged range can start.
var signsOfMarkup = []string{"<f", ":f>", ":f ", ":f/", "mergeCell"}

func parseMarkup(content []byte) (markup, error) {
	var found markup
	if !slices.ContainsFunc(signsOfMarkup, func(sign string) bool { return bytes.Contains(content, []byte(sign)) }) {
		return found, nil
	}
	decoder := xml.NewDecoder(bytes.NewReader(content))
	// The names and addresses that matter are ASCII.
	decoder.CharsetReader = func(_ string, text io.Reader) (io.Reader, error) { return text, nil }
	var at address
	for {
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			return found, nil
		}
		start, isStart := token.(xml.StartElement)
		if isStart {
			err = found.add(decoder, &start, &at)
		}
		if err != nil {
			return found, format.Damaged("%w", err)
		}
	}
}

// add follows the place in at, since rows and cells need not tell theirs.
func (m *markup) add(decoder *xml.Decoder, start *xml.StartElement, at *address) (err error) {
	switch start.Name.Local {
	case "row":
		line := at.line + 1
		if attribute(start, "r") != "" {
			_, line, err = excelize.CellNameToCoordinates("A" + attribute(start, "r"))
		}
		*at = address{0, line}
	case "c":
		at.column++
		if attribute(start, "r") != "" {
			*at, err = parseAddress(attribute(start, "r"))
		}
		var content struct {
			Formula *struct{} `xml:"f"`
			Inline  *struct{} `xml:"is"`
			Value   *string   `xml:"v"`
		}
		err = errors.Join(err, decoder.DecodeElement(&content, start))
		hasValue := content.Value != nil && (*content.Value != "" || attribute(start, "t") == "str")
		if content.Formula != nil && content.Inline == nil && !hasValue {
			m.uncalculated = append(m.uncalculated, *at)
		}
	case "mergeCell":
		from, to, _ := strings.Cut(attribute(start, "ref"), ":")
		first, firstErr := parseAddress(from)
		last, lastErr := parseAddress(to)
		if firstErr == nil && lastErr == nil {
			m.merges = append(m.merges, merge{first, last.line})
		}
	}
	return err
}

func parseAddress(name string) (at address, err error) {
	at.column, at.line, err = excelize.CellNameToCoordinates(name)
	return at, err
}

func attribute(element *xml.StartElement, name string) string {
	for _, attribute := range element.Attr {
		if attribute.Name.Local == name {
			return attribute.Value
		}
	}
	return ""
}

// sheetContent returns a sheet's XML, by way of the workbook's list of sheets and its relationships.
func sheetContent(book *excelize.File, name string) ([]byte, error) {
	if book.WorkBook == nil {
		return nil, nil
	}
	var id string
	for _, sheet := range book.WorkBook.Sheets.Sheet {
		if sheet.Name == name {
			id = sheet.ID
		}
	}
	parts := map[string][]byte{}
	book.Pkg.Range(func(name, content any) bool {
		parts[name.(string)], _ = content.([]byte)
		return true
	})
	for part, content := range parts {
		if path.Base(part) != "workbook.xml.rels" {
			continue
		}
		var listed struct {
			Relationship []relationship
		}
		if err := xml.Unmarshal(content, &listed); err != nil {
			return nil, format.Damaged("%s: %w", part, err)
		}
		at := slices.IndexFunc(listed.Relationship, func(r relationship) bool { return r.ID == id })
		if at >= 0 {
			return parts[listed.Relationship[at].part(path.Dir(path.Dir(part)))], nil
		}
	}
	return nil, nil
}

type relationship struct {
	ID     string `xml:"Id,attr"`
	Target string `xml:"Target,attr"`
}

func (r relationship) part(folder string) string {
	target, absolute := strings.CutPrefix(strings.ReplaceAll(r.Target, `\`, "/"), "/")
	if absolute {
		return target
	}
	return path.Join(folder, target)
}
