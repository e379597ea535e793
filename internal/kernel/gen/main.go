// Command gen writes the AVX2 and AVX-512 kernels from one description of each.
package main

import (
	"log"

	asm "github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// isa is a vector instruction set.
type isa struct {
	suffix string
	// width counts the float64 values in a register.
	width int
	// tileRows is how many rows of a tile fit in the registers at once.
	tileRows int
	vector   func() reg.VecVirtual
}

func main() {
	asm.ConstraintExpr("!purego")
	for _, set := range []isa{{"AVX2", 4, 4, asm.YMM}, {"AVX512", 8, 8, asm.ZMM}} {
		set.vectorKernels()
		set.quadKernels()
		set.valueRange()
		set.tile()
		set.gather()
		set.lowerRankOne()
		set.batchMulAdd()
		set.batchScaleAdd()
		set.batchInvert()
		set.batchTile()
	}
	asm.Generate()
}

func (s isa) begin(name, signature string) {
	asm.TEXT(name+s.suffix, asm.NOSPLIT, signature)
	asm.Pragma("noescape")
}

func end() {
	asm.VZEROUPPER()
	asm.RET()
}

func integer(name string) reg.Register { return asm.Load(asm.Param(name), asm.GP64()) }

func (s isa) broadcast(name string) reg.VecVirtual {
	parameter, err := asm.Param(name).Resolve()
	if err != nil {
		log.Fatal(err)
	}
	v := s.vector()
	asm.VBROADCASTSD(parameter.Addr, v)
	return v
}

func (s isa) zero() reg.VecVirtual {
	v := s.vector()
	asm.VXORPD(v, v, v)
	return v
}

func (s isa) load(from operand.Mem) reg.VecVirtual {
	v := s.vector()
	asm.VMOVUPD(from, v)
	return v
}

func clone(r reg.Register) reg.Register {
	c := asm.GP64()
	asm.MOVQ(r, c)
	return c
}

func at(base reg.Register, bytes int) operand.Mem { return operand.Mem{Base: base, Disp: bytes} }

// repeat emits body count times at run time; count must be positive.
func repeat(label string, count reg.Register, body func()) {
	left := clone(count)
	asm.Label(label)
	body()
	asm.DECQ(left)
	asm.JNZ(operand.LabelRef(label))
}
