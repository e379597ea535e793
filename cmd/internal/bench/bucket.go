package main

import (
	"fmt"
	"net/http"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/parquet-go/parquet-go"

	"github.com/mscra/mscra/internal/s3test"
)

// bucket runs five folds from a server in this process, which shares the cores with the command.
func (b *bench) bucket() {
	const latency = 20 * time.Millisecond
	server := s3test.New()
	defer server.Close()
	for name, value := range server.Variables() {
		before, wasSet := os.LookupEnv(name)
		check(os.Setenv(name, value))
		defer func() {
			check(os.Unsetenv(name))
			if wasSet {
				check(os.Setenv(name, before))
			}
		}()
	}
	header("five default folds on 20 of 30 features", "from the disk", "from a bucket, 20 ms a request", "time ÷ the disk's; the target is 2", "requests", "downloaded ÷ the columns in use; the target is 1.2")
	var features []string
	for j := range 20 {
		// The columns in use do not all lie together.
		features = append(features, fmt.Sprint("x", 1+j+j/2))
	}
	for _, rows := range []int{1000, 10_000} {
		b.withFile(must(shape(1000, rows, 30).Generate()), func(path string, flags []string) {
			file := must(os.Open(path))
			defer func() { _ = file.Close() }()
			info := must(file.Stat())
			// The object is served from the file, so that the server's memory and copying stay out of the way.
			server.Intercept(func(w http.ResponseWriter, r *http.Request, store http.Handler) {
				time.Sleep(latency)
				if !strings.HasSuffix(r.URL.Path, "/data.parquet") {
					store.ServeHTTP(w, r)
					return
				}
				w.Header().Set("ETag", `"1"`)
				http.ServeFile(w, r, path)
			})
			run := slices.Concat([]string{"run", "--set", "split.folds=5", "--set", "data.features=[" + strings.Join(features, ",") + "]"}, flags)
			const repeats = 3
			server.Requests.Store(0)
			server.Downloaded.Store(0)
			local, remote := b.mscra(repeats, run...), b.mscra(repeats, append(run, "--data", server.Root+"/data.parquet")...)
			if local.Output != remote.Output {
				panic("the bucket gave another result")
			}
			needed := bytesOf(must(parquet.OpenFile(file, info.Size())), append([]string{"task", "y"}, features...))
			row(fmt.Sprint(rows/1000, " million rows"), duration(local.Seconds)+", "+local.memory(), duration(remote.Seconds)+", "+remote.memory(),
				decimals(remote.Seconds/local.Seconds), fmt.Sprint(server.Requests.Load()/repeats), decimals(float64(server.Downloaded.Load())/repeats/needed))
		})
	}
}

func bytesOf(file *parquet.File, columns []string) (bytes float64) {
	for _, group := range file.Metadata().RowGroups {
		for _, chunk := range group.Columns {
			if slices.Contains(columns, chunk.MetaData.PathInSchema[0]) {
				bytes += float64(chunk.MetaData.TotalCompressedSize)
			}
		}
	}
	return bytes
}
