"""Fits the survey's three peers to a table's training rows, and prints their test losses as JSON."""

import json
import sys
import time

NOT_INSTALLED = 3

try:
    import lightgbm
    import numpy as np
    import pandas as pd
    from scipy import sparse
    from sklearn.linear_model import LogisticRegression, Ridge
    from sklearn.preprocessing import OneHotEncoder
except ModuleNotFoundError:
    sys.exit(NOT_INSTALLED)


def loss(yes_no: bool, y: np.ndarray, predicted: np.ndarray) -> float:
    if not yes_no:
        return float(np.mean((y - predicted) ** 2))
    return float(-np.mean(np.log(np.clip(np.where(y == 1, predicted, 1 - predicted), 1e-6, 1))))


def typed(features: pd.DataFrame) -> pd.DataFrame:
    """Makes days of dates, and categories of the task and of other text."""
    columns: dict[str, object] = {}
    for i, (name, values) in enumerate(features.items()):
        if name != "task" and pd.api.types.is_numeric_dtype(values):
            columns[f"x{i}"] = values.astype(float).replace([np.inf, -np.inf], np.nan)
        elif name != "task" and values.dropna().astype(str).str.fullmatch(r"\d{4}-\d\d-\d\d").all():
            columns[f"x{i}"] = (pd.to_datetime(values, errors="coerce") - pd.Timestamp(0)).dt.days.astype(float)
        else:
            columns[f"x{i}"] = values.astype(str).fillna("").astype("category").cat.codes.astype("category")
    return pd.DataFrame(columns)


def ridge(frame: pd.DataFrame, y: np.ndarray, train: np.ndarray, held: np.ndarray, yes_no: bool) -> np.ndarray:
    numbers = frame.select_dtypes(float)
    numbers = ((numbers - numbers[train].mean()) / numbers[train].std()).replace([np.inf, -np.inf], np.nan).fillna(0)
    indicators = OneHotEncoder().fit_transform(frame.select_dtypes("category"))
    x = sparse.hstack([sparse.csr_matrix(numbers.to_numpy()), indicators]).tocsr()

    def predict(strength: float, fitted: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        if yes_no:
            model = LogisticRegression(C=1 / strength, max_iter=300).fit(x[fitted], y[fitted])
            return np.asarray(model.predict_proba(x[wanted])[:, 1])
        return np.asarray(Ridge(strength).fit(x[fitted], y[fitted]).predict(x[wanted]))

    best = min([0.01, 0.1, 1, 10, 100, 1000], key=lambda s: loss(yes_no, y[held], predict(s, train & ~held, held)))
    return predict(best, train, ~train)


def boosting(frame: pd.DataFrame, y: np.ndarray, train: np.ndarray, held: np.ndarray, yes_no: bool) -> np.ndarray:
    objective = "binary" if yes_no else "regression"
    options = {"objective": objective, "learning_rate": 0.05, "min_data_in_leaf": 10, "num_threads": 1, "verbose": -1}
    part, rest, whole = (lightgbm.Dataset(frame[rows], y[rows]) for rows in (train & ~held, held, train))
    trees = lightgbm.train({**options, "early_stopping_round": 50}, part, 2000, [rest]).best_iteration
    return np.asarray(lightgbm.train(options, whole, max(1, trees)).predict(frame[~train]))


def main() -> None:
    path, yes_no = sys.argv[1], sys.argv[2] == "binomial"
    features = pd.read_csv(path, low_memory=False)
    y, train = features.pop("y").to_numpy(float), (features.pop("split") == "train").to_numpy()
    frame, held = typed(features), train & (np.random.default_rng(1).random(len(y)) < 0.2)
    predictions = {"mean": np.full((~train).sum(), y[train].mean()), "ridge": ridge(frame, y, train, held, yes_no)}
    start = time.perf_counter()
    predictions["lightgbm"] = boosting(frame, y, train, held, yes_no)
    seconds = time.perf_counter() - start
    losses = {name: loss(yes_no, y[~train], predicted) for name, predicted in predictions.items()}
    print(json.dumps({"peers": losses, "lightgbm_seconds": seconds}))


if __name__ == "__main__":
    main()
