// Package radix sorts long lists of numbers several times as fast as comparisons can.
package radix

import (
	"math"
	"slices"
)

// fewValues is where a sort by comparisons is as fast.
const fewValues = 256

// Sort is slices.Sort for values without NaN.
func Sort(values []float64) {
	if len(values) <= fewValues {
		slices.Sort(values)
		return
	}
	keys, spare := make([]uint64, len(values)), make([]uint64, len(values))
	var differing uint64
	for i, value := range values {
		// Flipping the sign, and all bits of a negative number, orders the bits as the numbers are.
		bits := math.Float64bits(value)
		keys[i] = bits ^ (uint64(int64(bits)>>63) | 1<<63)
		differing |= keys[i] ^ keys[0]
	}
	for shift := 0; shift < 64; shift += 8 {
		if uint8(differing>>shift) == 0 {
			continue
		}
		var ends [256]int
		for _, key := range keys {
			ends[uint8(key>>shift)]++
		}
		total := 0
		for digit, count := range ends {
			ends[digit], total = total, total+count
		}
		for _, key := range keys {
			digit := uint8(key >> shift)
			spare[ends[digit]] = key
			ends[digit]++
		}
		keys, spare = spare, keys
	}
	for i, key := range keys {
		values[i] = math.Float64frombits(key ^ (uint64(int64(^key)>>63) | 1<<63))
	}
}
