package storage

import (
	"cmp"
	"context"
	"errors"
	"io"
	"os"
	"slices"
	"sync"
	"time"
)

const (
	// A request for leastFetch bytes takes hardly longer than one for a single byte, and one for mostFetch is mostly transfer.
	leastFetch, mostFetch = 64 << 10, 4 << 20
	// mostAhead is enough to keep every request in flight while a row group is decoded.
	mostAhead = 256 << 20
)

// segment is a range of a file in the cache. place and err are set once done is closed.
type segment struct {
	Range
	done  chan struct{}
	place int64
	err   error
}

// find returns the index of the first segment that ends after an offset.
func (f *File) find(offset int64) int {
	i, _ := slices.BinarySearchFunc(f.segments, offset+1, func(s *segment, end int64) int { return cmp.Compare(s.To, end) })
	return i
}

// fetch starts to download what the cache lacks of a range, and returns the segment with its first byte.
func (f *File) fetch(part Range) (first *segment) {
	f.mutex.Lock()
	defer f.mutex.Unlock()
	for at, i := part.From, f.find(part.From); at < part.To; at, i = f.segments[i].To, i+1 {
		if i == len(f.segments) || f.segments[i].From > at {
			s := &segment{Range: Range{at, part.To}, done: make(chan struct{})}
			if i < len(f.segments) {
				s.To = min(s.To, f.segments[i].From)
			}
			f.segments = slices.Insert(f.segments, i, s)
			go f.download(s)
		}
		first = cmp.Or(first, f.segments[i])
	}
	return first
}

func (f *File) forget(s *segment) {
	f.mutex.Lock()
	defer f.mutex.Unlock()
	if i := f.find(s.From); i < len(f.segments) && f.segments[i] == s {
		f.segments = slices.Delete(f.segments, i, i+1)
	}
}

// forgetOverwritten lets a new scan fetch again, ahead of its need, what the ring has dropped since the last.
func (f *File) forgetOverwritten() {
	f.mutex.Lock()
	defer f.mutex.Unlock()
	f.segments = slices.DeleteFunc(f.segments, func(s *segment) bool {
		select {
		case <-s.done:
			return s.err != nil || f.cache.access(s.place, func(*os.File, int64) error { return nil }) != nil
		default:
			return false
		}
	})
}

var copyBuffers = sync.Pool{New: func() any { return new([128 << 10]byte) }}

func (f *File) download(s *segment) {
	defer close(s.done)
	c := f.cache
	c.slots <- struct{}{}
	defer func() { <-c.slots }()
	if _, s.err = c.ready(); s.err != nil {
		return
	}
	s.place = c.reserve(s.To - s.From)
	buffer := copyBuffers.Get().(*[128 << 10]byte)
	defer copyBuffers.Put(buffer)
	s.err = storeOf(f.Path).read(c.ctx, f.Info, s.Range, func(body io.Reader) (err error) {
		for at, size := int64(0), s.To-s.From; at < size && err == nil; at += int64(len(buffer)) {
			part := buffer[:min(size-at, int64(len(buffer)))]
			if _, err = io.ReadFull(body, part); err == nil {
				err = c.access(s.place, func(file *os.File, offset int64) error {
					_, err := file.WriteAt(part, offset+at)
					return err
				})
			}
		}
		return err
	})
}

// cachedReader reads a File through its cache, and downloads what is expected ahead of its need.
type cachedReader struct {
	*File
	ctx context.Context
	// ahead bounds the bytes that are fetched before their need, and largest those of one request.
	ahead, largest int64

	planning sync.Mutex
	// plan is in the order of need, and byOffset in that of the file. The first begun steps have been fetched.
	plan, byOffset []step
	begun          int
}

// step is a range to fetch, after so many bytes of the plan.
type step struct {
	Range
	after int64
}

func (f *File) openCached(ctx context.Context) (Reader, error) {
	ring, err := f.cache.ready()
	if err == nil {
		err = f.checkVersion(ctx)
	}
	f.forgetOverwritten()
	return &cachedReader{File: f, ctx: ctx, ahead: min(ring/4, mostAhead), largest: min(ring/2, mostFetch)}, err
}

// checkVersion finds a change that the cache would hide. For a small file, asking would cost what the cache is to save.
func (f *File) checkVersion(ctx context.Context) error {
	f.mutex.Lock()
	due := f.Size > mostFetch && time.Since(f.checked) > time.Second
	if due {
		f.checked = time.Now()
	}
	f.mutex.Unlock()
	if !due {
		return nil
	}
	return storeOf(f.Path).read(ctx, f.Info, Range{0, 1}, func(io.Reader) error { return nil })
}

func (r *cachedReader) Close() error { return nil }

func (r *cachedReader) Expect(groups [][]Range) {
	r.planning.Lock()
	r.plan, r.begun = nil, 0
	total := int64(0)
	for _, group := range groups {
		for _, part := range r.requestsFor(group) {
			r.plan, total = append(r.plan, step{part, total}), total+part.To-part.From
		}
	}
	r.byOffset = slices.SortedFunc(slices.Values(r.plan), func(a, b step) int { return cmp.Compare(a.To, b.To) })
	r.planning.Unlock()
}

// requestsFor joins small neighbours and cuts large ranges, and orders the pieces as reading side by side needs them.
func (r *cachedReader) requestsFor(group []Range) (requests []Range) {
	const smallGap = 1 << 10
	var joined []Range
	for _, part := range slices.SortedFunc(slices.Values(group), func(a, b Range) int { return cmp.Compare(a.From, b.From) }) {
		part = Range{max(0, part.From), min(part.To, r.Size)}
		if last := len(joined) - 1; last >= 0 && part.From-joined[last].To <= smallGap && part.To-joined[last].From <= r.largest {
			joined[last].To = max(joined[last].To, part.To)
		} else if part.From < part.To {
			joined = append(joined, part)
		}
	}
	shares := map[Range]float64{}
	for _, part := range joined {
		for from := part.From; from < part.To; from += r.largest {
			piece := Range{from, min(from+r.largest, part.To)}
			requests, shares[piece] = append(requests, piece), float64(from-part.From)/float64(part.To-part.From)
		}
	}
	slices.SortStableFunc(requests, func(a, b Range) int { return cmp.Compare(shares[a], shares[b]) })
	return requests
}

// advance fetches the plan up to some way past an offset, and returns the range to fetch for that.
func (r *cachedReader) advance(offset, length int64) Range {
	r.planning.Lock()
	defer r.planning.Unlock()
	i, _ := slices.BinarySearchFunc(r.byOffset, offset+1, func(s step, end int64) int { return cmp.Compare(s.To, end) })
	if i == len(r.byOffset) || r.byOffset[i].From > offset {
		return Range{offset, min(offset+min(max(length, leastFetch), r.largest), r.Size)}
	}
	// The lead grows with what has been read, so that a look at the first rows fetches little else.
	reached := r.byOffset[i].after
	for ; r.begun < len(r.plan) && r.plan[r.begun].after <= reached+min(r.ahead, 8*mostFetch+2*reached); r.begun++ {
		r.fetch(r.plan[r.begun].Range)
	}
	return Range{offset, r.byOffset[i].To}
}

func (r *cachedReader) ReadAt(p []byte, offset int64) (n int, err error) {
	for n < len(p) && err == nil {
		at := offset + int64(n)
		if at >= r.Size {
			return n, io.EOF
		}
		s := r.fetch(r.advance(at, int64(len(p)-n)))
		part := p[n:][:min(int64(len(p)-n), s.To-at)]
		if err = r.readSegment(s, part, at); err == nil {
			n += len(part)
		}
	}
	return n, err
}

func (r *cachedReader) readSegment(s *segment, p []byte, at int64) error {
	select {
	case <-r.ctx.Done():
		return r.ctx.Err()
	case <-s.done:
	}
	err := s.err
	if err == nil {
		err = r.cache.access(s.place, func(file *os.File, offset int64) error {
			_, err := file.ReadAt(p, offset+at-s.From)
			return err
		})
	}
	if !errors.Is(err, errOverwritten) {
		return err
	}
	// Going past the cache makes sure of progress, however small it is.
	r.forget(s)
	return storeOf(r.Path).read(r.ctx, r.Info, Range{at, at + int64(len(p))}, func(body io.Reader) error {
		_, err := io.ReadFull(body, p)
		return err
	})
}
