package tasks

import "maps"

// maxCountedHashes gives an estimate that is within about 1% of the truth.
const maxCountedHashes = 1 << 14

// distinctCounter counts different texts in bounded memory: exactly at first,
// and then from the ever smaller share whose hashes end in zeros.
type distinctCounter struct {
	texts  int
	hashes map[uint64]struct{}
	mask   uint64
}

func (c *distinctCounter) add(text string) {
	c.texts++
	hash := hashText(text)
	if hash&c.mask != 0 {
		return
	}
	if c.hashes == nil {
		c.hashes = map[uint64]struct{}{}
	}
	c.hashes[hash] = struct{}{}
	if len(c.hashes) > maxCountedHashes {
		c.mask = c.mask<<1 | 1
		maps.DeleteFunc(c.hashes, func(hash uint64, _ struct{}) bool { return hash&c.mask != 0 })
	}
}

func (c *distinctCounter) distinct() int { return len(c.hashes) * int(c.mask+1) }

// hashText is FNV-1a with its bits mixed further. It is the same in every process.
func hashText(text string) uint64 {
	hash := uint64(0xcbf29ce484222325)
	for i := range len(text) {
		hash = (hash ^ uint64(text[i])) * 0x100000001b3
	}
	hash = (hash ^ hash>>32) * 0x9e3779b97f4a7c15
	return hash ^ hash>>29
}

func (c *distinctCounter) hardlyRepeats() bool {
	return c.texts >= fewestToJudge && float64(c.distinct()) >= idShare*float64(c.texts)
}
