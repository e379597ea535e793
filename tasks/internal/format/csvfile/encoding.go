package csvfile

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/ianaindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/mscra/mscra/tasks/internal/wording"
)

// charset is a text encoding. Its decoder is nil for UTF-8.
type charset struct {
	name    string
	decoder encoding.Encoding
	// mark is the byte-order mark that the file starts with.
	mark string
}

var (
	plainUTF8   = charset{name: "UTF-8"}
	windows1252 = charset{name: "windows-1252", decoder: charmap.Windows1252}
	utf16LE     = charset{"UTF-16LE", unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), "\xff\xfe"}
	utf16BE     = charset{"UTF-16BE", unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), "\xfe\xff"}
	marked      = []charset{
		{"UTF-8", nil, "\xef\xbb\xbf"},
		{"UTF-32LE", utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM), "\xff\xfe\x00\x00"},
		{"UTF-32BE", utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM), "\x00\x00\xfe\xff"},
		utf16LE, utf16BE,
	}
)

// CheckEncoding reports whether name is a text encoding that can be read.
func CheckEncoding(name string) error {
	_, err := namedCharset(name)
	return err
}

func namedCharset(name string) (charset, error) {
	if name == "" || strings.EqualFold(name, "utf-8") || strings.EqualFold(name, "utf8") {
		return plainUTF8, nil
	}
	decoder, err := htmlindex.Get(name)
	if err != nil {
		decoder, err = ianaindex.IANA.Encoding(name)
	}
	if err != nil || decoder == nil {
		return charset{}, fmt.Errorf("unknown encoding %q; examples are utf-8, utf-16le, windows-1252, windows-1251, shift_jis and gbk", name)
	}
	return charset{name: name, decoder: decoder}, nil
}

// evidentCharset recognizes the encodings that a file's first bytes give away.
func evidentCharset(head []byte) (charset, bool) {
	for _, set := range marked {
		if bytes.HasPrefix(head, []byte(set.mark)) {
			return set, true
		}
	}
	var zeros [2]int
	for i, b := range head {
		if b == 0 {
			zeros[i%2]++
		}
	}
	for parity, set := range []charset{utf16BE, utf16LE} {
		if zeros[parity] > len(head)/4 && zeros[1-parity] <= len(head)/32 {
			return charset{name: set.name, decoder: set.decoder}, true
		}
	}
	return charset{}, false
}

// notUTF8Error gives the first line that the chosen encoding cannot explain.
type notUTF8Error struct {
	line  int
	style wording.Style
}

func (e notUTF8Error) Error() string {
	return e.style.Sprintf("line %d is not valid text in the encoding tried; name the file's encoding, as in {encoding=windows-1251}", e.line)
}

// checkText reads all of a text and makes sure that it is UTF-8. A decoder
// marks what it could not decode with U+FFFD, so that is refused if decoded is set.
func checkText(ctx context.Context, source io.Reader, decoded bool) error {
	buffer, kept, line := make([]byte, readBytes), 0, 1
	for ctx.Err() == nil {
		n, err := fill(source, buffer[kept:])
		if err != nil && !errors.Is(err, io.EOF) {
			return err
		}
		n += kept
		whole := n
		for err == nil && whole > n-utf8.UTFMax {
			whole--
			if utf8.RuneStart(buffer[whole]) {
				break
			}
		}
		block := buffer[:whole]
		lineAt := func(at int) int { return line + bytes.Count(block[:at], []byte("\n")) }
		at := bytes.IndexByte(block, 0)
		if at >= 0 {
			return fmt.Errorf("line %d holds a zero byte: the file is damaged, or is not CSV, Parquet, Arrow, xlsx or MAT", lineAt(at))
		}
		if decoded || !utf8.Valid(block) {
			at := bytes.IndexRune(block, utf8.RuneError)
			if at >= 0 {
				return notUTF8Error{line: lineAt(at)}
			}
		}
		if err != nil {
			return nil
		}
		line = lineAt(whole)
		kept = copy(buffer, buffer[whole:n])
	}
	return ctx.Err()
}

// looksWestern reports whether the bytes above ASCII stand alone or in pairs, as
// accents do in Western words, and are what windows-1252 has for common letters
// and signs. Other scripts give longer runs, and UTF-8 gives telltale pairs.
func looksWestern(source io.Reader) bool {
	const common = "\x80\x85\x91\x92\x93\x94\x96\x97\xa0\xa3\xa7\xa9\xb0\xb1\xb2\xb5"
	text := bufio.NewReader(source)
	for run, previous := 0, byte(0); ; {
		b, err := text.ReadByte()
		if err != nil {
			return errors.Is(err, io.EOF)
		}
		if b < utf8.RuneSelf {
			run, previous = 0, b
			continue
		}
		run++
		oddSign := b < 0xc0 && (previous >= 0xc2 || strings.IndexByte(common, b) < 0)
		if run > 2 || oddSign {
			return false
		}
		previous = b
	}
}
