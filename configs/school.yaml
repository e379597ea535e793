# The paper's experiment on the School data, at the paper's settings: raw columns,
# no intercept, no pooling. Give the file with --data.
# For the best predictions leave the config out, and let mscra tune itself.
data: {path: school.csv, task: school, target: score}
stages:
  - split: {train_fraction: 0.75, repeats: 10, seed: 1}
  - fit: {groups: feature, phi: scad, lambda_ratio: 0.005, bound: 2000, intercept: false, pooling: 0}
  - evaluate: {}
