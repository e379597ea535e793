package model

import (
	"fmt"

	"github.com/mscra/mscra/internal/kernel"
	"github.com/mscra/mscra/internal/linalg"
)

// nullSpaces remembers bases by the columns they were computed for: a path meets the same few again and again.
type nullSpaces struct {
	bases  map[string][][][]float64
	values int
}

const nullSpaceCacheValues = 1 << 19

// leastNorm moves the system's vector x to the equally good point whose
// unpenalized part has the least norm. The system must be factored with no shift on that part.
func (n *nullSpaces) leastNorm(s *system, x, omega []float64) {
	free := s.columnsOf(func(g int) bool { return omega[g] == 0 })
	if len(free) == 0 || s.q.ridge > 0 {
		return
	}
	part := make([]float64, len(free))
	if s.q.pooling > 0 {
		// Pooling leaves only the directions in which all tasks move together.
		if s.schur.Weakest > 1e-6 || s.byTask() && maxAbs(omega) > 0 {
			return
		}
		for _, v := range n.lookUp(s, free, 1, func(int) [][]float64 { return sharedNullSpace(s, free) })[0] {
			for i, j := range free {
				part[i] = s.q.sum(s.column(x, j)) / float64(s.tasks)
			}
			along := kernel.Dot(part, v)
			for i, j := range free {
				kernel.Axpy(s.column(x, j), -along*v[i], s.q.ones)
			}
		}
		return
	}
	var block linalg.Square
	bases := n.lookUp(s, free, s.tasks, func(t int) [][]float64 {
		if !s.byTask() && !s.blocks.NearSingular(t) {
			return nil
		}
		s.blocks.Get(t, free, &block)
		return linalg.NullSpace(&block)
	})
	for t, basis := range bases {
		if len(basis) == 0 || s.byTask() && omega[t] > 0 {
			continue
		}
		for i, j := range free {
			part[i] = x[j*s.tasks+t]
		}
		linalg.RemoveSpan(part, basis)
		for i, j := range free {
			x[j*s.tasks+t] = part[i]
		}
	}
}

func (n *nullSpaces) lookUp(s *system, free []int, count int, compute func(int) [][]float64) [][][]float64 {
	var key []byte
	for _, j := range free {
		key = fmt.Append(key, s.indices[j], " ")
	}
	if bases, found := n.bases[string(key)]; found {
		return bases
	}
	if n.bases == nil || n.values > nullSpaceCacheValues {
		*n = nullSpaces{bases: map[string][][][]float64{}}
	}
	bases := make([][][]float64, count)
	for t := range bases {
		bases[t] = compute(t)
		n.values += 3 + len(bases[t])*len(free)
	}
	n.bases[string(key)] = bases
	return bases
}

// sharedNullSpace returns the null space of H among vectors that are the same for every task.
func sharedNullSpace(s *system, free []int) [][]float64 {
	var sum, block linalg.Square
	sum.Reset(len(free))
	for t := range s.tasks {
		s.blocks.Get(t, free, &block)
		for i := range free {
			kernel.Axpy(sum.Row(i), 1, block.Row(i))
		}
	}
	if s.q.kappaSum > 0 {
		pull := make([]float64, len(free))
		for i, j := range free {
			pull[i] = s.q.sum(s.column(s.pull, j))
		}
		for i := range free {
			row := sum.Row(i)
			before := row[i]
			kernel.Axpy(row, -pull[i]/s.q.kappaSum, pull)
			if row[i] <= linalg.PivotFloor*before {
				row[i] = 0
			}
		}
	}
	return linalg.NullSpace(&sum)
}
