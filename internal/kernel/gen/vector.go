package main

import (
	asm "github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// unroll is enough independent sums to hide the latency of a fused multiply-add.
const unroll = 4

func (s isa) vectorKernels() {
	asm.GLOBL("tailMask"+s.suffix, asm.RODATA|asm.NOPTR)
	for i := range 2 * s.width {
		bits := uint64(0)
		if i < s.width {
			bits = ^bits
		}
		asm.DATA(8*i, operand.U64(bits))
	}

	s.begin("dot", "func(x, y *float64, n int) float64")
	s.reduce([]string{"x", "y"}, func([]reg.VecVirtual) {})

	s.begin("dot3", "func(x, y, z *float64, n int) float64")
	s.reduce([]string{"x", "y", "z"}, func(v []reg.VecVirtual) { asm.VMULPD(v[2], v[0], v[0]) })

	s.begin("dotCentred", "func(x, y *float64, n int, centre float64) float64")
	centre := s.broadcast("centre")
	s.reduce([]string{"x", "y"}, func(v []reg.VecVirtual) { asm.VSUBPD(centre, v[0], v[0]) })

	s.begin("squaresCentred", "func(x, w *float64, n int, centre float64) float64")
	centre = s.broadcast("centre")
	s.reduce([]string{"x", "w"}, func(v []reg.VecVirtual) {
		asm.VSUBPD(centre, v[0], v[0])
		asm.VMULPD(v[0], v[1], v[1])
	})

	s.begin("axpy", "func(y, x *float64, n int, alpha float64)")
	alpha := s.broadcast("alpha")
	s.stream([]string{"y", "x"}, true, func(v []reg.VecVirtual, _ int) { asm.VFMADD231PD(alpha, v[1], v[0]) })
	end()

	s.begin("scale", "func(y, x *float64, n int, alpha float64)")
	alpha = s.broadcast("alpha")
	s.stream([]string{"y", "x"}, true, func(v []reg.VecVirtual, _ int) { asm.VMULPD(alpha, v[1], v[0]) })
	end()

	s.begin("mulAdd", "func(y, a, b *float64, n int)")
	s.stream([]string{"y", "a", "b"}, true, func(v []reg.VecVirtual, _ int) { asm.VFMADD231PD(v[1], v[2], v[0]) })
	end()

	s.begin("multiply", "func(y, x *float64, n int)")
	s.stream([]string{"y", "x"}, true, func(v []reg.VecVirtual, _ int) { asm.VMULPD(v[1], v[0], v[0]) })
	end()

	s.begin("axpyCentred", "func(y, x, w *float64, n int, alpha, centre float64)")
	alpha, centre = s.broadcast("alpha"), s.broadcast("centre")
	s.stream([]string{"y", "x", "w"}, true, func(v []reg.VecVirtual, _ int) {
		asm.VSUBPD(centre, v[1], v[1])
		asm.VMULPD(v[2], v[1], v[1])
		asm.VFMADD231PD(alpha, v[1], v[0])
	})
	end()
}

func (s isa) quadKernels() {
	broadcastFour := func(name string) (four [4]reg.VecVirtual) {
		array := integer(name)
		for i := range four {
			four[i] = s.vector()
			asm.VBROADCASTSD(at(array, 8*i), four[i])
		}
		return four
	}

	s.begin("quadDot", "func(y, a, b, c, d *float64, n int, centres, sums *[4]float64)")
	centres, sums := broadcastFour("centres"), []reg.VecVirtual{s.zero(), s.zero(), s.zero(), s.zero()}
	s.stream([]string{"y", "a", "b", "c", "d"}, false, func(v []reg.VecVirtual, _ int) {
		for i, x := range v[1:] {
			asm.VSUBPD(centres[i], x, x)
			asm.VFMADD231PD(x, v[0], sums[i])
		}
	})
	results := integer("sums")
	for i, sum := range sums {
		asm.VMOVSD(s.total(sum), at(results, 8*i))
	}
	end()

	s.begin("quadAxpy", "func(y, a, b, c, d, w *float64, n int, centres, alphas *[4]float64)")
	centres, alphas := broadcastFour("centres"), broadcastFour("alphas")
	s.stream([]string{"y", "a", "b", "c", "d", "w"}, true, func(v []reg.VecVirtual, _ int) {
		for i, x := range v[1:5] {
			if asm.VSUBPD(centres[i], x, x); i == 0 {
				asm.VMULPD(alphas[i], x, x)
			} else {
				asm.VFMADD231PD(alphas[i], x, v[1])
			}
		}
		asm.VFMADD231PD(v[5], v[1], v[0])
	})
	end()
}

// gather has so few instructions that the processor fetches many scattered rows at once.
func (s isa) gather() {
	s.begin("gather", "func(dst, src, centre *float64, indices *int32, stride, width, count int)")
	dst, src, centre, indices := integer("dst"), integer("src"), integer("centre"), integer("indices")
	stride, width, row, j := bytes("stride", 3), bytes("width", 3), asm.GP64(), asm.GP64()
	repeat("row", integer("count"), func() {
		asm.MOVLQSX(at(indices, 0), row)
		asm.IMULQ(width, row)
		asm.ADDQ(src, row)
		asm.XORQ(j, j)
		asm.Label("entry")
		v := s.load(item(row, j))
		asm.VSUBPD(item(centre, j), v, v)
		asm.VMOVUPD(v, item(dst, j))
		asm.ADDQ(operand.U32(8*s.width), j)
		asm.CMPQ(j, width)
		asm.JL(operand.LabelRef("entry"))
		asm.ADDQ(stride, dst)
		asm.ADDQ(operand.U32(4), indices)
	})
	end()
}

// lowerRankOne has no masks, after which a processor would be slow to load what it has just stored.
func (s isa) lowerRankOne() {
	s.begin("lowerRankOne", "func(a, x *float64, stride, lead, order int, alpha float64)")
	a, x, stride, diagonal, alpha := integer("a"), integer("x"), bytes("stride", 3), bytes("lead", 3), s.broadcast("alpha")
	j, factor := asm.GP64(), s.vector()
	repeat("row", integer("order"), func() {
		asm.VBROADCASTSD(item(x, diagonal), factor)
		asm.VMULPD(alpha, factor, factor)
		asm.XORQ(j, j)
		asm.Label("entries")
		for range 8 / s.width {
			v := s.load(item(a, j))
			asm.VFMADD231PD(item(x, j), factor, v)
			asm.VMOVUPD(v, item(a, j))
			asm.ADDQ(operand.U32(8*s.width), j)
		}
		asm.CMPQ(j, diagonal)
		asm.JLE(operand.LabelRef("entries"))
		asm.ADDQ(stride, a)
		asm.ADDQ(operand.U32(8), diagonal)
	})
	end()
}

// reduce returns the inner product of the first two arrays, after prepare has changed them in the registers.
func (s isa) reduce(arrays []string, prepare func([]reg.VecVirtual)) {
	var sums [unroll]reg.VecVirtual
	for i := range sums {
		sums[i] = s.zero()
	}
	s.stream(arrays, false, func(v []reg.VecVirtual, slot int) {
		prepare(v)
		asm.VFMADD231PD(v[0], v[1], sums[slot])
	})
	asm.VADDPD(sums[1], sums[0], sums[0])
	asm.VADDPD(sums[3], sums[2], sums[2])
	asm.VADDPD(sums[2], sums[0], sums[0])
	asm.Store(s.total(sums[0]), asm.ReturnIndex(0))
	end()
}

// total adds up a register's lanes.
func (s isa) total(total reg.VecVirtual) reg.Register {
	high := s.vector()
	if s.width == 8 {
		asm.VEXTRACTF64X4(operand.U8(1), total, high.AsY())
		asm.VADDPD(high.AsY(), total.AsY(), total.AsY())
	}
	asm.VEXTRACTF128(operand.U8(1), total.AsY(), high.AsX())
	asm.VADDPD(high.AsX(), total.AsX(), total.AsX())
	asm.VUNPCKHPD(total.AsX(), total.AsX(), high.AsX())
	asm.VADDSD(high.AsX(), total.AsX(), total.AsX())
	return total.AsX()
}

// stream runs body over n elements of the arrays, and stores the first one back if asked.
// The last, partial register is masked: its unused lanes read as zero.
func (s isa) stream(arrays []string, store bool, body func(v []reg.VecVirtual, slot int)) {
	pointers := make([]reg.Register, len(arrays))
	for i, name := range arrays {
		pointers[i] = integer(name)
	}
	n := integer("n")
	values := make([]reg.VecVirtual, len(arrays))
	loop := func(label string, registers int) {
		asm.Label(label)
		asm.CMPQ(n, operand.U32(registers*s.width))
		asm.JL(operand.LabelRef(label + "Done"))
		for slot := range registers {
			for i, p := range pointers {
				values[i] = s.load(at(p, 8*s.width*slot))
				// The processor's own prefetching falls behind on so many streams.
				if len(arrays) > 4 && !store && i > 0 && 8*s.width*slot%64 == 0 {
					asm.PREFETCHT0(at(p, 8*s.width*slot+1024))
				}
			}
			body(values, slot)
			if store {
				asm.VMOVUPD(values[0], at(pointers[0], 8*s.width*slot))
			}
		}
		for _, p := range pointers {
			asm.ADDQ(operand.U32(8*registers*s.width), p)
		}
		asm.SUBQ(operand.U32(registers*s.width), n)
		asm.JMP(operand.LabelRef(label))
		asm.Label(label + "Done")
	}
	loop("unrolled", unroll)
	loop("single", 1)

	asm.TESTQ(n, n)
	asm.JZ(operand.LabelRef("done"))
	table := asm.GP64()
	asm.LEAQ(operand.NewDataAddr(operand.NewStaticSymbol("tailMask"+s.suffix), 8*s.width), table)
	asm.NEGQ(n)
	mask, opmask := s.load(operand.Mem{Base: table, Index: n, Scale: 8}), asm.K()
	if s.width == 8 {
		asm.VPMOVQ2M(mask, opmask)
	}
	for i, p := range pointers {
		values[i] = s.vector()
		if s.width == 8 {
			asm.VMOVUPD_Z(at(p, 0), opmask, values[i])
		} else {
			asm.VMASKMOVPD(at(p, 0), mask, values[i])
		}
	}
	body(values, 1)
	switch {
	case store && s.width == 8:
		asm.VMOVUPD(values[0], opmask, at(pointers[0], 0))
	case store:
		asm.VMASKMOVPD(values[0], mask, at(pointers[0], 0))
	}
	asm.Label("done")
}

// valueRange updates three lists of eight lanes: the least values, the greatest, and sums of squares. It takes 32 values in a step.
func (s isa) valueRange() {
	s.begin("range", "func(x, found *float64, steps int)")
	x, found := integer("x"), integer("found")
	var lows, highs, squares [unroll]reg.VecVirtual
	for i := range unroll {
		lows[i], highs[i], squares[i] = s.load(at(found, 0)), s.load(at(found, 64)), s.zero()
	}
	repeat("step", integer("steps"), func() {
		for k := range 32 / s.width {
			v, i := s.load(at(x, 8*s.width*k)), k%unroll
			// Given a NaN, these return their first operand.
			asm.VMINPD(lows[i], v, lows[i])
			asm.VMAXPD(highs[i], v, highs[i])
			asm.VFMADD231PD(v, v, squares[i])
		}
		asm.ADDQ(operand.U32(8*32), x)
	})
	for i := 1; i < unroll; i++ {
		asm.VMINPD(lows[i], lows[0], lows[0])
		asm.VMAXPD(highs[i], highs[0], highs[0])
		asm.VADDPD(squares[i], squares[0], squares[0])
	}
	for i, v := range []reg.VecVirtual{lows[0], highs[0], squares[0]} {
		asm.VMOVUPD(v, at(found, 64*i))
	}
	end()
}
