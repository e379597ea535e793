package storage

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strconv"
	"sync"
)

// cacheVariable sets the size of a Cache, in MiB.
const cacheVariable, defaultCacheMiB = "MSCRA_CACHE_MB", 8192

// Cache keeps downloads in one temporary file of bounded size.
//
// Data is scanned from start to end again and again, so dropping the oldest bytes would drop each just before it is needed.
// What comes first is therefore kept, and the last eighth is a ring through which the rest passes.
type Cache struct {
	// ctx ends the downloads, which outlive the reader that began them. slots bounds those in flight.
	ctx   context.Context
	stop  context.CancelFunc
	slots chan struct{}

	// mutex keeps a place from being given away while it is read or written.
	mutex sync.RWMutex
	file  *scratchFile
	// A place counts all bytes that were ever reserved before it, and end is the next.
	kept, ring, end int64
}

// NewCache returns one that takes no room until something is downloaded.
func NewCache() *Cache {
	const requestsInFlight = 16
	c := &Cache{slots: make(chan struct{}, requestsInFlight)}
	c.ctx, c.stop = context.WithCancel(context.Background())
	return c
}

// Close ends the downloads, and removes the file.
func (c *Cache) Close() {
	c.stop()
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if c.file != nil {
		c.file.discard()
		c.file = nil
	}
}

// ready makes the file if need be, and returns the size of the ring.
func (c *Cache) ready() (ring int64, err error) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if c.file != nil || c.ctx.Err() != nil {
		return c.ring, c.ctx.Err()
	}
	size := int64(defaultCacheMiB)
	if given := os.Getenv(cacheVariable); given != "" {
		size, err = strconv.ParseInt(given, 10, 32)
		if err != nil || size < 1 {
			return 0, fmt.Errorf("%s must be a whole number from 1, not %q", cacheVariable, given)
		}
	}
	c.kept, c.ring = size<<20/8*7, size<<20/8
	c.file, err = newScratchFile()
	return c.ring, cacheError(err)
}

func cacheError(err error) error {
	if err == nil {
		return nil
	}
	// The cause is not wrapped, so that a missing folder here does not pass for a missing object.
	return fmt.Errorf("the cache of downloads failed (%s); set TMPDIR to a disk with room, or lower %s", err.Error(), cacheVariable)
}

// reserve returns the place for so many bytes, which must fit in the ring. They are in one piece in the file.
func (c *Cache) reserve(size int64) (place int64) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	room := c.kept - c.end
	if room <= 0 {
		room = c.ring - (c.end-c.kept)%c.ring
	}
	if size > room {
		c.end += room
	}
	c.end += size
	return c.end - size
}

var errOverwritten = errors.New("the cache has given the place away")

// access calls use with the file and the offset in it of a place, if the ring has not come round to that.
func (c *Cache) access(place int64, use func(file *os.File, offset int64) error) error {
	c.mutex.RLock()
	defer c.mutex.RUnlock()
	switch {
	case c.file == nil:
		return context.Canceled
	case place < c.kept:
		return cacheError(use(c.file.File, place))
	case c.end-place > c.ring:
		return errOverwritten
	}
	return cacheError(use(c.file.File, c.kept+(place-c.kept)%c.ring))
}
