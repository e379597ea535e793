package matfile

import (
	"bytes"
	"compress/zlib"
	"context"
	"encoding/binary"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/mscra/mscra/tasks/internal/format"
	"github.com/mscra/mscra/tasks/internal/format/column"
)

// encoder builds MAT files in one byte order.
type encoder struct{ order binary.ByteOrder }

func (e encoder) bytesOf(values any) []byte {
	data, err := binary.Append(nil, e.order, values)
	if err != nil {
		panic(err)
	}
	return data
}

func (e encoder) element(kind uint32, values any) []byte {
	data := e.bytesOf(values)
	n := len(data)
	if n > 0 && n <= 4 {
		return slices.Concat(e.bytesOf(uint32(n)<<16|kind), data, make([]byte, 4-n))
	}
	return slices.Concat(e.bytesOf([]uint32{kind, uint32(len(data))}), data, make([]byte, -len(data)&7))
}

func (e encoder) array(name string, flags uint32, rows, columns int32, parts ...[]byte) []byte {
	head := slices.Concat(e.element(typeUint32, []uint32{flags, 0}), e.element(typeInt32, []int32{rows, columns}), e.element(typeInt8, []byte(name)))
	return e.element(typeMatrix, append(head, slices.Concat(parts...)...))
}

func (e encoder) doubles(rows, columns int32, values ...float64) []byte {
	return e.array("", classDouble, rows, columns, e.element(typeDouble, values))
}

func (e encoder) cells(name string, cells ...[]byte) []byte {
	return e.array(name, classCell, 1, int32(len(cells)), cells...)
}

func (e encoder) compressed(variable []byte) []byte {
	var out bytes.Buffer
	stream := zlib.NewWriter(&out)
	_, _ = stream.Write(variable)
	_ = stream.Close()
	return append(e.bytesOf([]uint32{typeCompressed, uint32(out.Len())}), out.Bytes()...)
}

func (e encoder) file(variables ...[]byte) []byte {
	return slices.Concat(fmt.Appendf(nil, "%-124s", "MATLAB 5.0 MAT-file"), e.bytesOf([]uint16{0x100, 'M'<<8 | 'I'}), slices.Concat(variables...))
}

// sample has a dense task, an empty one, and a sparse one with a narrowed target.
func (e encoder) sample(wrap func([]byte) []byte) []byte {
	sparse := e.array("", classSparse, 2, 2, e.element(typeInt32, []int32{1}), e.element(typeInt32, []int32{0, 0, 1}), e.element(typeDouble, []float64{9}))
	narrow := e.array("", classDouble, 1, 2, e.element(typeInt8, []int8{-7, 8}))
	return e.file(
		wrap(e.array("note", 4, 1, 2, e.element(typeUint16, []uint16{'h', 'i'}))),
		wrap(e.cells("Y", e.doubles(2, 1, 5, 6.5), e.doubles(0, 0), narrow)),
		wrap(e.cells("X", e.doubles(2, 2, 1, 2, 3, 4), e.element(typeMatrix, []byte{}), sparse)))
}

const sampleRows = "[[1 5 1 3] [1 6.5 2 4] [3 -7 0 0] [3 8 0 9]]"

var little = encoder{binary.LittleEndian}

func rowsOf(content []byte) ([][]float64, error) {
	file, err := parse(content)
	if err != nil {
		return nil, err
	}
	columns := make([]int, len(file.Columns))
	for i := range columns {
		columns[i] = i
	}
	var rows [][]float64
	err = file.Read(context.Background(), columns, func(chunk format.Chunk) error {
		for i := range int(chunk.NumRows()) {
			var row []float64
			for _, values := range chunk.Columns() {
				row = append(row, column.Floats(values, new([]float64))[i])
			}
			rows = append(rows, row)
		}
		return nil
	})
	return rows, err
}

func TestBothByteOrdersCompressedOrNotAndNoTruncation(t *testing.T) {
	for _, e := range []encoder{little, {binary.BigEndian}} {
		for _, content := range [][]byte{e.sample(bytes.Clone), e.sample(e.compressed)} {
			rows, err := rowsOf(content)
			if err != nil || fmt.Sprint(rows) != sampleRows {
				t.Errorf("%v: got %v, %v", e.order, rows, err)
			}
			for size := range len(content) {
				_, err := rowsOf(content[:size])
				if err == nil {
					t.Errorf("%v: the first %d of %d bytes were accepted", e.order, size, len(content))
				}
			}
		}
	}
}

func TestCompressedDamageNeverChangesAValue(t *testing.T) {
	content := little.sample(little.compressed)
	for bit := range 8 * len(content) {
		damaged := bytes.Clone(content)
		damaged[bit/8] ^= 1 << (bit % 8)
		rows, err := rowsOf(damaged)
		if err == nil && fmt.Sprint(rows) != sampleRows {
			t.Errorf("bit %d: got %v", bit, rows)
		}
	}
}

func TestRefusals(t *testing.T) {
	e := little
	one, y := e.doubles(1, 1, 1), e.cells("Y", e.doubles(1, 1, 1))
	withX := func(cell []byte) []byte { return e.file(e.cells("X", cell), y) }
	for want, content := range map[string][]byte{
		`holds ["Y"]`:            e.file(y),
		"cell array":             e.file(e.array("X", classDouble, 1, 1, e.element(typeDouble, []float64{1})), y),
		"2 cells in X and 1":     e.file(e.cells("X", one, one), y),
		"X{1} is 2×1 but Y{1}":   withX(e.doubles(2, 1, 1, 2)),
		"X{2} has 2 columns":     e.file(e.cells("X", one, e.doubles(1, 2, 1, 2)), e.cells("Y", one, one)),
		"not a real matrix":      withX(e.array("", classDouble|complexFlag, 1, 1)),
		"does not hold 1×3":      withX(e.doubles(1, 3, 1)),
		"may expand to":          withX(e.array("", classSparse, 1<<30, 1<<30)),
		"the limit is 2048 MiB":  e.file(e.compressed(slices.Concat(e.bytesOf([]uint32{typeMatrix, 1<<32 - 8}), e.cells("X", one)[tagBytes:], make([]byte, headBytes)))),
		"save(name, 'X', 'Y', '": append(e.file()[:124], "\x00\x02IM"...),
	} {
		_, err := parse(content)
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
}

// FuzzParse checks that whatever is accepted has rows, in the order of their tasks.
func FuzzParse(f *testing.F) {
	f.Add(little.sample(bytes.Clone))
	f.Add(little.sample(little.compressed))
	f.Add(encoder{binary.BigEndian}.sample(bytes.Clone))
	f.Fuzz(func(t *testing.T, content []byte) {
		rows, err := rowsOf(content)
		if err == nil && (len(rows) == 0 || !slices.IsSortedFunc(rows, func(a, b []float64) int { return int(a[0] - b[0]) })) {
			t.Fatalf("accepted %v", rows)
		}
	})
}

func TestLogicalSparseMatrices(t *testing.T) {
	e := little
	for name, entries := range map[string][]byte{
		"bytes tagged as doubles": e.element(typeDouble, []uint8{1, 1}),
		"bytes":                   e.element(typeUint8, []uint8{1, 1}),
		"doubles":                 e.element(typeDouble, []float64{1, 1}),
	} {
		x := e.array("", classSparse|logicalFlag, 2, 2, e.element(typeInt32, []int32{1, 0}), e.element(typeInt32, []int32{0, 1, 2}), entries)
		rows, err := rowsOf(e.file(e.cells("X", x), e.cells("Y", e.doubles(2, 1, 5, 6))))
		if err != nil || fmt.Sprint(rows) != "[[1 5 0 1] [1 6 1 0]]" {
			t.Errorf("%s: got %v, %v", name, rows, err)
		}
	}
}
