// Package pressure holds the schedule by which GEP-MSCRA's stages select variances.
//
// A marginal deviance's log determinant is concave in the variances, and its linearization is the paper's
// weighted group lasso (Wipf and Nagarajan, 2008). So stage k adds the share p(1 − w) of that penalty, where φ gives w from a group's gain.
package pressure

// p starts at First, and grows by Growth in each stage.
const First, Growth = 0.2, 2.5

// Relief returns φ's weight w for a gain that is a share, from 0 to 1, of the group's cost. At a share of 1, φ has all but freed a group.
func Relief(weight func(float64) float64) func(share float64) float64 {
	freed := 0.01
	for freed < 1e6 && weight(freed) < 0.95 {
		freed *= 1.05
	}
	return func(share float64) float64 { return weight(freed * max(0, share)) }
}

// On returns the pressure on a group that does not pay its cost. It has to go in the end, however little φ presses it.
func On(p, weight float64) float64 { return p * max(1-weight, 0.05) }
