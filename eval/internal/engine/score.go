package engine

import (
	"math"

	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/model"
	"github.com/mscra/mscra/tasks/data"
)

// scorer turns held-out rows into verdicts that compare.
type scorer struct {
	metric func(rows *data.Batch, predictions []float64) float64
	// sizes is set where the tasks differ much in size. Costs are then on a common scale or, if balanced, on both that and the plain one.
	sizes    []float64
	balanced bool
	// yardsticks has one for each part.
	yardsticks []yardstick
}

// yardstick is how the first model saw some rows. A robust loss, or a deviance with a parameter, compares only if it is the same for all.
type yardstick struct {
	at         *linearization
	winsorized []float64
}

// score is a sum of weighted costs and losses.
type score struct{ cost, scaledCost, loss, weight float64 }

func (s *scorer) judge(held HeldOut) (verdict Verdict) {
	for k, part := range held {
		s.add(&verdict, k, part, part.fit.at, &part.fit.Coefficients)
	}
	return verdict
}

// add appends the k-th part, of a model that is at a linearization: each of its rows if they were left out in turn, or else their mean.
func (s *scorer) add(verdict *Verdict, k int, part heldOut, at *linearization, c *model.Coefficients) {
	var sum score
	add := func(task int, cost, loss, weight float64) {
		own := score{cost, cost, loss, weight}
		if s.sizes != nil {
			own.scaledCost /= s.sizes[task] * s.sizes[task]
		}
		if part.squares != nil {
			s.append(verdict, own)
		}
		sum = score{sum.cost + own.cost, sum.scaledCost + own.scaledCost, sum.loss + own.loss, sum.weight + own.weight}
	}
	if part.rows == nil {
		squaredErrors(part.moments, c, add)
	} else {
		s.losses(k, part, at, add)
	}
	if part.squares != nil || sum.weight == 0 {
		return
	}
	if s.metric != nil {
		sum.cost = sum.weight * s.metric(part.rows, ToMeans(at.Family, append([]float64(nil), part.etas...)))
	}
	s.append(verdict, sum)
	rows, _ := features.Total(part.moments)
	verdict.rows += float64(rows)
}

func (s *scorer) append(v *Verdict, own score) {
	switch {
	case s.sizes == nil || s.metric != nil:
	case s.balanced:
		v.scaled = append(v.scaled, own.scaledCost/own.weight)
	default:
		own.cost = own.scaledCost
	}
	v.costs, v.losses, v.weights = append(v.costs, own.cost/own.weight), append(v.losses, own.loss/own.weight), append(v.weights, own.weight)
}

func squaredErrors(sample features.Sample, c *model.Coefficients, add func(task int, cost, loss, weight float64)) {
	taskCount, _ := sample.Shape()
	for t := range taskCount {
		rows, weight := sample.Count(t)
		if rows > 0 {
			f, _ := c.Of(t)
			squares := sample.SquaredError(t, f)
			add(t, squares, squares, weight)
		}
	}
}

func (s *scorer) losses(k int, part heldOut, at *linearization, add func(task int, cost, loss, weight float64)) {
	for len(s.yardsticks) <= k {
		s.yardsticks = append(s.yardsticks, yardstick{})
	}
	first := &s.yardsticks[k]
	if first.at == nil {
		first.at = at
		if at.curvature > 0 {
			var v rowValues
			at.locate(&v, newFrame(part.rows))
			first.winsorized = v.targets
		}
	}
	for row, eta := range part.etas {
		y, weight, task := part.rows.Target[row], part.rows.WeightOf(row), part.rows.Task[row]
		if weight == 0 {
			continue
		}
		loss := at.Family.LossOf(y, eta)
		cost := loss
		switch {
		// The loss that a robust family reports would let wild targets choose.
		case first.winsorized != nil:
			cost = at.Family.Deviance(first.winsorized[row], eta, first.at.scale(task))
		case at.Family.Scale != nil:
			cost = math.Abs(y - eta)
		case at.Family.Parameter != first.at.Family.Parameter && at.Family.LinkName == first.at.Family.LinkName:
			cost = first.at.Family.LossOf(y, eta)
		}
		add(int(task), weight*cost, weight*loss, weight)
	}
}

// newScorer lets small tasks count too, if the problem asks for that.
func (f *Fitted) newScorer() *scorer {
	p := f.Problem
	s := &scorer{metric: p.Metric}
	switch {
	case p.Scaling != nil && p.Scaling.TargetScale != nil:
		s.sizes = p.Scaling.TargetScale
	case f.Spec.Noise == BySize{}:
		s.sizes, _ = f.linear.sizes()
	case p.Balanced && (p.Additive() || !f.Spec.inTime()):
		s.sizes, s.balanced = f.linear.unequalSizes(), true
	}
	return s
}
