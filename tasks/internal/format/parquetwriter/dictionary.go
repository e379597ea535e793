package parquetwriter

import (
	"encoding/binary"
	"strings"
)

// maxDictionaryBytes is the size at which a row group's further text is stored plain.
const maxDictionaryBytes = 256 << 10

// dictionary numbers the distinct texts of one column in one row group.
type dictionary struct {
	positions map[string]int32
	// entries holds the texts in the plain encoding.
	entries []byte
	// last is the text that was looked up last, which sorted data repeats.
	last         string
	lastPosition int32
	// closed is set between pages once the dictionary is full.
	closed bool
}

// position also reports whether the text is new.
func (d *dictionary) position(text string) (int32, bool) {
	if text == d.last && text != "" {
		return d.lastPosition, false
	}
	position, known := d.positions[text]
	if !known {
		if d.positions == nil {
			d.positions = map[string]int32{}
		}
		position = int32(len(d.positions))
		d.positions[strings.Clone(text)] = position
		d.entries = appendText(d.entries, text)
	}
	d.last, d.lastPosition = text, position
	return position, !known
}

// forgetLast must follow each run of texts, whose memory their owner may reuse.
func (d *dictionary) forgetLast() { d.last = "" }

func appendText(out []byte, text string) []byte {
	return append(binary.LittleEndian.AppendUint32(out, uint32(len(text))), text...)
}
