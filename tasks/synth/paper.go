package synth

import (
	"errors"
	"fmt"
	"math"
	"math/bits"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/mscra/mscra/internal/suggest"
	"github.com/mscra/mscra/tasks"
)

// Paper describes the single-task problems of Bi and Pan's experiments:
// b = A(x + ϑ₁e₁) + ϑ₂e₂, with random unit vectors e₁ and e₂.
type Paper struct {
	// Design is I (Gaussian), II (random signs) or III (random rows of a Hadamard matrix).
	Design   string `yaml:"design" oneof:"I II III"`
	Rows     int    `yaml:"rows" min:"1"`
	Features int    `yaml:"features" min:"1"`
	// Groups divides the features into runs of equal length; Relevant of them are nonzero.
	Groups   int `yaml:"groups" min:"1"`
	Relevant int `yaml:"relevant" min:"0"`
	// Signal is one of Signals.
	Signal string `yaml:"signal"`
	// CoefficientNoise is ϑ₁ and Noise is ϑ₂.
	CoefficientNoise float64 `yaml:"coefficient_noise" min:"0"`
	Noise            float64 `yaml:"noise" min:"0"`
	Seed             uint64  `yaml:"seed"`
}

// DefaultPaper returns the paper's main setting, with one row for eight features.
func DefaultPaper() Paper {
	return Paper{Design: "I", Rows: 512, Features: 4096, Groups: 256, Relevant: 15, Signal: "normal", CoefficientNoise: 0.1, Noise: 0.3, Seed: 1}
}

// Signals lists the paper's seven kinds of true coefficients. The large ones are of size 10⁵.
func Signals() []string {
	return []string{"normal", "normal-large", "uniform", "uniform-large", "sign", "sign-large", "constant"}
}

// GroupSize is the number of features in a group; the last may have fewer.
func (p Paper) GroupSize() int { return (p.Features + p.Groups - 1) / p.Groups }

func (p Paper) validate() error {
	switch {
	case min(p.Rows, p.Features, p.Groups) < 1 || float64(p.Rows)*float64(p.Features) > maxCoefficients:
		return fmt.Errorf("rows, features and groups must be at least 1, and rows × features at most %d", maxCoefficients)
	case (p.Groups-1)*p.GroupSize() >= p.Features:
		return fmt.Errorf("%d features do not fill %d groups of %d", p.Features, p.Groups, p.GroupSize())
	case p.Relevant < 0 || p.Relevant > p.Groups:
		return fmt.Errorf("relevant (%d) must be between 0 and groups (%d)", p.Relevant, p.Groups)
	case !slices.Contains([]string{"I", "II", "III"}, p.Design):
		return fmt.Errorf("design must be I, II or III, not %q", p.Design)
	case p.Design == "III" && (bits.OnesCount(uint(p.Features)) != 1 || p.Rows > p.Features):
		return errors.New("design III needs features to be a power of two, and no fewer than rows")
	case !slices.Contains(Signals(), p.Signal):
		return fmt.Errorf("unknown signal %q%s", p.Signal, suggest.Hint(p.Signal, Signals()))
	case !validScale(p.Noise) || !validScale(p.CoefficientNoise):
		return errors.New("the noise sizes must be finite and not negative")
	}
	return nil
}

// Draw returns the columns of A, the target b and the true x.
func (p Paper) Draw() (columns [][]float64, target, truth []float64, err error) {
	if err := p.validate(); err != nil {
		return nil, nil, nil, err
	}
	rng := rand.New(rand.NewPCG(p.Seed, 2))
	columns, truth = p.design(rng), make([]float64, p.Features)
	for rank, group := range rng.Perm(p.Groups)[:p.Relevant] {
		for j := group * p.GroupSize(); j < min(p.Features, (group+1)*p.GroupSize()); j++ {
			truth[j] = p.coefficient(rng, rank, group)
		}
	}
	target = randomVector(rng, p.Rows, p.Noise)
	for j, noise := range randomVector(rng, p.Features, p.CoefficientNoise) {
		floats.AddScaled(target, truth[j]+noise, columns[j])
	}
	return columns, target, truth, nil
}

// Generate returns the drawn problem as one task.
func (p Paper) Generate() (*Data, error) {
	columns, target, truth, err := p.Draw()
	if err != nil {
		return nil, err
	}
	schema := &tasks.Schema{Target: "y", Tasks: []string{"all"}, Rows: []int{p.Rows}, Features: numberedColumns(p.Features)}
	rows := &tasks.Batch{Task: make([]int32, p.Rows), Rank: make([]int, p.Rows), Target: target, Features: columns}
	for row := range rows.Rank {
		rows.Rank[row] = row
	}
	return &Data{tasks.FromBatch(schema, rows), [][]float64{truth}}, nil
}

func (p Paper) design(rng *rand.Rand) [][]float64 {
	picks, values := rng.Perm(p.Features), make([]float64, p.Rows*p.Features)
	slices.Sort(picks[:min(p.Rows, p.Features)])
	columns := slices.Collect(slices.Chunk(values, p.Rows))
	for j, column := range columns {
		for row := range column {
			switch p.Design {
			case "I":
				column[row] = rng.NormFloat64()
			case "II":
				column[row] = float64(2*rng.IntN(2) - 1)
			default:
				// An entry of Sylvester's Hadamard matrix is the parity of its indices' common bits.
				column[row] = float64(1 - 2*(bits.OnesCount(uint(picks[row]&j))%2))
			}
		}
	}
	return columns
}

// coefficient draws one entry of the rank-th relevant group.
func (p Paper) coefficient(rng *rand.Rand, rank, group int) float64 {
	const large = 1e5
	switch p.Signal {
	case "normal":
		return 2 * rng.NormFloat64()
	case "normal-large":
		return large * rng.NormFloat64()
	case "uniform":
		return 2*rng.Float64() - 0.5
	case "uniform-large":
		return large*rng.Float64() - 0.5
	case "sign":
		return math.Copysign(1, rng.NormFloat64())
	case "sign-large":
		return math.Copysign(large, rng.NormFloat64())
	}
	return math.Copysign(large/math.Sqrt(float64(group+1)), float64(rank-p.Relevant/2))
}

func randomVector(rng *rand.Rand, n int, norm float64) []float64 {
	v := make([]float64, n)
	for i := range v {
		v[i] = rng.NormFloat64()
	}
	floats.Scale(norm/floats.Norm(v, 2), v)
	return v
}
