package features

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/mscra/mscra/internal/kernel"
)

const (
	mostKnots = 10
	// fewestKnots is the number of distinct values from which a feature can bend.
	fewestKnots = 3
)

// Spline is a basis of natural cubic splines, which are straight beyond their knots.
type Spline struct {
	Knots []float64 `json:"knots"`
	// Values and Bends hold, for each knot, each basis function's value and second derivative.
	Values [][]float64 `json:"values"`
	Bends  [][]float64 `json:"bends"`
	// Unit, if positive, puts the knots on the scale asinh(x/Unit), which is that of a logarithm beyond the unit.
	Unit float64 `json:"unit,omitempty"`
}

func (s *Spline) sound() bool {
	if s.Unit < 0 || len(s.Knots) < 2 || len(s.Values) != len(s.Knots) || len(s.Bends) != len(s.Knots) || len(s.Values[0]) == 0 {
		return false
	}
	for k, knot := range s.Knots {
		if k > 0 && !(knot > s.Knots[k-1]) || len(s.Values[k]) != len(s.Values[0]) || len(s.Bends[k]) != len(s.Values[0]) {
			return false
		}
	}
	return true
}

// Places returns the knots in the feature's own unit.
func (s *Spline) Places() []float64 {
	places := slices.Clone(s.Knots)
	for k := 0; s.Unit > 0 && k < len(places); k++ {
		places[k] = s.Unit * math.Sinh(places[k])
	}
	return places
}

// weights returns the knot k at which x's piece starts, and the weights of the values and the bends at k and k + 1.
func (s *Spline) weights(x float64) (k int, w [4]float64) {
	k = countUpTo(s.Knots[1:len(s.Knots)-1], x)
	h := s.Knots[k+1] - s.Knots[k]
	b := (x - s.Knots[k]) / h
	a, sixth := 1-b, h*h/6
	switch {
	case b < 0:
		return k, [4]float64{a, b, 0, -b * sixth}
	case a < 0:
		return k, [4]float64{a, b, -a * sixth, 0}
	}
	return k, [4]float64{a, b, (a*a - 1) * a * sixth, (b*b - 1) * b * sixth}
}

// evaluate fills the first len(dst) basis functions.
func (s *Spline) evaluate(dst [][]float64, values []float64) {
	for row, x := range values {
		if s.Unit > 0 {
			x = math.Asinh(x / s.Unit)
		}
		k, w := s.weights(x)
		left, right, leftBend, rightBend := s.Values[k][:len(dst)], s.Values[k+1][:len(dst)], s.Bends[k][:len(dst)], s.Bends[k+1][:len(dst)]
		for i, column := range dst {
			column[row] = w[0]*left[i] + w[1]*right[i] + w[2]*leftBend[i] + w[3]*rightBend[i]
		}
	}
}

// NewSpline returns a basis for the bends of a feature, or nil if the sample of its values has too few distinct ones.
// It sorts the sample.
//
// On the sample the functions are orthogonal to each other and to every straight line. The broadest comes
// first, and each is scaled so that the squares of the coefficients sum to the curve's roughness ∫f″².
func NewSpline(sample []float64) *Spline {
	slices.Sort(sample)
	knots := placeKnots(sample)
	q := len(knots)
	if q < fewestKnots {
		return nil
	}
	// The work is done on knots from 0 to 1.
	low, width := knots[0], knots[q-1]-knots[0]
	unit := &Spline{Knots: make([]float64, q)}
	for k, knot := range knots {
		unit.Knots[k] = (knot - low) / width
	}
	bends, roughness := bendsOfValues(unit.Knots)
	scaled := make([]float64, len(sample))
	for i, x := range sample {
		scaled[i] = (x - low) / width
	}
	s := unit.withBasis(scaled, bends, roughness, 2)
	if s == nil {
		return nil
	}
	s.Knots = knots
	for _, own := range s.Bends {
		kernel.Scale(own, 1/width/width, own)
	}
	return s
}

// NewLogSpline is NewSpline on the scale of the feature's logarithm, with that logarithm for its first function.
// It returns nil unless the sample is skewed to the right, and less skewed on that scale.
func NewLogSpline(sample []float64) *Spline {
	// A skew of 1 is where a textbook calls it high. The logarithm's prior is wider than any bend's, since it is the likeliest shape.
	const leastSkew, logarithmSize = 1, 2
	var sizes []float64
	for _, x := range sample {
		if x != 0 {
			sizes = append(sizes, math.Abs(x))
		}
	}
	skew := stat.Skew(sample, nil)
	if !(skew > leastSkew) {
		return nil
	}
	// Nearly all values lie beyond the unit, and a zero lies just short of them.
	slices.Sort(sizes)
	unit, logs := sizes[len(sizes)/100]/2, make([]float64, len(sample))
	for i, x := range sample {
		logs[i] = math.Asinh(x / unit)
	}
	if !(math.Abs(stat.Skew(logs, nil)) < skew) {
		return nil
	}
	s := NewSpline(logs)
	if s == nil {
		return nil
	}
	mean, deviation := stat.MeanStdDev(logs, nil)
	s.Unit = unit
	for k, knot := range s.Knots {
		s.Values[k], s.Bends[k] = append([]float64{logarithmSize * (knot - mean) / deviation}, s.Values[k]...), append([]float64{0}, s.Bends[k]...)
	}
	return s
}

// withBasis gives a spline that has its knots the functions beyond so many that have no roughness, or returns nil.
// bends gives the second derivatives from the values; a spline with one knot more than that has is cyclic.
func (s *Spline) withBasis(sorted []float64, bends, roughness *mat.Dense, smooth int) *Spline {
	const mostPoints = 200
	q, _ := bends.Dims()
	points := min(len(sorted), mostPoints)
	design := mat.NewDense(points+q, q, nil)
	for i := range points {
		k, w := s.weights(sorted[(2*i+1)*len(sorted)/(2*points)])
		row := design.RawRowView(i)
		row[k], row[(k+1)%q] = w[0], w[1]
		kernel.Axpy(row, w[2], bends.RawRowView(k))
		kernel.Axpy(row, w[3], bends.RawRowView((k+1)%q))
	}
	// A little weight at each knot keeps the Gram matrix definite where the points miss one.
	for k := range q {
		design.Set(points+k, k, 0.1)
	}
	values := smoothestFunctions(design, roughness, smooth)
	if values == nil {
		return nil
	}
	var second mat.Dense
	second.Mul(bends, values)
	for k := range s.Knots {
		s.Values, s.Bends = append(s.Values, values.RawRowView(k%q)), append(s.Bends, second.RawRowView(k%q))
	}
	return s
}

// placeKnots spreads knots over the distinct values of a sorted sample, and keeps them apart.
func placeKnots(sorted []float64) (knots []float64) {
	distinct := slices.Compact(slices.Clone(sorted))
	if len(distinct) < fewestKnots {
		return nil
	}
	last := len(distinct) - 1
	count, least := min(mostKnots, len(distinct)), (distinct[last]-distinct[0])/1000
	// The bends divide by the square of the range.
	if !(least > 1e-100 && least < 1e100) {
		return nil
	}
	for k := range count - 1 {
		knot := distinct[k*last/(count-1)]
		if k == 0 || knot-knots[len(knots)-1] >= least && distinct[last]-knot >= least {
			knots = append(knots, knot)
		}
	}
	return append(knots, distinct[last])
}

// bendsOfValues returns the matrix that gives a natural spline's second derivatives from its values at the knots,
// and the quadratic form of its roughness.
func bendsOfValues(knots []float64) (bends, roughness *mat.Dense) {
	q := len(knots)
	differences, band := mat.NewDense(q-2, q, nil), mat.NewSymDense(q-2, nil)
	for k := range q - 2 {
		before, after := knots[k+1]-knots[k], knots[k+2]-knots[k+1]
		copy(differences.RawRowView(k)[k:], []float64{1 / before, -1/before - 1/after, 1 / after})
		band.SetSym(k, k, (before+after)/3)
		if k+1 < q-2 {
			band.SetSym(k, k+1, after/6)
		}
	}
	bends, roughness = mat.NewDense(q, q, nil), &mat.Dense{}
	solveBends(bends.Slice(1, q-1, 0, q).(*mat.Dense), roughness, band, differences)
	return bends, roughness
}

func solveBends(bends, roughness *mat.Dense, band *mat.SymDense, differences *mat.Dense) {
	var factor mat.Cholesky
	// The band is diagonally dominant, so neither step can fail.
	factor.Factorize(band)
	_ = factor.SolveTo(bends, differences)
	roughness.Mul(differences.T(), bends)
}

// smoothestFunctions solves the generalized eigenproblem of the roughness against the design's
// Gram matrix. It returns the functions beyond so many smooth ones, or nil if it fails.
func smoothestFunctions(design, roughness *mat.Dense, smooth int) *mat.Dense {
	points, q := design.Dims()
	var gram mat.SymDense
	var factor mat.Cholesky
	var root, inverse mat.TriDense
	gram.SymOuterK(1/float64(points), design.T())
	if !factor.Factorize(&gram) {
		return nil
	}
	factor.UTo(&root)
	if inverse.InverseTri(&root) != nil {
		return nil
	}
	var half, whitened, vectors, functions mat.Dense
	half.Mul(inverse.T(), roughness)
	whitened.Mul(&half, &inverse)
	var eigen mat.EigenSym
	if !eigen.Factorize(mat.NewSymDense(q, whitened.RawMatrix().Data), true) {
		return nil
	}
	eigen.VectorsTo(&vectors)
	roughnesses := eigen.Values(nil)[smooth:]
	if !(roughnesses[0] > 0) {
		return nil
	}
	functions.Mul(&inverse, vectors.Slice(0, q, smooth, q))
	for i, own := range roughnesses {
		scale := math.Copysign(math.Sqrt(roughnesses[0]/own), functions.At(q-1, i))
		for k := range q {
			functions.Set(k, i, scale*functions.At(k, i))
		}
	}
	return &functions
}
