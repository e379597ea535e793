# One task with eight times as many features as rows, from the paper's generator.
# EBIC chooses lambda without folds; the stability stage checks the choice on half-samples.
data:
  paper: {design: I, rows: 640, features: 5120, groups: 320, relevant: 6, signal: normal, seed: 1}
stages:
  - split: {train_fraction: 0.8, repeats: 3}
  - fit: {group_size: 16, lambda: ebic, intercept: false}
  - baselines: {}
  - stability: {subsamples: 10}
  - evaluate: {}
