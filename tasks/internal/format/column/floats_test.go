package column

import (
	"math"
	"testing"
)

func TestHalfFloat(t *testing.T) {
	for bits, want := range map[uint16]float64{0x0001: 0x1p-24, 0x03ff: 1023 * 0x1p-24, 0x0400: 0x1p-14, 0xc000: -2, 0x7bff: 65504, 0xfc00: math.Inf(-1)} {
		got := halfFloat(bits)
		if got != want {
			t.Errorf("halfFloat(%#x) = %v, want %v", bits, got, want)
		}
	}
	got := halfFloat(0x7e00)
	if !math.IsNaN(got) {
		t.Errorf("halfFloat(0x7e00) = %v, want NaN", got)
	}
}
