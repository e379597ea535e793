package spread

import "math"

// maximize returns where a function with one peak is greatest, by golden sections, and its value there.
func maximize(low, high, tolerance float64, f func(float64) float64) (at, value float64) {
	const inner = 1 / math.Phi
	left, right := high-inner*(high-low), low+inner*(high-low)
	atLeft, atRight := f(left), f(right)
	for high-low > tolerance {
		if atLeft > atRight {
			high, right, atRight = right, left, atLeft
			left = high - inner*(high-low)
			atLeft = f(left)
		} else {
			low, left, atLeft = left, right, atRight
			right = low + inner*(high-low)
			atRight = f(right)
		}
	}
	return (low + high) / 2, max(atLeft, atRight)
}

func logGamma(x float64) float64 {
	value, _ := math.Lgamma(x)
	return value
}

// NegativeBinomialTheta returns the θ of greatest likelihood for targets with these means and weights.
func NegativeBinomialTheta(targets, means, weights []float64) float64 {
	// A θ of a million is Poisson's distribution for any count that is not huge.
	const least, most = 1e-3, 1e6
	var distinct, totals []float64
	places := map[float64]int{}
	for row, y := range targets {
		if _, known := places[y]; !known {
			places[y], distinct, totals = len(distinct), append(distinct, y), append(totals, 0)
		}
		totals[places[y]] += weights[row]
	}
	// Much finer sections would be decided by the rounding of the sums, and so by the order of the rows.
	log, _ := maximize(math.Log(least), math.Log(most), 1e-4, func(log float64) (likelihood float64) {
		theta := math.Exp(log)
		for i, y := range distinct {
			likelihood += totals[i] * (logGamma(y+theta) - logGamma(theta) - y*log)
		}
		for row, y := range targets {
			likelihood -= weights[row] * (theta + y) * math.Log1p(means[row]/theta)
		}
		return likelihood
	})
	return math.Exp(log)
}

// TweediePower returns the power, to two decimals, that has the greatest likelihood at its best dispersion.
func TweediePower(targets, means, weights []float64) float64 {
	// These many positive rows place the power to about a hundredth.
	const mostPositives = 4000
	positives := 0
	for _, y := range targets {
		if y > 0 {
			positives++
		}
	}
	var some [][3]float64
	for row, y := range targets {
		if weights[row] > 0 && means[row] > 0 && row%(1+positives/mostPositives) == 0 {
			some = append(some, [3]float64{y, math.Log(means[row]), weights[row]})
		}
	}
	if positives == 0 {
		return 1.5
	}
	power, _ := maximize(1.02, 1.98, 0.01, func(power float64) float64 {
		var deviance, total float64
		for _, row := range some {
			deviance, total = deviance+row[2]*PowerDeviance(power, row[0], row[1]), total+row[2]
		}
		// The mean deviance is near the dispersion, or below it where most targets are zero.
		rough := math.Log(max(deviance/total, 1e-300))
		_, likelihood := maximize(rough-1, rough+4, 0.02, func(log float64) float64 { return tweedieLikelihood(some, power, math.Exp(log)) })
		return likelihood
	})
	return math.Round(100*power) / 100
}

// tweedieLikelihood sums the logarithm of the density over rows of a target, a logarithm of its mean and a weight.
// A positive target is a Poisson number of gamma amounts, and its density a series over that number (Dunn and Smyth, 2005).
func tweedieLikelihood(rows [][3]float64, power, dispersion float64) (likelihood float64) {
	// With more amounts than this, the saddlepoint's density is exact to a thousandth.
	const mostAmounts = 100
	shape := (2 - power) / (power - 1)
	var divisors [3 * mostAmounts]float64
	for j := 1; j < len(divisors); j++ {
		divisors[j] = logGamma(float64(j+1)) + logGamma(float64(j)*shape)
	}
	base := -shape*math.Log(power-1) - (1+shape)*math.Log(dispersion) - math.Log(2-power)
	for _, row := range rows {
		y, eta, weight := row[0], row[1], row[2]
		exponent := -math.Exp((2-power)*eta) / ((2 - power) * dispersion)
		if y == 0 {
			likelihood += weight * exponent
			continue
		}
		log := math.Log(y)
		likeliest := math.Exp((2-power)*log) / ((2 - power) * dispersion)
		if likeliest > mostAmounts {
			likelihood -= weight * (math.Log(2*math.Pi*dispersion) + power*log + PowerDeviance(power, y, eta)/dispersion) / 2
			continue
		}
		peak, logZ := max(1, int(math.Round(likeliest))), shape*log+base
		top, sum := float64(peak)*logZ-divisors[peak], 1.0
		for _, direction := range []int{1, -1} {
			for j, term := peak+direction, 1.0; j >= 1 && j < len(divisors) && term > 1e-6; j += direction {
				term = math.Exp(float64(j)*logZ - divisors[j] - top)
				sum += term
			}
		}
		likelihood += weight * (top + math.Log(sum) - log + exponent + y*math.Exp((1-power)*eta)/((1-power)*dispersion))
	}
	return likelihood
}
