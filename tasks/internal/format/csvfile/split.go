package csvfile

import (
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/mscra/mscra/tasks/internal/format"
)

const (
	readBytes   = 1 << 16
	maxRowBytes = 64 << 20
)

// errPartial means that the text at hand ends inside a row.
var errPartial = errors.New("partial row")

// splitter cuts text into rows of fields. Unlike encoding/csv it bounds a row's
// size, accepts spaces around quotes, and ends lines at a lone carriage return.
type splitter struct {
	source    io.Reader
	delimiter byte
	// ends marks the bytes that end an unquoted field.
	ends   [256]bool
	text   string
	buffer []byte
	atEOF  bool
	line   int
	fields []string
}

func newSplitter(source io.Reader, delimiter byte) *splitter {
	s := &splitter{source: source, delimiter: delimiter, line: 1}
	s.ends[delimiter], s.ends['\n'], s.ends['\r'] = true, true, true
	return s
}

// next is a grid.Rows.
func (s *splitter) next() ([]string, int, error) {
	for {
		if s.atEOF && (s.text == "" || s.text == "\x1a") { // DOS ends text with Ctrl-Z.
			return nil, 0, io.EOF
		}
		line := s.line
		err := s.splitRow()
		switch {
		case err == nil:
			return s.fields, line, nil
		case !errors.Is(err, errPartial):
			return nil, line, fmt.Errorf("line %d: %w", line, err)
		}
		if err := s.refill(); err != nil {
			return nil, line, err
		}
	}
}

func (s *splitter) refill() error {
	if len(s.text) > maxRowBytes {
		return fmt.Errorf("line %d is longer than the limit of %d MiB", s.line, maxRowBytes>>20)
	}
	s.buffer = format.Resize(s.buffer, max(readBytes, len(s.text)))
	n, err := fill(s.source, s.buffer)
	s.text += string(s.buffer[:n])
	s.atEOF = errors.Is(err, io.EOF)
	if s.atEOF {
		return nil
	}
	return err
}

// fill is io.ReadFull, but keeps a plain end apart from a stream that is cut short.
func fill(source io.Reader, buffer []byte) (n int, err error) {
	for n < len(buffer) && err == nil {
		var more int
		more, err = source.Read(buffer[n:])
		n += more
	}
	return n, err
}

var errLongField = fmt.Errorf("a field is longer than the limit of %d MiB; is a closing quote missing?", format.MaxFieldBytes>>20)

// splitRow moves one row from s.text to s.fields.
func (s *splitter) splitRow() error {
	text, fields, at, breaks := s.text, s.fields[:0], 0, 1
	for {
		start := at
		at = s.skipSpaces(text, at)
		if at < len(text) && text[at] == '"' {
			field, end, err := s.unquote(text, at+1)
			if err != nil {
				return err
			}
			breaks += strings.Count(field, "\n")
			fields, at = append(fields, field), end
		} else {
			for at < len(text) && !s.ends[text[at]] {
				at++
			}
			fields = append(fields, text[start:at])
		}
		switch {
		case at-start > format.MaxFieldBytes:
			return errLongField
		case len(fields) > format.MaxColumns:
			return fmt.Errorf("there are more columns than the limit of %d", format.MaxColumns)
		case at+1 >= len(text) && !s.atEOF:
			return errPartial
		case at < len(text) && text[at] == s.delimiter:
			at++
			continue
		case strings.HasPrefix(text[at:], "\r\n"):
			at++
		}
		s.text, s.fields = text[min(at+1, len(text)):], fields
		s.line += breaks
		return nil
	}
}

// unquote reads a field from just after its opening quote, and returns where it ends.
func (s *splitter) unquote(text string, start int) (string, int, error) {
	for at := start; ; at += 2 {
		offset := strings.IndexByte(text[at:], '"')
		switch {
		case offset < 0 && len(text)-start > format.MaxFieldBytes:
			return "", 0, errLongField
		case offset < 0 && s.atEOF:
			return "", 0, errors.New("a quote is never closed; the file may be cut short")
		case offset < 0:
			return "", 0, errPartial
		}
		at += offset
		if strings.HasPrefix(text[at:], `""`) {
			continue
		}
		end := s.skipSpaces(text, at+1)
		if end < len(text) && !s.ends[text[end]] {
			return "", 0, errors.New(`text follows a closing quote; a quote inside a quoted field is written ""`)
		}
		return strings.ReplaceAll(text[start:at], `""`, `"`), end, nil
	}
}

func (s *splitter) skipSpaces(text string, at int) int {
	for at < len(text) && text[at] == ' ' && s.delimiter != ' ' {
		at++
	}
	return at
}
