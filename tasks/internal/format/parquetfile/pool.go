package parquetfile

import (
	"runtime"
	"sync"

	"github.com/mscra/mscra/tasks/internal/format"
)

// aheadBytes is the memory that one read may spend on pages decoded ahead.
const aheadBytes = 32 << 20

// decoderPool decodes the next pages of one read's streams on the other cores.
// Only the reading goroutine calls its methods.
type decoderPool struct {
	// own is the reading goroutine's workspace.
	own *workspace
	// queue has a place for each stream, so that submitting never blocks.
	queue   chan *pageStream
	workers sync.WaitGroup
	// idleCores counts the workers that may yet start, and room the bytes that may yet be reserved.
	idleCores, room int
}

func newDecoderPool(in *format.Input, streams int) *decoderPool {
	p := &decoderPool{own: &workspace{in: in}, queue: make(chan *pageStream, streams), idleCores: runtime.GOMAXPROCS(0) - 1}
	if p.idleCores > 0 {
		p.room = aheadBytes
	}
	return p
}

// reserve reports whether one more stream may run ahead. Workers start only here, so a file of single pages has none.
func (p *decoderPool) reserve(bytes int) bool {
	if bytes >= p.room {
		return false
	}
	p.room -= bytes
	if p.idleCores > 0 {
		p.idleCores--
		p.workers.Go(func() {
			scratch := &workspace{in: p.own.in}
			defer scratch.close()
			for s := range p.queue {
				s.ahead <- s.decode(scratch)
			}
		})
	}
	return true
}

func (p *decoderPool) submit(s *pageStream) { p.queue <- s }

// await returns a submitted stream's page. Until it is there, it decodes queued ones instead of sleeping.
func (p *decoderPool) await(s *pageStream) decodedPage {
	for len(s.ahead) == 0 {
		select {
		case page := <-s.ahead:
			return page
		case queued := <-p.queue:
			queued.ahead <- queued.decode(p.own)
		}
	}
	return <-s.ahead
}

// close drops the queued pages, and waits for those that are being decoded.
func (p *decoderPool) close() {
	close(p.queue)
	for range p.queue {
	}
	p.workers.Wait()
	p.own.close()
}
