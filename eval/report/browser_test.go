package report_test

import (
	"bufio"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/mscra/mscra/eval/report"
	"github.com/mscra/mscra/pipeline"
	"github.com/mscra/mscra/tasks/synth"
)

// browser drives headless Chromium over its debugging pipe, which carries JSON messages that each end in a zero byte.
type browser struct {
	t       *testing.T
	to      io.Writer
	from    *bufio.Reader
	lastID  int
	session string
	// faults lists the console's errors and the requests for anything but the page.
	faults []string
	page   string
	loaded bool
}

type message struct {
	ID     int
	Method string
	Error  json.RawMessage
	Result struct {
		TargetID, SessionID string
		Result              struct{ Value float64 }
	}
	Params struct {
		Entry   struct{ Level, Text string }
		Request struct{ URL string }
	}
}

func startBrowser(t *testing.T) *browser {
	path, err := exec.LookPath(cmp.Or(os.Getenv("MSCRA_BROWSER"), "chromium"))
	if err != nil && os.Getenv("MSCRA_BROWSER") != "" {
		t.Fatal(err)
	}
	if err != nil || runtime.GOOS == "windows" {
		t.Skip("this needs chromium on the PATH, or a browser of its kind named in MSCRA_BROWSER, and not Windows")
	}
	profile := must(os.MkdirTemp("", "profile"))
	arguments := append(strings.Fields("--headless --remote-debugging-pipe --disable-gpu --disable-quic --no-first-run "+
		"--disable-background-networking --disable-component-update --disable-sync"), "--user-data-dir="+profile)
	if os.Geteuid() == 0 {
		arguments = append(arguments, "--no-sandbox")
	}
	commandsIn, commandsOut, commandsErr := os.Pipe()
	repliesIn, repliesOut, repliesErr := os.Pipe()
	command := exec.Command(path, arguments...)
	command.ExtraFiles = []*os.File{commandsIn, repliesOut}
	if err := errors.Join(commandsErr, repliesErr, command.Start(), commandsIn.Close(), repliesOut.Close()); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		// The browser leaves when its pipe closes, and its helpers may write to the profile a little longer.
		_ = errors.Join(commandsOut.Close(), command.Wait(), repliesIn.Close(), os.RemoveAll(profile))
	})
	b := &browser{t: t, to: commandsOut, from: bufio.NewReader(repliesIn)}
	target := b.call("Target.createTarget", `{"url": "about:blank"}`).Result.TargetID
	b.session = b.call("Target.attachToTarget", fmt.Sprintf(`{"targetId": %q, "flatten": true}`, target)).Result.SessionID
	for _, domain := range []string{"Page", "Log", "Network", "Runtime"} {
		b.call(domain+".enable", "{}")
	}
	return b
}

func (b *browser) call(method, parameters string) message {
	b.lastID++
	session := ""
	if b.session != "" {
		session = fmt.Sprintf(`, "sessionId": %q`, b.session)
	}
	must(fmt.Fprintf(b.to, `{"id": %d, "method": %q, "params": %s%s}`+"\x00", b.lastID, method, parameters, session))
	for {
		m := b.read()
		if m.Error != nil {
			b.t.Fatalf("%s: %s", method, m.Error)
		}
		if m.ID == b.lastID {
			return m
		}
	}
}

func (b *browser) read() (m message) {
	text := must(b.from.ReadBytes(0))
	if err := json.Unmarshal(text[:len(text)-1], &m); err != nil {
		b.t.Fatal(err)
	}
	url := m.Params.Request.URL
	switch {
	case m.Method == "Page.loadEventFired":
		b.loaded = true
	case m.Method == "Runtime.exceptionThrown", m.Params.Entry.Level == "error":
		b.faults = append(b.faults, "console: "+m.Params.Entry.Text)
	case m.Method == "Network.requestWillBeSent" && url != b.page && !strings.HasPrefix(url, "data:"):
		b.faults = append(b.faults, "request: "+url)
	}
	return m
}

// inspect opens a page, unfolds it, and lists its faults at a phone's width and at a desk's.
func (b *browser) inspect(page string) []string {
	path := filepath.Join(b.t.TempDir(), "page.html")
	if err := os.WriteFile(path, []byte(page), 0o600); err != nil {
		b.t.Fatal(err)
	}
	b.page, b.faults, b.loaded = "file://"+path, nil, false
	b.call("Page.navigate", fmt.Sprintf(`{"url": %q}`, b.page))
	for !b.loaded {
		b.read()
	}
	number := func(expression string) float64 {
		return b.call("Runtime.evaluate", fmt.Sprintf(`{"expression": %q}`, expression)).Result.Result.Value
	}
	number("document.querySelectorAll('details').forEach(d => d.open = true), 0")
	if number("[...document.images].filter(i => !i.naturalWidth).length") > 0 {
		b.faults = append(b.faults, "an image does not show")
	}
	for _, width := range []int{400, 1200} {
		b.call("Emulation.setDeviceMetricsOverride", fmt.Sprintf(`{"width": %d, "height": 800, "deviceScaleFactor": 1, "mobile": false}`, width))
		if number("document.documentElement.scrollWidth - document.documentElement.clientWidth") > 0 {
			b.faults = append(b.faults, fmt.Sprint("it scrolls sideways at ", width))
		}
	}
	return b.faults
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func TestPagesInABrowser(t *testing.T) {
	b := startBrowser(t)
	faults := strings.Join(b.inspect(`<img src="absent.png"><div style="width: 600px">wide</div>`), "; ")
	for _, want := range []string{"console: ", "request: ", "an image", "sideways at 400"} {
		if !strings.Contains(faults, want) {
			t.Fatalf("a faulty page gave %q, without %q", faults, want)
		}
	}
	sales := filepath.Join(t.TempDir(), "sales.csv")
	if err := synth.DefaultSales().Write(sales); err != nil {
		t.Fatal(err)
	}
	long := must(synth.MultiTask{Tasks: 6, Rows: 40, Features: 4, Relevant: 4, Spread: 1, Noise: 1}.Generate())
	for i := range 4 {
		long.Schema().Features[i].Name, long.Schema().Tasks[i] = strings.Repeat("W", 300+i), strings.Repeat("م", 300+i)
	}
	for name, c := range map[string]struct {
		config  string
		options pipeline.Options
	}{
		"dated":      {config: fmt.Sprintf("data: {path: %q, task: store, target: revenue}", sales)},
		"wide":       {config: "data: {synthetic: {tasks: 4, rows: 30, features: 200, relevant: 3}}\nsweep: {split.repeats: [1, 2]}"},
		"long names": {config: "stages: [{split: {repeats: 2}}, standardize, fit, baselines, stability, evaluate]", options: pipeline.Options{Source: long}},
		"yes/no":     {config: "stages: [{split: {repeats: 2}}, standardize, fit, evaluate]", options: pipeline.Options{Input: coinFlips()}},
	} {
		run := must(pipeline.Run(t.Context(), must(pipeline.Parse("", []byte(c.config))), c.options))
		var page, explanation strings.Builder
		if err := errors.Join(report.Write(&page, run), report.WriteExplanation(&explanation, run.Units[0].Explanation)); err != nil {
			t.Fatal(err)
		}
		faults := slices.Concat(b.inspect(page.String()), b.inspect(explanation.String()))
		if len(faults) > 0 {
			t.Errorf("%s: %.200q", name, faults)
		}
		if name == "yes/no" && !strings.Contains(page.String(), ">Calibration<") {
			t.Error("a yes/no target has no calibration plot")
		}
	}
}

func coinFlips() pipeline.Matrix {
	rng, x := rand.New(rand.NewPCG(1, 1)), mat.NewDense(600, 1, nil)
	m := pipeline.Matrix{X: x, Y: make([]float64, 600)}
	for row := range m.Y {
		x.Set(row, 0, rng.Float64())
		m.Y[row], m.Tasks = math.Floor(x.At(row, 0)+rng.Float64()), append(m.Tasks, fmt.Sprint(row%5))
	}
	return m
}
