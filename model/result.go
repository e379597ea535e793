package model

// Stage records one convex solve. Loss is ‖Ax − b‖²/2n, and Objective is divided by n too.
type Stage struct {
	Lambda     float64 `json:"lambda"`
	Loss       float64 `json:"loss"`
	Objective  float64 `json:"objective"`
	Groups     int     `json:"groups"`
	Gap        float64 `json:"gap"`
	Converged  bool    `json:"converged"`
	Solver     string  `json:"solver"`
	Iterations int     `json:"iterations"`
}

// Fit is the result of GEP-MSCRA at one λ.
type Fit struct {
	Coefficients
	Lambda    float64
	Shrinkage Shrinkage
	// Active lists the nonzero groups.
	Active []int
	Stages []Stage
	// Converged tells that every stage met its tolerance, and that the stages did not run into DefaultMaxStages.
	Converged bool
}
