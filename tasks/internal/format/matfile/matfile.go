// Package matfile reads the cell arrays X and Y of a MAT file of level 5, as
// MALSAR uses them, as one table with the columns task, y and x1 to xd.
package matfile

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/apache/arrow/go/v15/arrow"
	"github.com/apache/arrow/go/v15/arrow/array"
	"github.com/apache/arrow/go/v15/arrow/memory"

	"github.com/mscra/mscra/tasks/internal/format"
)

// The format's name, and the columns that are not features.
const (
	Name         = "mat"
	TaskColumn   = "task"
	TargetColumn = "y"
)

const (
	headerBytes  = 128
	maxFileBytes = 2 << 30
	maxValues    = 1 << 28
	// Beyond a million, a file may expand to this many values for each byte.
	maxValuesPerByte = 2000
)

// Recognize reports whether a file that starts with head is a MAT file.
func Recognize(head []byte) bool { return bytes.HasPrefix(head, []byte("MATLAB ")) }

// Open reads the whole file.
func Open(ctx context.Context, source *format.Source) (*format.File, error) {
	in, err := source.OpenWhole(ctx)
	if err != nil {
		return nil, err
	}
	defer in.Close()
	if in.Size() > maxFileBytes {
		return nil, fmt.Errorf("the limit for a MAT file is %d MiB; save the data as Parquet", maxFileBytes>>20)
	}
	content, err := in.Bytes(nil, 0, in.Size())
	if err != nil {
		return nil, err
	}
	return parse(content)
}

func parse(content []byte) (*format.File, error) {
	variables, err := readVariables(content)
	if err != nil {
		return nil, err
	}
	x, err := variables[0].cells()
	if err != nil {
		return nil, err
	}
	y, err := variables[1].cells()
	if err != nil {
		return nil, err
	}
	if len(x) != len(y) {
		return nil, fmt.Errorf("there are %d cells in X and %d in Y; each task needs both", len(x), len(y))
	}
	return assemble(x, y, min(maxValues, 1<<20+maxValuesPerByte*len(content)))
}

// readVariables returns X and Y, and decompresses no other variable.
func readVariables(content []byte) (found [2]*matrix, err error) {
	body, err := skipHeader(content)
	if err != nil {
		return found, err
	}
	var names []string
	for len(body.data) > 0 {
		stored, err := body.cut()
		if err != nil {
			return found, err
		}
		m, err := parseVariable(stored, false)
		if err != nil {
			return found, err
		}
		names = append(names, m.name)
		// The capital letter wins if both are there.
		i := slices.Index([]string{"x", "y"}, strings.ToLower(m.name))
		if i >= 0 && (found[i] == nil || m.name < found[i].name) {
			found[i], err = parseVariable(stored, true)
			if err != nil {
				return found, err
			}
		}
	}
	if found[0] == nil || found[1] == nil {
		return found, fmt.Errorf("a MAT file needs the cell arrays X and Y, but this one holds %.40q", names[:min(len(names), 20)])
	}
	return found, nil
}

func skipHeader(content []byte) (element, error) {
	if len(content) < headerBytes {
		return element{}, format.Damaged("it has no MAT header")
	}
	switch string(content[headerBytes-4 : headerBytes]) {
	case "\x00\x01IM":
		return element{order: binary.LittleEndian, data: content[headerBytes:]}, nil
	case "\x01\x00MI":
		return element{order: binary.BigEndian, data: content[headerBytes:]}, nil
	case "\x00\x02IM", "\x02\x00MI":
		return element{}, errors.New("version 7.3 of the MAT format (HDF5) is not supported; use save(name, 'X', 'Y', '-v7')")
	}
	return element{}, errors.New("this is not a MAT file of level 5; use save(name, 'X', 'Y', '-v7')")
}

func parseVariable(stored element, whole bool) (_ *matrix, err error) {
	if stored.kind == typeCompressed {
		stored, err = stored.inflate(whole)
		if err != nil {
			return nil, err
		}
	}
	return parseMatrix(stored)
}

// assemble makes one record of each task that has rows.
func assemble(x, y []*matrix, budget int) (*format.File, error) {
	var schema *arrow.Schema
	var records []arrow.Record
	var empty []string
	for t := range x {
		design, err := x[t].dense(&budget)
		if err != nil {
			return nil, fmt.Errorf("cell X{%d}: %w", t+1, err)
		}
		target, err := y[t].dense(&budget)
		if err != nil {
			return nil, fmt.Errorf("cell Y{%d}: %w", t+1, err)
		}
		rows, features := x[t].rows, x[t].columns
		switch {
		case len(design) == 0 && len(target) == 0:
			empty = append(empty, strconv.Itoa(t+1))
			continue
		case len(target) != rows || min(y[t].rows, y[t].columns) != 1:
			return nil, fmt.Errorf("cell X{%d} is %d×%d but Y{%d} is %d×%d; Y needs one value for each row of X", t+1, rows, features, t+1, y[t].rows, y[t].columns)
		case features > format.MaxColumns:
			return nil, fmt.Errorf("cell X{%d} has %d columns; the limit is %d", t+1, features, format.MaxColumns)
		case schema == nil:
			schema = schemaOf(features)
		case features != schema.NumFields()-2:
			return nil, fmt.Errorf("cell X{%d} has %d columns, but the tasks before it have %d", t+1, features, schema.NumFields()-2)
		}
		arrays := []arrow.Array{floatArray(slices.Repeat([]float64{float64(t + 1)}, rows)), floatArray(target)}
		for values := range slices.Chunk(design, rows) {
			arrays = append(arrays, floatArray(values))
		}
		records = append(records, array.NewRecord(schema, arrays, int64(rows)))
	}
	if schema == nil {
		return nil, errors.New("all cells of X and Y are empty")
	}
	file := format.InMemory(schema, records)
	if len(empty) > 0 {
		file.Notes = []string{"tasks without rows were left out: " + strings.Join(empty, ", ")}
	}
	return file, nil
}

func schemaOf(features int) *arrow.Schema {
	number := arrow.PrimitiveTypes.Float64
	fields := []arrow.Field{{Name: TaskColumn, Type: number}, {Name: TargetColumn, Type: number}}
	for j := range features {
		fields = append(fields, arrow.Field{Name: "x" + strconv.Itoa(j+1), Type: number})
	}
	return arrow.NewSchema(fields, nil)
}

func floatArray(values []float64) arrow.Array {
	buffers := []*memory.Buffer{nil, memory.NewBufferBytes(arrow.Float64Traits.CastToBytes(values))}
	return array.NewFloat64Data(array.NewData(arrow.PrimitiveTypes.Float64, len(values), buffers, nil, 0, 0))
}
