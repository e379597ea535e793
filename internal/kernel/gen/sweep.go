package main

import (
	asm "github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// sweep emits the steps of sweepGo for as many matrices as a register has lanes.
func (s isa) sweep() {
	s.begin("sweep", "func(dst, src, shift, work *float64, stride, order int, floor float64)")
	size := operand.U32(8 * s.width)
	stride, order := integer("stride"), integer("order")
	asm.SHLQ(operand.U8(3), stride)
	// work holds the pivot floors, the pivot's column and the packed matrix.
	floors, span := integer("work"), asm.GP64()
	asm.IMUL3Q(size, order, span)
	column := clone(floors)
	asm.ADDQ(span, column)
	matrix := clone(column)
	asm.ADDQ(span, matrix)

	// triangle walks the packed matrix; i and j are byte offsets into a column.
	triangle := func(label string, startRow func(i reg.Register), entry func(cell operand.Mem, j reg.Register), endRow func(last operand.Mem, i reg.Register)) {
		row, i, j := clone(matrix), asm.GP64(), asm.GP64()
		asm.XORQ(i, i)
		asm.Label(label + "Row")
		startRow(i)
		asm.XORQ(j, j)
		asm.Label(label + "Entry")
		entry(operand.Mem{Base: row, Index: j, Scale: 1}, j)
		asm.ADDQ(size, j)
		asm.CMPQ(j, i)
		asm.JLE(operand.LabelRef(label + "Entry"))
		endRow(operand.Mem{Base: row, Index: i, Scale: 1}, i)
		asm.ADDQ(j, row)
		asm.ADDQ(size, i)
		asm.CMPQ(i, span)
		asm.JL(operand.LabelRef(label + "Row"))
	}
	noStart, noEnd := func(reg.Register) {}, func(operand.Mem, reg.Register) {}
	item := func(base, offset reg.Register) operand.Mem { return operand.Mem{Base: base, Index: offset, Scale: 1} }

	src, shift, floor := integer("src"), integer("shift"), s.broadcast("floor")
	triangle("load", noStart, func(cell operand.Mem, _ reg.Register) {
		asm.VMOVUPD(s.load(at(src, 0)), cell)
		asm.ADDQ(stride, src)
	}, func(diagonal operand.Mem, i reg.Register) {
		v := s.load(diagonal)
		asm.VADDPD(at(shift, 0), v, v)
		asm.VMOVUPD(v, diagonal)
		asm.VMULPD(floor, v, v)
		asm.VMOVUPD(v, item(floors, i))
		asm.ADDQ(stride, shift)
	})

	pivot, pivotRow, zero, one := asm.GP64(), clone(matrix), s.zero(), s.vector()
	asm.VBROADCASTSD(asm.ConstData("one"+s.suffix, operand.F64(1)), one)
	asm.XORQ(pivot, pivot)
	// cross walks the pivot's row up to the diagonal and then down its column.
	cross := func(label string, entry func(cell operand.Mem, i reg.Register)) {
		cell, i, step := clone(pivotRow), asm.GP64(), asm.GP64()
		asm.XORQ(i, i)
		asm.Label(label)
		entry(at(cell, 0), i)
		asm.XORQ(step, step)
		asm.CMPQ(i, pivot)
		asm.CMOVQGE(i, step)
		asm.LEAQ(item(cell, step).Offset(8*s.width), cell)
		asm.ADDQ(size, i)
		asm.CMPQ(i, span)
		asm.JL(operand.LabelRef(label))
	}
	asm.Label("pivot")
	cross("gather", func(cell operand.Mem, i reg.Register) { asm.VMOVUPD(s.load(cell), item(column, i)) })
	value, inverse := s.load(item(column, pivot)), s.vector()
	const greater = operand.U8(0x1e)
	if s.width == 8 {
		kept := asm.K()
		asm.VCMPPD(greater, item(floors, pivot), value, kept)
		asm.VDIVPD_Z(value, one, kept, inverse)
	} else {
		asm.VDIVPD(value, one, inverse)
		asm.VCMPPD(greater, item(floors, pivot), value, value)
		asm.VANDPD(value, inverse, inverse)
	}
	factor := s.vector()
	triangle("update", func(i reg.Register) { asm.VMULPD(item(column, i), inverse, factor) },
		func(cell operand.Mem, j reg.Register) {
			v := s.load(cell)
			asm.VFNMADD231PD(item(column, j), factor, v)
			asm.VMOVUPD(v, cell)
		}, noEnd)
	cross("scatter", func(cell operand.Mem, i reg.Register) {
		asm.VMULPD(item(column, i), inverse, factor)
		asm.VMOVUPD(factor, cell)
	})
	asm.VSUBPD(inverse, zero, inverse)
	asm.VMOVUPD(inverse, item(pivotRow, pivot))
	asm.ADDQ(size, pivot)
	asm.ADDQ(pivot, pivotRow)
	asm.CMPQ(pivot, span)
	asm.JL(operand.LabelRef("pivot"))

	dst := integer("dst")
	triangle("store", noStart, func(cell operand.Mem, _ reg.Register) {
		asm.VSUBPD(cell, zero, factor)
		asm.VMOVUPD(factor, at(dst, 0))
		asm.ADDQ(stride, dst)
	}, noEnd)
	end()
}
