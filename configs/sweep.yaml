# Every combination of the swept values runs on every split: 8 settings × 5 splits
# make 40 units of work, which --shard can divide. Give the School data with --data.
data: {path: school.csv, task: school, target: score}
stages:
  - split: {repeats: 5, seed: 1}
  - standardize: {}
  - fit: {lambda_ratio: 0.5, pooling: 300, intercept_pooling: 10}
  - evaluate: {}
sweep:
  split.train_fraction: [0.5, 0.75]
  fit.phi: [scad, mcp, capped-l1, lq]
