package main

import (
	"bytes"
	_ "embed"
	"encoding/binary"
	"errors"
	"fmt"
	"log"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"

	"github.com/mscra/mscra/internal/kernel"
)

var (
	//go:embed drivers/peers.R
	rDriver []byte
	//go:embed drivers/suite.R
	suiteDriver []byte
	//go:embed drivers/peers.m
	octaveDriver []byte
	//go:embed drivers/sets.py
	pythonDriver []byte
	//go:embed drivers/forecasts.py
	forecastDriver []byte
	//go:embed drivers/survey.py
	surveyDriver []byte
)

// notInstalled is the drivers' exit status for a peer that they cannot find.
const notInstalled = 3

// peer runs another package through a driver script. They exchange files of
// little-endian doubles: input.bin holds the sizes, task starts, weights ω, target
// and columns; output.bin the median seconds and then the solutions.
type peer struct {
	name, dir string
	command   []string
	// core is the OpenBLAS kernel to use; empty lets OpenBLAS choose.
	core string
}

func (b *bench) script(name string, text []byte) string {
	path := filepath.Join(b.scratch, name)
	check(os.WriteFile(path, text, 0o600))
	return path
}

// bestCore is the widest OpenBLAS kernel that the processor can run.
func bestCore() string {
	return map[string]string{"avx2": "Haswell", "avx512": "SkylakeX"}[kernel.Name()]
}

func (b *bench) inR(name, library, job string) peer {
	return peer{name, b.scratch, []string{"Rscript", b.script("peers.R", rDriver), library, job}, bestCore()}
}

func (b *bench) inOctave(name, job, folder string) peer {
	if folder == "" {
		return peer{name: name}
	}
	return peer{name, b.scratch, []string{"octave", "--quiet", "--no-history", b.script("peers.m", octaveDriver), job, must(filepath.Abs(folder))}, bestCore()}
}

func (other peer) run(p *problem, betas []float64) (seconds float64, solutions [][]float64, ran bool) {
	if other.command == nil {
		return 0, nil, false
	}
	var input []float64
	for _, v := range append([]int{len(p.rows.Target), len(p.rows.Columns), p.tasks(), p.groupSize, len(betas)}, p.rows.Start...) {
		input = append(input, float64(v))
	}
	for _, beta := range betas {
		input = append(input, beta*p.unit)
	}
	input = slices.Concat(input, p.rows.Target, slices.Concat(p.rows.Columns...))
	check(os.WriteFile(filepath.Join(other.dir, "input.bin"), must(binary.Append(nil, binary.LittleEndian, input)), 0o600))

	_, installed := other.execute()
	if !installed {
		return 0, nil, false
	}
	raw := must(os.ReadFile(filepath.Join(other.dir, "output.bin")))
	output := make([]float64, len(raw)/8)
	check(binary.Read(bytes.NewReader(raw), binary.LittleEndian, output))
	return output[0], slices.Collect(slices.Chunk(output[1:], p.size()+p.tasks())), true
}

// execute runs the driver on one thread, and returns what it printed.
func (other peer) execute() (output string, installed bool) {
	var complaints strings.Builder
	command := exec.Command(other.command[0], other.command[1:]...)
	command.Stderr = &complaints
	command.Dir = other.dir
	command.Env = append(slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "OPENBLAS_") }), "OPENBLAS_NUM_THREADS=1", "OMP_NUM_THREADS=1",
		// Go keeps freed memory for reuse. Unless glibc does too, page faults triple abess's time.
		"MALLOC_MMAP_MAX_=0", "MALLOC_TRIM_THRESHOLD_=4000000000")
	if other.core != "" {
		command.Env = append(command.Env, "OPENBLAS_CORETYPE="+other.core)
	}
	text, err := command.Output()
	if errors.Is(err, exec.ErrNotFound) || command.ProcessState.ExitCode() == notInstalled {
		return "", false
	}
	if err != nil {
		log.Panicf("%v: %v\n%s%s", other.command, err, text, &complaints)
	}
	return string(text), true
}

// onSet fits a job of drivers/suite.R.
func (b *bench) onSet(set realSet, library, job string) (seconds, loss float64) {
	return b.timeAndLoss(library, "Rscript", b.script("suite.R", suiteDriver), library, must(filepath.Abs(b.pathOf(set))), set.Family, job, set.Exposure, fmt.Sprint(b.peerLimit.Seconds()))
}

// inPython fits a peer of drivers/sets.py.
func (b *bench) inPython(set realSet, library string, options ...string) (seconds, loss float64) {
	command := []string{b.interpreter(), b.script("sets.py", pythonDriver), library, must(filepath.Abs(b.pathOf(set))), "--family", set.Family, "--exposure", set.Exposure}
	return b.timeAndLoss(library, append(command, options...)...)
}

func (b *bench) interpreter() string {
	if filepath.Base(b.python) == b.python {
		return b.python
	}
	return must(filepath.Abs(b.python)) // The driver runs in the scratch folder.
}

// timeAndLoss reads a driver's last line. The seconds are NaN if the package is not installed, or if peers are left out.
func (b *bench) timeAndLoss(library string, command ...string) (seconds, loss float64) {
	if b.alone {
		return math.NaN(), math.NaN()
	}
	output, installed := peer{library, b.scratch, command, bestCore()}.execute()
	if !installed {
		return math.NaN(), math.NaN()
	}
	output = strings.TrimSpace(output)
	must(fmt.Sscan(output[strings.LastIndex(output, "\n")+1:], &seconds, &loss))
	return seconds, loss
}
