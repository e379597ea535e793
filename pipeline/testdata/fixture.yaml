# The run behind results-v1 and moments-v1, on the rows of
# mscra synth --tasks 3 --rows 30 --features 3 --relevant 1.
data: {task: task, target: y}
stages:
  - split: {folds: 2}
  - standardize: {}
  - fit: {lambda: cv, path_length: 4, min_ratio: 0.1, folds: 2, pooling: 3, intercept_pooling: 1}
  - baselines: {methods: [one_regression]}
  - evaluate: {}
