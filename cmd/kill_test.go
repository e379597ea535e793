//go:build unix

package cmd_test

import (
	"bufio"
	"bytes"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"
)

func sweepInto(out string) *exec.Cmd {
	return exec.Command("mscra", "run", "demo", "--out", out, "--set", "split.repeats=6", "--set", "sweep.fit.phi=[scad, mcp]",
		"--set", "data.synthetic={tasks: 8, rows: 40, features: 8, relevant: 3}")
}

var timing = regexp.MustCompile(`"fit_seconds": ?[^,}\n]+|"crc32":\d+`)

// untimed reads every file of a results folder, less the timings. splits.parquet holds some that cannot be cut out.
func untimed(t *testing.T, dir string) map[string]string {
	files := map[string]string{}
	err := filepath.WalkDir(dir, func(path string, entry os.DirEntry, err error) error {
		name := strings.TrimPrefix(path, dir)
		if err == nil && !entry.IsDir() {
			files[name] = ""
			if entry.Name() != "splits.parquet" {
				files[name] = timing.ReplaceAllString(string(must(os.ReadFile(path))), "")
			}
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	return files
}

func TestKilledRunsResumeToTheSameResults(t *testing.T) {
	unbroken, start := t.TempDir(), time.Now()
	wantOutput := must(sweepInto(unbroken).Output())
	span, want, rng := time.Since(start), untimed(t, unbroken), rand.New(rand.NewPCG(1, 1))
	for killed := 0; killed < 20; {
		out := t.TempDir()
		run := sweepInto(out)
		if err := run.Start(); err != nil {
			t.Fatal(err)
		}
		time.Sleep(time.Duration(rng.Float64() * float64(span)))
		_ = run.Process.Kill()
		if run.Wait() == nil {
			// It had finished, so this was no kill; aim earlier.
			span = span * 9 / 10
			continue
		}
		killed++
		output, got := must(sweepInto(out).Output()), untimed(t, out)
		if !bytes.Equal(output, wantOutput) || len(got) != len(want) {
			t.Fatalf("kill %d: %d files, not %d; output\n%s", killed, len(got), len(want), output)
		}
		for name, content := range want {
			if got[name] != content {
				t.Fatalf("kill %d: %s differs", killed, name)
			}
		}
	}
}

func TestSignalsStopARunAndKeepItsWork(t *testing.T) {
	for _, signal := range []os.Signal{os.Interrupt, syscall.SIGTERM} {
		out := t.TempDir()
		run := exec.Command("mscra", "run", "demo", "--out", out, "--workers", "1", "--set", "split.repeats=5000")
		lines := bufio.NewScanner(must(run.StderrPipe()))
		if err := run.Start(); err != nil {
			t.Fatal(err)
		}
		last := ""
		for lines.Scan() {
			last = lines.Text()
			if strings.Contains(last, `"split":2,`) {
				_ = run.Process.Signal(signal)
			}
		}
		_ = run.Wait()
		units := must(os.ReadDir(filepath.Join(out, "units")))
		if run.ProcessState.ExitCode() != 1 || !strings.Contains(last, "resumes") || len(units) < 3 {
			t.Errorf("%v: status %d, %d units, last line %s", signal, run.ProcessState.ExitCode(), len(units), last)
		}
	}
}

func TestAFullDiskIsFoundBeforeTheWork(t *testing.T) {
	// A limit on file size fails writes as a full disk does, and needs no privileges.
	output, err := exec.Command("sh", "-c", `ulimit -f 8; exec mscra run demo --out "$0"`, t.TempDir()).CombinedOutput()
	if err == nil || !strings.Contains(string(output), "cannot write") || strings.Contains(string(output), "split done") {
		t.Errorf("%v: %s", err, output)
	}
}
