// Package permute gives random orders that take no memory and depend on a key alone.
package permute

import (
	"hash/fnv"
	"math/bits"
)

// Index is a keyed permutation of 0..n−1: a Feistel network, applied until the result is in range.
func Index(i, n int, key uint64) int {
	// The high half counts only as far as n needs, so a second application is rare.
	lowBits := max(4, bits.Len(uint(n-1))) / 2
	lowMask := uint64(1)<<lowBits - 1
	highs := max(4, (uint64(n)+lowMask)>>lowBits)
	for v := uint64(i); ; {
		low, high := v&lowMask, v>>lowBits
		for round := range uint64(3) {
			low = (low + Mix(key+high<<3+round)) & lowMask
			step, _ := bits.Mul64(Mix(key+low<<3+round+4), highs)
			high = min(high+step, high+step-highs)
		}
		v = high<<lowBits | low
		if v < uint64(n) || i >= n {
			return int(v)
		}
	}
}

// Mix is the finalizer of the SplitMix64 generator.
func Mix(v uint64) uint64 {
	v = (v ^ v>>30) * 0xbf58476d1ce4e5b9
	v = (v ^ v>>27) * 0x94d049bb133111eb
	return v ^ v>>31
}

// Name hashes a name, so that a task is treated alike wherever it stands in a file.
func Name(name string) uint64 {
	hash := fnv.New64a()
	_, _ = hash.Write([]byte(name))
	return hash.Sum64()
}
