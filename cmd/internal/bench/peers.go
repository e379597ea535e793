package main

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"

	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/internal/kernel"
	"github.com/mscra/mscra/internal/linalg"
	"github.com/mscra/mscra/model"
)

// contest is one piece of work, done by mscra and by each peer.
type contest struct {
	work    string
	problem *problem
	// betas are the ratios that the peers are given.
	betas   []float64
	ours    func() []*model.Fit
	quality quality
	peers   []peer
	target  string
}

func (b *bench) peers() {
	defer oneThread()()
	g, lasso := gaussianProblem(), model.Options{MaxStages: 1}
	fit := func(p *problem, options model.Options, betas ...float64) func() []*model.Fit {
		return func() []*model.Fit { return p.fitAt(options, betas...) }
	}
	var contests []contest
	if b.haveShared() {
		s, path := b.schoolProblem(), floats.LogSpan(make([]float64, 50), 5, 0.0005)
		adelie := b.inR("adelie, sparse, tol 1e-11", "adelie", "adelie_sparse")
		contests = []contest{
			{"School, group lasso, β = 0.001", s, []float64{0.001}, fit(s, lasso, 0.001), s.excess(0.001),
				[]peer{adelie, b.inOctave("MALSAR, defaults", "malsar", b.malsar)}, "30× adelie"},
			{"School, group lasso, 50 λ", s, path, fit(s, lasso, path...), s.excess(path...), []peer{adelie}, "10×"},
			{"School, standardized, GEP-MSCRA, 100 λ", s, nil, func() []*model.Fit { return s.standardizedPath(100) }, s.bestTestMSE(),
				[]peer{b.inR("grpreg, group SCAD, one intercept for all tasks", "grpreg", "grpreg_path")}, "100×"},
		}
	}
	contests = append(contests,
		contest{"Gaussian, group lasso, β = 0.13, tolerance 1e-5", g, []float64{0.13}, fit(g, model.Options{MaxStages: 1, Tolerance: 1e-5}, 0.13), g.excess(0.13),
			[]peer{b.inR("adelie", "adelie", "adelie_dense")}, "2×"},
		contest{"Gaussian, GEP-MSCRA, β = 0.1", g, nil, fit(g, model.Options{}, 0.1), g.recovery(),
			[]peer{b.inR("abess, told 15 groups", "abess", "abess_known")}, "5×"},
		contest{"Gaussian, path and EBIC", g, nil, g.tunedByEBIC, g.recovery(),
			[]peer{b.inR("abess, 0 to 25 groups", "abess", "abess_search"), b.inR("grpreg, group SCAD, EBIC", "grpreg", "grpreg_ebic")}, "3× the faster"},
		contest{"Gaussian, group lasso by `alm`", g, []float64{0.13}, fit(g, model.Options{MaxStages: 1, Solver: model.ALM}, 0.13), g.excess(0.13),
			[]peer{b.inOctave("SLEP, defaults", "slep", b.slep)}, "5×"},
	)
	b.hold(contests)
	b.gram()
}

func (b *bench) hold(contests []contest) {
	header("work", "mscra", "peer", "its time", "speed-up", "target", "accuracy", "mscra", "peer")
	for _, c := range contests {
		var fits []*model.Fit
		ours := timeOf(15, func() { fits = c.ours() })
		ourQuality := fmt.Sprintf("%.4g", c.quality.of(c.problem.solutions(fits)))
		for _, other := range c.peers {
			theirs, solutions, ran := other.run(c.problem, c.betas)
			if !ran {
				row(c.work, duration(ours), other.name, "not installed", "", c.target, c.quality.label, ourQuality, "")
				continue
			}
			row(c.work, duration(ours), other.name, duration(theirs), times(theirs/ours), c.target, c.quality.label, ourQuality, fmt.Sprintf("%.4g", c.quality.of(solutions)))
		}
	}
}

func (b *bench) gram() {
	const n, k = 4000, 256
	rng, a := rand.New(rand.NewPCG(1, 1)), make([]float64, n*k)
	for i := range a {
		a[i] = rng.NormFloat64()
	}
	var gram linalg.Gram
	ours := timeOf(101, func() {
		gram.Compute(n, k, func(chunk []float64, stride, from, count int) {
			for r := range count {
				copy(chunk[r*stride:], a[(from+r)*k:][:k])
			}
		})
	})
	header("Gram matrix, 4000 × 256", "GFLOP/s", "mscra's speed as a share of it")
	report := func(name string, seconds float64) {
		row(name, fmt.Sprintf("%.0f", n*k*(k+1)/seconds/1e9), fmt.Sprintf("%.0f%%", 100*seconds/ours))
	}
	report("mscra", ours)
	product := blas64.Symmetric{N: k, Stride: k, Uplo: blas.Upper, Data: make([]float64, k*k)}
	report("gonum", timeOf(5, func() { blas64.Syrk(blas.Trans, 1, blas64.General{Rows: n, Cols: k, Stride: k, Data: a}, 0, product) }))
	// OpenBLAS does not recognize every processor, so each kernel that this one can run is tried.
	rows := &features.Rows{Start: []int{0, n}, Columns: slices.Collect(slices.Chunk(a, n)), Target: a[:n]}
	best, core := math.Inf(1), ""
	for _, name := range map[string][]string{"go": {""}, "avx2": {"", "Haswell"}, "avx512": {"", "Haswell", "SkylakeX"}}[kernel.Name()] {
		openBLAS := b.inR("", "base", "dsyrk")
		openBLAS.core = name
		seconds, _, ran := openBLAS.run(&problem{rows: rows, groupSize: 1}, nil)
		if ran && seconds < best {
			best, core = seconds, cmp.Or(name, "default")
		}
	}
	if core != "" {
		report("OpenBLAS dsyrk, "+core+" kernel", best)
	}
}
