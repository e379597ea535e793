package convex

import (
	"strconv"

	"github.com/mscra/mscra/internal/kernel"
	"github.com/mscra/mscra/internal/linalg"
)

// dependencies describes the null space of H among a system's unpenalized
// entries. Factoring without pivoting cannot be trusted to find it, so solves
// leave its dependent columns out, and leastNorm then spreads the solution over them.
type dependencies struct {
	// free lists the system's columns that have unpenalized entries.
	free []int
	// With pooling, only directions in which all tasks move together can be null.
	perTask  []linalg.NullSpace
	together linalg.NullSpace
}

// dependencyCache remembers dependencies by their groups: a path meets the same few again and again.
type dependencyCache struct {
	known  map[string]dependencies
	values int
}

const dependencyCacheValues = 1 << 19

// freeShifts returns the shifts that hold every penalized group at zero.
func (s *system) freeShifts(penalties []float64) []float64 {
	shifts := make([]float64, s.groups)
	frozen := s.frozen()
	for g, penalty := range penalties {
		if penalty > 0 {
			shifts[g] = frozen
		}
	}
	return shifts
}

// findDependencies prepares the system for solves in which the groups of weight zero have no shift.
func (s *system) findDependencies(penalties []float64) {
	var key []byte
	for g, penalty := range penalties {
		if penalty == 0 && s.q.ridge == 0 {
			key = append(strconv.AppendInt(key, int64(s.groupIDs[g]), 36), ' ')
		}
	}
	if string(key) == s.freeKey {
		return
	}
	cache := &s.q.dependencies
	found, cached := cache.known[string(key)]
	s.freeKey = string(key)
	s.dependencies = dependencies{}
	s.shifts = nil
	if key == nil {
		return
	}
	free := s.columnsOf(func(g int) bool { return penalties[g] == 0 })
	if !cached {
		if cache.known == nil || cache.values > dependencyCacheValues {
			*cache = dependencyCache{known: map[string]dependencies{}}
		}
		found = s.searchDependencies(penalties, free)
		cache.known[string(key)] = found
		for _, null := range append(found.perTask, found.together) {
			cache.values += 6 + len(null.Basis)*len(free)
		}
	}
	if found.perTask != nil || found.together.Basis != nil {
		found.free = free
		s.shifts = nil
	}
	s.dependencies = found
}

func (s *system) searchDependencies(penalties []float64, free []int) (found dependencies) {
	if s.q.pooling > 0 {
		if !s.byTask() || maxAbs(penalties) == 0 {
			found.together = sharedNullSpace(s, free)
		}
		return found
	}
	// Pivoting is slow, so it is kept for the tasks that come near to singular without it.
	s.factor(s.freeShifts(penalties))
	var block linalg.Square
	for t := range s.tasks {
		penalized := s.byTask() && penalties[t] > 0
		if penalized || !s.blocks.NearSingular(t) {
			continue
		}
		if found.perTask == nil {
			found.perTask = make([]linalg.NullSpace, s.tasks)
		}
		if t > 0 && s.q.design.Alike && !s.byTask() {
			found.perTask[t] = found.perTask[0]
			continue
		}
		s.blocks.Get(t, free, &block)
		found.perTask[t] = linalg.NewNullSpace(&block)
	}
	return found
}

// leastNorm moves the system's vector x to the equally good point whose unpenalized part has the least norm.
func (s *system) leastNorm(x []float64) {
	part := make([]float64, len(s.free))
	for _, v := range s.together.Basis {
		for i, j := range s.free {
			part[i] = s.q.sum(s.column(x, j)) / float64(s.tasks)
		}
		along := kernel.Dot(part, v)
		for i, j := range s.free {
			kernel.Axpy(s.column(x, j), -along*v[i], s.q.ones)
		}
	}
	for t, null := range s.perTask {
		for i, j := range s.free {
			part[i] = x[j*s.tasks+t]
		}
		null.Remove(part)
		for i, j := range s.free {
			x[j*s.tasks+t] = part[i]
		}
	}
}

// sharedNullSpace returns the null space of H among vectors that are the same for every task.
func sharedNullSpace(s *system, free []int) linalg.NullSpace {
	var sum, block linalg.Square
	sum.Reset(len(free))
	for t := range s.tasks {
		s.blocks.Get(t, free, &block)
		for i := range free {
			kernel.Axpy(sum.Row(i), 1, block.Row(i))
		}
	}
	if s.q.meanCostSum > 0 {
		pull := make([]float64, len(free))
		for i, j := range free {
			pull[i] = s.q.sum(s.column(s.pull, j))
		}
		for i := range free {
			row := sum.Row(i)
			before := row[i]
			kernel.Axpy(row, -pull[i]/s.q.meanCostSum, pull)
			if row[i] <= linalg.PivotFloor*before {
				row[i] = 0
			}
		}
	}
	return linalg.NewNullSpace(&sum)
}
