package cmd

import (
	"cmp"
	"errors"
	"os"
	"strconv"
	"strings"

	"github.com/mscra/mscra/pipeline"
)

const shardHelp = "do shard I of N, counting from 0: I/N, auto (a Slurm job array) or auto/N (Slurm or a Kubernetes indexed Job)"

// parseShard reads the value of --shard.
func parseShard(text string) (pipeline.Shard, error) {
	if text == "" {
		return pipeline.Shard{}, nil
	}
	if text == "auto" {
		return slurmShard()
	}
	index, count, _ := strings.Cut(text, "/")
	if index == "auto" {
		index = cmp.Or(os.Getenv("SLURM_ARRAY_TASK_ID"), os.Getenv("JOB_COMPLETION_INDEX"))
		if index == "" {
			return pipeline.Shard{}, usageError("--shard %s needs SLURM_ARRAY_TASK_ID or JOB_COMPLETION_INDEX to be set", text)
		}
	}
	i, indexErr := strconv.Atoi(index)
	n, countErr := strconv.Atoi(count)
	if errors.Join(indexErr, countErr) != nil || n < 1 {
		return pipeline.Shard{}, usageError("--shard must be I/N, auto or auto/N with N at least 1, not %q", text)
	}
	return pipeline.Shard{Index: i, Count: n}, nil
}

// slurmShard numbers the tasks of an evenly spaced job array from 0.
func slurmShard() (pipeline.Shard, error) {
	values := map[string]int{}
	for _, name := range []string{"ID", "MIN", "MAX", "COUNT"} {
		value, err := strconv.Atoi(os.Getenv("SLURM_ARRAY_TASK_" + name))
		if err != nil {
			return pipeline.Shard{}, usageError("--shard auto needs a Slurm job array, and SLURM_ARRAY_TASK_%s is not set; Kubernetes does not tell the count, so use auto/N there", name)
		}
		values[name] = value
	}
	step, _ := strconv.Atoi(os.Getenv("SLURM_ARRAY_TASK_STEP"))
	step = max(step, 1)
	if values["MIN"]+(values["COUNT"]-1)*step != values["MAX"] {
		return pipeline.Shard{}, usageError("the job array is not evenly spaced; use --shard auto/N, which takes each task's ID as its shard")
	}
	return pipeline.Shard{Index: (values["ID"] - values["MIN"]) / step, Count: values["COUNT"]}, nil
}
