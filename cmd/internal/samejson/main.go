// Command samejson checks that two summaries agree: samejson TOLERANCE A.json B.json.
// Numbers may differ by the relative tolerance. Timings are passed over, and so,
// unless the tolerance is zero, are the run's ID and the solver's rounding-level gaps.
package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log"
	"math"
	"os"
	"strconv"
)

func main() {
	log.SetFlags(0)
	if len(os.Args) != 4 {
		log.Fatal("usage: samejson TOLERANCE A.json B.json")
	}
	tolerance, toleranceErr := strconv.ParseFloat(os.Args[1], 64)
	a, aErr := os.Open(os.Args[2])
	b, bErr := os.Open(os.Args[3])
	if err := errors.Join(toleranceErr, aErr, bErr); err != nil {
		log.Fatal(err)
	}
	if err := compare(json.NewDecoder(a), json.NewDecoder(b), tolerance); err != nil {
		log.Fatal(err)
	}
}

func compare(a, b *json.Decoder, tolerance float64) error {
	for key := json.Token(nil); ; {
		x, xErr := a.Token()
		y, yErr := b.Token()
		if errors.Is(xErr, io.EOF) && errors.Is(yErr, io.EOF) && key != nil {
			return nil
		}
		if err := errors.Join(xErr, yErr); err != nil {
			return err
		}
		p, isNumber := x.(float64)
		q, alsoNumber := y.(float64)
		skipped := key == "fit_seconds" || tolerance > 0 && (key == "run_id" || key == "gap")
		if !skipped && x != y && (!isNumber || !alsoNumber || math.Abs(p-q) > tolerance*math.Abs(p)) {
			return fmt.Errorf("at byte %d, after %v: %v and %v", a.InputOffset(), key, x, y)
		}
		key = x
	}
}
