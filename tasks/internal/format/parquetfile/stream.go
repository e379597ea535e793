package parquetfile

import (
	"github.com/apache/arrow/go/v15/arrow"

	"github.com/mscra/mscra/tasks/internal/format"
)

// fieldReader yields the rows of one top-level field in a row group, in pieces of any length.
type fieldReader interface {
	begin(rowGroup) error
	next() (arrow.Array, error)
}

// pageStream yields the pages of one field through all row groups. Where the pool
// has room, it has the next page decoded while the last is in use. An error waits
// until its page is asked for, so a read fails where it would on one core.
type pageStream struct {
	field fieldReader
	// flat is the field again, or nil for a nested one, which is never decoded ahead.
	flat *pageReader
	// groups are yet to begin, and left counts the rows of the open one that are yet to be decoded.
	groups []rowGroup
	left   int64

	pool *decoderPool
	// inUse holds the memory of the page last handed out, while flat decodes another.
	inUse values
	// ahead is nil until the stream runs ahead, and then delivers each page.
	ahead chan decodedPage
	// pending tells that the pool owns the stream until it has sent on ahead.
	pending bool
}

type decodedPage struct {
	array arrow.Array
	err   error
}

func newPageStream(field *node, groups []rowGroup, pool *decoderPool) *pageStream {
	s := &pageStream{field: newFieldReader(field, pool.own), groups: groups, pool: pool}
	s.flat, _ = s.field.(*pageReader)
	return s
}

// next returns a page that lasts until the next call.
func (s *pageStream) next() (arrow.Array, error) {
	var page decodedPage
	if s.pending {
		page = s.pool.await(s)
	} else {
		page = s.decode(s.pool.own)
	}
	s.pending = page.err == nil && s.hasRows() && s.runsAhead()
	if s.pending {
		s.inUse, s.flat.values = s.flat.values, s.inUse
		s.pool.submit(s)
	}
	return page.array, page.err
}

// hasRows skips the empty row groups, whose pages are never read.
func (s *pageStream) hasRows() bool {
	for len(s.groups) > 0 && s.groups[0].rows <= 0 {
		s.groups = s.groups[1:]
	}
	return s.left > 0 || len(s.groups) > 0
}

// runsAhead takes the page at hand as a measure of those to come.
func (s *pageStream) runsAhead() bool {
	if s.ahead == nil && s.flat != nil && s.pool.reserve(s.flat.heldBytes()) {
		s.ahead = make(chan decodedPage, 1)
	}
	return s.ahead != nil
}

func (s *pageStream) decode(scratch *workspace) (page decodedPage) {
	defer format.Recover(&page.err)
	if s.flat != nil {
		s.flat.workspace = scratch
	}
	if s.left <= 0 && s.hasRows() {
		group := s.groups[0]
		s.groups, s.left = s.groups[1:], group.rows
		if err := s.field.begin(group); err != nil {
			return decodedPage{err: err}
		}
	}
	page.array, page.err = s.field.next()
	if page.err == nil {
		s.left -= int64(page.array.Len())
	}
	return page
}
