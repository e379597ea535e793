package main

import (
	"fmt"
	"math"
)

// boosting times the defaults, tuning included, against 300 trees of scikit-learn's histogram boosting.
func (b *bench) boosting() {
	if !b.haveShared() {
		return
	}
	header("against 300 trees of boosting", "kind", "mscra", "its time", "our time ÷ its", "our test loss ÷ its")
	var shares, losses []float64
	for _, set := range b.realSets("tall", "wide", "published") {
		ours := b.defaultOn(set)
		seconds, loss := b.inPython(set, "sklearn")
		shares, losses = append(shares, ours.seconds/seconds), append(losses, ours.loss/loss)
		row(set.Name, set.group(), duration(ours.seconds), duration(seconds), times(ours.seconds/seconds), decimals(ours.loss/loss))
	}
	row("geometric mean", "", "", "", times(geometricMean(shares))+"; the target is 0.12×", decimals(geometricMean(losses)))
	row("worst", "", "", "", times(worst(shares))+"; the target is 2×", decimals(worst(losses)))
}

// published times the defaults against GPBoost, on the sets and with the models of Sigrist (2023).
func (b *bench) published() {
	if !b.haveShared() {
		return
	}
	header("against GPBoost", "mscra", "its time", "speed-up; the target is 10×", "our test MSE", "its", "the paper's", "whole command's peak memory", "further targets")
	further := map[string]string{"imdb": "an MSE of 0.92; 1 GB"}
	for _, set := range b.realSets("published") {
		ours := b.defaultOn(set)
		seconds, loss := b.inPython(set, "gpboost", "--model", set.Name, "--limit", fmt.Sprint(b.peerLimit.Seconds()))
		bound := ""
		if math.IsNaN(loss) && !math.IsNaN(seconds) {
			bound = "over "
		}
		row(set.Name, duration(ours.seconds), bound+duration(seconds), bound+times(seconds/ours.seconds),
			digits(ours.loss), digits(loss), digits(set.Peers["gpboost"].Loss), b.commandOn(set).memory(), further[set.Name])
	}
}
