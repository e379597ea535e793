package main

import (
	"fmt"

	asm "github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/reg"
)

// tile emits the 8 × 16 product, in as many parts as the registers require.
func (s isa) tile() {
	s.begin("tile", "func(c, a, b *float64, strideC, strideA, strideB, depth int, alpha float64)")
	c, a, b, depth := integer("c"), integer("a"), integer("b"), integer("depth")
	strideC, strideA, strideB := bytes("strideC", 3), bytes("strideA", 3), bytes("strideB", 3)
	for top := 0; top < 8; top += s.tileRows {
		for left := 0; left < 16; left += 2 * s.width {
			sums := make([][2]reg.VecVirtual, s.tileRows)
			for i := range sums {
				sums[i] = [2]reg.VecVirtual{s.zero(), s.zero()}
			}
			rowA, rowB := clone(a), clone(b)
			repeat(fmt.Sprintf("part%d_%d", top, left), depth, func() {
				low, high := s.load(at(rowB, 8*left)), s.load(at(rowB, 8*(left+s.width)))
				for i, sum := range sums {
					value := s.vector()
					asm.VBROADCASTSD(at(rowA, 8*(top+i)), value)
					asm.VFMADD231PD(value, low, sum[0])
					asm.VFMADD231PD(value, high, sum[1])
				}
				asm.ADDQ(strideA, rowA)
				asm.ADDQ(strideB, rowB)
			})
			alpha, rowC := s.broadcast("alpha"), clone(c)
			for range top {
				asm.ADDQ(strideC, rowC)
			}
			for _, sum := range sums {
				for half, v := range sum {
					cell := at(rowC, 8*(left+half*s.width))
					asm.VFMADD213PD(cell, alpha, v)
					asm.VMOVUPD(v, cell)
				}
				asm.ADDQ(strideC, rowC)
			}
		}
	}
	end()
}
