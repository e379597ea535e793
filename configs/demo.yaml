# A first run that needs no data: 30 related tasks that depend on 5 of 20 features.
# The true coefficients are known, so the summary also tells how well they were found.
data:
  synthetic: {tasks: 30, rows: 60, features: 20, relevant: 5, seed: 1}
stages:
  - split: {train_fraction: 0.75, repeats: 5, seed: 1}
  - standardize: {}
  - fit: {}        # the estimator is chosen and tuned within each split
  - baselines: {}
  - evaluate: {}
