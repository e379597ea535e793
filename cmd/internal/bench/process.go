package main

import (
	"encoding/json"
	"fmt"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"
)

// launchCommand makes this program measure another. Linux counts a parent's
// memory into its child's peak, so the parent has to be a fresh, small process.
const launchCommand = "launch"

type usage struct {
	Seconds, Megabytes float64
	Output             string
}

func (u usage) memory() string { return fmt.Sprintf("%.0f MB", u.Megabytes) }

func launch(arguments []string) {
	command := exec.Command(arguments[0], arguments[1:]...)
	command.Stderr = os.Stderr
	start := time.Now()
	output := must(command.Output())
	check(json.NewEncoder(os.Stdout).Encode(usage{time.Since(start).Seconds(), peakBytes(command.ProcessState) / 1e6, string(output)}))
}

// binary returns the command, built from this checkout.
func (b *bench) binary() string {
	binary := filepath.Join(b.scratch, "mscra.exe")
	if _, err := os.Stat(binary); err != nil {
		check(exec.Command("go", "build", "-o", binary, "./cmd/mscra").Run())
	}
	return binary
}

// mscra runs the real command, and returns the median time and the largest peak.
func (b *bench) mscra(repeats int, arguments ...string) usage {
	return measure(b.binary(), repeats, arguments)
}

func measure(binary string, repeats int, arguments []string) (total usage) {
	var seconds []float64
	for range repeats {
		command := exec.Command(must(os.Executable()), append([]string{launchCommand, binary, "--quiet"}, arguments...)...)
		var complaints strings.Builder
		command.Stderr = &complaints
		output, err := command.Output()
		if err != nil {
			log.Panicf("%v: %v\n%s", arguments, err, &complaints)
		}
		var u usage
		check(json.Unmarshal(output, &u))
		seconds = append(seconds, u.Seconds)
		total = usage{median(seconds), max(total.Megabytes, u.Megabytes), u.Output}
	}
	return total
}
