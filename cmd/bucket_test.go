//go:build unix

package cmd_test

import (
	"bytes"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/mscra/mscra/cmd"
	"github.com/mscra/mscra/internal/s3test"
	"github.com/mscra/mscra/internal/storage"
)

// execute runs a command line whose arguments have no spaces, and returns its log.
func execute(t *testing.T, wantStatus int, line string, arguments ...any) (log string) {
	t.Helper()
	var out, errs bytes.Buffer
	status := cmd.Execute(t.Context(), strings.Fields(fmt.Sprintf(line, arguments...)), nil, &out, &errs)
	if status != wantStatus || strings.Contains(out.String()+errs.String(), s3test.SecretKey) {
		t.Fatalf(line+": status %d\n%s", append(arguments, status, &errs)...)
	}
	return errs.String()
}

// partitioned writes the same Hive partitions of Parquet under each root, with a column that no model uses.
func partitioned(t *testing.T, roots ...string) {
	for part := range 4 {
		path := filepath.Join(t.TempDir(), "made.parquet")
		execute(t, 0, "synth --tasks 6 --rows 60 --features 5 --relevant 2 --seed %d --out %s", part+1, path)
		for _, root := range roots {
			folder := storage.Join(root, "sales", fmt.Sprint("region=r", part))
			must(0, storage.MakeFolder(folder))
			must(0, storage.WriteFile(t.Context(), storage.Join(folder, "part-0.parquet"), must(os.ReadFile(path))))
			must(0, storage.WriteFile(t.Context(), storage.Join(folder, "_SUCCESS"), nil))
		}
	}
}

var ofOneRun = regexp.MustCompile(`"(fit_seconds|run_id)": ?[^,}\n]+`)

func contentOf(t *testing.T, root, name string) string {
	return ofOneRun.ReplaceAllString(string(must(storage.ReadFile(t.Context(), storage.Join(root, name)))), "")
}

const job = "--task task --target y --set split.folds=8 --set baselines.methods=[one_regression]"

// killedAtItsSecondUnit runs a shard in a process of its own, and kills that while it uploads.
func killedAtItsSecondUnit(t *testing.T, server *s3test.Server, hook s3test.Hook, arguments string) {
	shard, uploading, killed := exec.Command("mscra", strings.Fields(arguments+" --workers 1")...), make(chan bool, 1), make(chan bool)
	server.Intercept(func(w http.ResponseWriter, r *http.Request, store http.Handler) {
		if r.Method == http.MethodPut && strings.HasSuffix(r.URL.Path, "unit-00006.json") {
			uploading <- true
			<-killed
			panic(http.ErrAbortHandler)
		}
		hook(w, r, store)
	})
	must(0, shard.Start())
	defer server.Intercept(hook)
	ended := make(chan string, 1)
	go func() { ended <- fmt.Sprint(shard.Wait()) }()
	select {
	case how := <-ended:
		t.Fatal("the shard was not killed: ", how)
	case <-uploading:
		must(0, shard.Process.Kill())
		<-ended
		close(killed)
	}
}

func TestABucketGivesTheResultsOfTheDisk(t *testing.T) {
	for name, hook := range map[string]s3test.Hook{
		"sound": func(w http.ResponseWriter, r *http.Request, store http.Handler) { store.ServeHTTP(w, r) }, "a tenth fails": s3test.FailEvery(10),
	} {
		t.Run(name, func(t *testing.T) {
			server, disk, scratch := s3test.Start(t), t.TempDir(), t.TempDir()
			lake := server.Root
			partitioned(t, disk, lake)
			t.Setenv("TMPDIR", scratch)
			server.Intercept(hook)
			run := "run --data %[1]s/sales/ --out %[1]s/runs/42 --set evaluate.predictions=true " + job
			execute(t, 0, run, disk)
			killedAtItsSecondUnit(t, server, hook, fmt.Sprintf(run+" --shard 2/4", lake))
			together(t, []int{0, 1, 3}, fmt.Sprintf(run, lake))
			if log := execute(t, 1, "merge %s/runs/42", lake); !strings.Contains(log, "missing shards: 2/4") {
				t.Error(log)
			}
			if log := execute(t, 0, run+" --shard 2/4", lake); !strings.Contains(log, `"done":1,"total":2`) {
				t.Error(log)
			}
			execute(t, 0, "merge %s/runs/42", lake)
			for _, root := range []string{disk, lake} {
				together(t, []int{0, 1, 2, 3}, fmt.Sprintf("reduce --data %[1]s/sales --out %[1]s/moments "+job, root))
				execute(t, 0, "run --data %[1]s/moments --out %[1]s/runs/43 "+job, root)
				execute(t, 0, "fit --data %[1]s/sales/region=r[0-2]/*.parquet --model %[1]s/model.json --task task --target y", root)
				execute(t, 0, "predict --data %[1]s/sales --model %[1]s/model.json --interval 0.9 --out %[1]s/predicted.parquet", root)
				execute(t, 0, "explain --model %[1]s/model.json --out %[1]s/model.html", root)
			}
			for _, name := range strings.Fields("runs/42/summary.json runs/42/predictions.parquet runs/42/coefficients.parquet runs/43/summary.json model.json predicted.parquet model.html") {
				if contentOf(t, disk, name) != contentOf(t, lake, name) {
					t.Errorf("%s differs", name)
				}
			}
			execute(t, 0, "run %s/runs/42/config.yaml --set evaluate.predictions=false", lake)
			if left := must(os.ReadDir(scratch)); len(left) > 0 {
				t.Error(left)
			}
		})
	}
}

// together runs some of four shards at once.
func together(t *testing.T, shards []int, line string) {
	var running sync.WaitGroup
	for _, shard := range shards {
		running.Go(func() {
			var log bytes.Buffer
			if cmd.Execute(t.Context(), strings.Fields(fmt.Sprint(line, " --shard ", shard, "/4")), nil, &log, &log) != 0 {
				t.Error(&log)
			}
		})
	}
	running.Wait()
}

func TestAPrefixOfManyObjectsIsReadWhole(t *testing.T) {
	const objects = 2500
	server := s3test.Start(t)
	for i := range objects {
		server.Put(fmt.Sprintf("sales/day=%d/part-%d.csv", i/5, i), fmt.Appendf(nil, "x,y\n%d,%d\n1,2\n", i, 2*i))
	}
	server.Put("sales", nil)
	server.Put("sales-old/part-0.csv", []byte("x,y\n1,1\n"))
	log := execute(t, 0, "fit --data %s/sales --target y --model %s/m.json", server.Root, t.TempDir())
	if !strings.Contains(log, `"n_rows":5000,`) || server.Requests.Load() > objects+10 {
		t.Errorf("%d requests for\n%s", server.Requests.Load(), log)
	}
}

func TestOnlyTheColumnsInUseAreDownloadedAndOnce(t *testing.T) {
	server, path := s3test.Start(t), filepath.Join(t.TempDir(), "made.parquet")
	execute(t, 0, "synth --tasks 10 --rows 30000 --features 40 --relevant 2 --out %s", path)
	content := must(os.ReadFile(path))
	// With these 14 features the rows are too many to stay in memory, so each scan reads them anew.
	line := "run --data %s --out %s/out --task task --target y --set fit.lambda=0.01 --set split.folds=2 --set baselines=off --set data.features=[x1,x2,x3,x4,x5,x6,x7,x8,x9,x10,x11,x12,x13,x14]"
	execute(t, 0, line, server.Put("made.parquet", content), server.Root)
	if share := float64(server.Downloaded.Load()) / float64(len(content)); share > 1.05*15/41 {
		t.Errorf("%.3f of the object was downloaded", share)
	}
}

func TestABucketsTroublesAreFoundBeforeAnyWork(t *testing.T) {
	server := s3test.Start(t)
	lake := server.Root
	partitioned(t, lake)
	run := "run --data %[1]s/sales --task task --target y --set split.repeats=2 --set baselines=off --out %[1]s/"
	refused := func(status int, want, line string) {
		t.Helper()
		if log := execute(t, status, line, lake); !strings.Contains(log, want) || strings.Contains(log, "split done") {
			t.Errorf("%s lacks %q", log, want)
		}
	}
	server.Put("taken/report.html", []byte("mine"))
	refused(1, "taken/report.html was not written by a run", run+"taken --overwrite")
	refused(1, "the bucket has no such object or prefix", "fit --data %[1]s/sale --target y --model %[1]s/m.json")
	refused(2, "is an input", "fit --data %[1]s/sales/region=r0/part-0.parquet --target y --model %[1]s/sales/region=r0/part-0.parquet")
	refused(2, "credentials belong", "fit --data s3://key:"+s3test.SecretKey+"@lake/x --target y --model %s/m.json")
	refused(1, "gs:// is not supported", "fit --data gs://lake/x --target y --model %s/m.json")

	server.Put("out/units/notes.txt", []byte("mine"))
	execute(t, 0, run+"out", lake)
	refused(1, "another config", run+"out --set fit.nu=9")
	execute(t, 0, run+"out --set split.repeats=1 --overwrite", lake)
	if units := must(storage.List(t.Context(), lake+"/out/units", false)); len(units) != 2 || contentOf(t, lake, "out/units/notes.txt") != "mine" {
		t.Error(units)
	}
	server.Put("sales/region=r0/part-0.parquet", server.Direct(http.MethodGet, "sales/region=r1/part-0.parquet", nil).Body.Bytes())
	refused(1, "other data", run+"out --set split.repeats=1")

	for method, want := range map[string]string{http.MethodPut: "cannot write", http.MethodGet: "part-0.parquet: access is denied"} {
		server.Intercept(func(w http.ResponseWriter, r *http.Request, store http.Handler) {
			if r.Method == method && !r.URL.Query().Has("list-type") {
				s3test.Refuse(w, r, http.StatusForbidden, "AccessDenied")
			} else {
				store.ServeHTTP(w, r)
			}
		})
		refused(1, want, run+"new")
	}
	// This has a prefix of its own, since a late request of the run before would change the object too early.
	server.Put("changing/part-0.parquet", server.Direct(http.MethodGet, "sales/region=r3/part-0.parquet", nil).Body.Bytes())
	replace := sync.OnceFunc(func() { server.Put("changing/part-0.parquet", []byte("task,y\na,1\n")) })
	server.Intercept(func(w http.ResponseWriter, r *http.Request, store http.Handler) {
		if r.Header.Get("Range") != "" && strings.Contains(r.URL.Path, "/changing/") {
			replace()
		}
		store.ServeHTTP(w, r)
	})
	refused(1, "changing/part-0.parquet was changed or removed", strings.Replace(run, "/sales", "/changing", 1)+"new")
	server.Put("sales/_delta_log/0.json", []byte("{}"))
	refused(1, "Delta Lake", "inspect --data %s/sales/region=r1")
}

func TestTwoRunsCannotBothClaimAPrefix(t *testing.T) {
	server := s3test.Start(t)
	var first atomic.Bool
	server.Intercept(func(w http.ResponseWriter, r *http.Request, store http.Handler) {
		// The rival does all its work between this run's look at the prefix and its claim.
		if r.Method == http.MethodPut && strings.HasSuffix(r.URL.Path, "run.json") && !first.Swap(true) {
			together(t, []int{0}, "run demo --set split.seed=2 --out "+server.Root)
		}
		store.ServeHTTP(w, r)
	})
	if log := execute(t, 1, "run demo --out %s", server.Root); !strings.Contains(log, "holds a run with another config") {
		t.Error(log)
	}
}

func TestAWebAddressIsReadAndItsSignatureNotKept(t *testing.T) {
	folder := t.TempDir()
	execute(t, 0, "synth --tasks 5 --rows 40 --features 3 --relevant 1 --out %s/made.csv", folder)
	site := httptest.NewServer(http.FileServer(http.Dir(folder)))
	defer site.Close()
	line := "run --data %s/%s?signature=" + s3test.SecretKey + " --task task --target y --set split.repeats=1 --out %s/out"
	execute(t, 0, line, site.URL, "made.csv", folder)
	if config := contentOf(t, folder, "out/config.yaml"); !strings.Contains(config, site.URL+"/made.csv\n") {
		t.Error(config)
	}
	if log := execute(t, 1, line, site.URL, "other.csv", folder); !strings.Contains(log, "other.csv: the server answered 404") {
		t.Error(log)
	}
}
