package ipcfile

import "encoding/binary"

// table is a FlatBuffers table. Its methods panic where damaged metadata points
// outside itself, and their callers recover.
type table struct {
	bytes []byte
	at    int
}

func rootTable(bytes []byte) table {
	return table{bytes: bytes[:len(bytes):len(bytes)]}.follow(0)
}

func (t table) uint32At(at int) int { return int(binary.LittleEndian.Uint32(t.bytes[at:])) }

func (t table) follow(at int) table { return table{t.bytes, at + t.uint32At(at)} }

// slot returns the position of a field, or 0 if it is absent.
func (t table) slot(field int) int {
	slots := t.bytes[t.at-int(int32(t.uint32At(t.at))):]
	entry := 4 + 2*field
	if entry < int(binary.LittleEndian.Uint16(slots)) {
		offset := int(binary.LittleEndian.Uint16(slots[entry:]))
		if offset != 0 {
			return t.at + offset
		}
	}
	return 0
}

// integer reads a field of the given size in bytes, which is 0 if absent.
func (t table) integer(field, size int) int64 {
	var word [8]byte
	at := t.slot(field)
	if at != 0 {
		copy(word[:], t.bytes[at:at+size])
	}
	return int64(binary.LittleEndian.Uint64(word[:]))
}

func (t table) child(field int) (table, bool) {
	at := t.slot(field)
	if at != 0 {
		return t.follow(at), true
	}
	return table{}, false
}

// vector returns the bytes of a vector whose elements have the given size.
func (t table) vector(field, size int) []byte {
	vector, ok := t.child(field)
	if !ok {
		return nil
	}
	return t.bytes[vector.at+4 : vector.at+4+size*t.uint32At(vector.at)]
}

// words reads a vector of structs that each consist of n 64-bit words.
func (t table) words(field, n int) []int64 {
	bytes := t.vector(field, 8*n)
	words := make([]int64, len(bytes)/8)
	for i := range words {
		words[i] = int64(binary.LittleEndian.Uint64(bytes[8*i:]))
	}
	return words
}

func (t table) children(field int) []table {
	tables := make([]table, len(t.vector(field, 4))/4)
	vector, _ := t.child(field)
	for i := range tables {
		tables[i] = t.follow(vector.at + 4 + 4*i)
	}
	return tables
}
