package cmd_test

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"

	"github.com/mscra/mscra/cmd"
	"github.com/mscra/mscra/internal/s3test"
	"github.com/mscra/mscra/internal/sharedtest"
)

func TestTheKubernetesJobsPodsCompleteItsRun(t *testing.T) {
	var job struct {
		Spec struct {
			CompletionMode string `yaml:"completionMode"`
			Completions    int
			Template       struct {
				Spec struct{ Containers []struct{ Args []string } }
			}
		}
	}
	if err := yaml.Unmarshal(must(os.ReadFile(filepath.Join("..", "configs", "kubernetes", "job.yaml"))), &job); err != nil {
		t.Fatal(err)
	}
	server, arguments := s3test.Start(t), job.Spec.Template.Spec.Containers[0].Args
	if job.Spec.CompletionMode != "Indexed" || !slices.Contains(arguments, fmt.Sprint("auto/", job.Spec.Completions)) {
		t.Fatalf("the shards do not match the pods: %+v", job)
	}
	server.Put("school.csv", must(os.ReadFile(sharedtest.Path(t, "data/school.csv"))))
	for i := range arguments {
		arguments[i] = strings.Replace(arguments[i], "s3://lake", server.Root, 1)
	}
	run := func(arguments ...string) {
		var output bytes.Buffer
		status := cmd.Execute(t.Context(), arguments, nil, &output, &output)
		if status != 0 {
			t.Fatalf("%v: status %d\n%s", arguments, status, &output)
		}
	}
	t.Setenv("SLURM_ARRAY_TASK_ID", "")
	for index := range job.Spec.Completions {
		t.Setenv("JOB_COMPLETION_INDEX", fmt.Sprint(index))
		run(arguments...)
	}
	run("merge", server.Root+"/runs/42")
}
