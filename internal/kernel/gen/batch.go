package main

import (
	"fmt"

	asm "github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// The batch kernels handle as many lanes as a register has; entrySize is the bytes that all eight take.
const entrySize = 64

var entry = operand.U32(entrySize)

func item(base, offset reg.Register) operand.Mem {
	return operand.Mem{Base: base, Index: offset, Scale: 1}
}

// bytes loads a count of values or entries, each of 1<<shift bytes.
func bytes(name string, shift uint8) reg.Register {
	r := integer(name)
	asm.SHLQ(operand.U8(shift), r)
	return r
}

// triangle walks a packed matrix whose rows are at most span bytes long. i and j are the
// byte offsets of the row and the column in a packed vector, and row is where the row starts.
func triangle(label string, matrix, span reg.Register, startRow func(i reg.Register), visit, endRow func(row, j reg.Register)) {
	row, i, j := clone(matrix), asm.GP64(), asm.GP64()
	asm.XORQ(i, i)
	asm.Label(label + "Row")
	startRow(i)
	asm.XORQ(j, j)
	asm.Label(label + "Entry")
	visit(row, j)
	asm.ADDQ(entry, j)
	asm.CMPQ(j, i)
	asm.JLE(operand.LabelRef(label + "Entry"))
	endRow(row, i)
	asm.ADDQ(j, row)
	asm.ADDQ(entry, i)
	asm.CMPQ(i, span)
	asm.JL(operand.LabelRef(label + "Row"))
}

func (s isa) batchMulAdd() {
	s.begin("batchMulAdd", "func(y, m, x *float64, stride, order int)")
	y, x, stride := integer("y"), integer("x"), bytes("stride", 3)
	own, other, xi, sum, before := asm.GP64(), asm.GP64(), s.vector(), s.vector(), s.vector()
	asm.XORQ(own, own)
	triangle("product", integer("m"), bytes("order", 6), func(reg.Register) {
		asm.VMOVUPD(item(x, own), xi)
		asm.VMOVUPD(item(y, own), before)
		asm.VXORPD(sum, sum, sum)
		asm.XORQ(other, other)
	}, func(row, j reg.Register) {
		m, yj := s.load(item(row, j)), s.load(item(y, other))
		asm.VFMADD231PD(item(x, other), m, sum)
		asm.VFMADD231PD(xi, m, yj)
		asm.VMOVUPD(yj, item(y, other))
		asm.ADDQ(stride, other)
	}, func(_, _ reg.Register) {
		// This overwrites what the diagonal entry added as a column, so that it counts once.
		asm.VADDPD(before, sum, sum)
		asm.VMOVUPD(sum, item(y, own))
		asm.ADDQ(stride, own)
	})
	end()
}

func (s isa) batchScaleAdd() {
	s.begin("batchScaleAdd", "func(dst, m, left, right *float64, leftStride, rightStride, order int)")
	m, left, right := integer("m"), integer("left"), integer("right")
	leftStride, rightStride, other, factor := bytes("leftStride", 3), bytes("rightStride", 3), asm.GP64(), s.vector()
	triangle("scale", integer("dst"), bytes("order", 6), func(reg.Register) {
		asm.VMOVUPD(at(left, 0), factor)
		asm.MOVQ(right, other)
	}, func(row, j reg.Register) {
		v, sum := s.vector(), s.load(item(row, j))
		asm.VMULPD(at(m, 0), factor, v)
		asm.VFMADD231PD(at(other, 0), v, sum)
		asm.VMOVUPD(sum, item(row, j))
		asm.ADDQ(entry, m)
		asm.ADDQ(rightStride, other)
	}, func(_, _ reg.Register) { asm.ADDQ(leftStride, left) })
	end()
}

// batchInvert emits the steps of batchInvertGo.
func (s isa) batchInvert() {
	s.begin("batchInvert", "func(dst, src, shift, work *float64, stride, order int, floor float64)")
	matrix, span, floors := integer("dst"), bytes("order", 6), integer("work")
	column := clone(floors)
	asm.ADDQ(span, column)

	src, shift, stride, floor, zero := integer("src"), integer("shift"), bytes("stride", 3), s.broadcast("floor"), s.zero()
	triangle("load", matrix, span, func(reg.Register) {}, func(row, j reg.Register) {
		v := s.vector()
		asm.VSUBPD(at(src, 0), zero, v)
		asm.VMOVUPD(v, item(row, j))
		asm.ADDQ(entry, src)
	}, func(row, i reg.Register) {
		v := s.load(item(row, i))
		asm.VSUBPD(at(shift, 0), v, v)
		asm.VMOVUPD(v, item(row, i))
		asm.VMULPD(floor, v, v)
		asm.VMOVUPD(v, item(floors, i))
		asm.ADDQ(stride, shift)
	})

	pivot, pivotRow, one := asm.GP64(), clone(matrix), s.vector()
	asm.VBROADCASTSD(asm.ConstData("one"+s.suffix, operand.F64(1)), one)
	asm.XORQ(pivot, pivot)
	// cross walks the pivot's row up to the diagonal and then down its column.
	cross := func(label string, visit func(cell operand.Mem, i reg.Register)) {
		cell, i, step := clone(pivotRow), asm.GP64(), asm.GP64()
		asm.XORQ(i, i)
		asm.Label(label)
		visit(at(cell, 0), i)
		asm.XORQ(step, step)
		asm.CMPQ(i, pivot)
		asm.CMOVQGE(i, step)
		asm.LEAQ(item(cell, step).Offset(entrySize), cell)
		asm.ADDQ(entry, i)
		asm.CMPQ(i, span)
		asm.JL(operand.LabelRef(label))
	}
	asm.Label("pivot")
	cross("gather", func(cell operand.Mem, i reg.Register) { asm.VMOVUPD(s.load(cell), item(column, i)) })
	value, inverse := s.load(item(column, pivot)), s.vector()
	const less = operand.U8(0x11)
	least := s.load(item(floors, pivot))
	asm.VMOVUPD(value, item(floors, pivot))
	if s.width == 8 {
		kept := asm.K()
		asm.VCMPPD(less, least, value, kept)
		asm.VDIVPD_Z(value, one, kept, inverse)
	} else {
		asm.VDIVPD(value, one, inverse)
		asm.VCMPPD(less, least, value, value)
		asm.VANDPD(value, inverse, inverse)
	}
	factor := s.vector()
	triangle("update", matrix, span, func(i reg.Register) { asm.VMULPD(item(column, i), inverse, factor) }, func(row, j reg.Register) {
		v := s.load(item(row, j))
		asm.VFNMADD231PD(item(column, j), factor, v)
		asm.VMOVUPD(v, item(row, j))
	}, func(_, _ reg.Register) {})
	cross("scatter", func(cell operand.Mem, i reg.Register) {
		asm.VMULPD(item(column, i), inverse, factor)
		asm.VMOVUPD(factor, cell)
	})
	asm.VSUBPD(inverse, zero, inverse)
	asm.VMOVUPD(inverse, item(pivotRow, pivot))
	asm.ADDQ(entry, pivot)
	asm.ADDQ(pivot, pivotRow)
	asm.CMPQ(pivot, span)
	asm.JL(operand.LabelRef("pivot"))
	end()
}

// batchTile emits a 4 × 4 block of the product of two batches, in as many parts as the registers require.
func (s isa) batchTile() {
	s.begin("batchTile", "func(c, a, b *float64, strideC, strideA, strideB, depth int, alpha float64)")
	c, a, b, depth := integer("c"), integer("a"), integer("b"), integer("depth")
	strideC, strideA, strideB := bytes("strideC", 6), bytes("strideA", 6), bytes("strideB", 6)
	rows := s.tileRows / 2
	for top := 0; top < 4; top += rows {
		sums := make([][4]reg.VecVirtual, rows)
		for i := range sums {
			sums[i] = [4]reg.VecVirtual{s.zero(), s.zero(), s.zero(), s.zero()}
		}
		rowA, rowB := clone(a), clone(b)
		repeat(fmt.Sprint("part", top), depth, func() {
			var right [4]reg.VecVirtual
			for j := range right {
				right[j] = s.load(at(rowB, entrySize*j))
			}
			for i, sum := range sums {
				left := s.load(at(rowA, entrySize*(top+i)))
				for j := range sum {
					asm.VFMADD231PD(left, right[j], sum[j])
				}
			}
			asm.ADDQ(strideA, rowA)
			asm.ADDQ(strideB, rowB)
		})
		alpha := s.broadcast("alpha")
		for _, sum := range sums {
			for j, v := range sum {
				asm.VFMADD213PD(at(c, entrySize*j), alpha, v)
				asm.VMOVUPD(v, at(c, entrySize*j))
			}
			asm.ADDQ(strideC, c)
		}
	}
	end()
}
