"""Times the package against the command and against scikit-learn. Run it on an idle machine."""

import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable

import numpy as np
import pandas as pd
from sklearn.compose import make_column_transformer
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

import mscra
from mscra._command import binary


def medians(repeats: int, *works: Callable[[], object]) -> list[float]:
    """Times the works in turns, after one call of each."""
    seconds: list[list[float]] = [[] for _ in works]
    for _ in range(repeats + 1):
        for times, work in zip(seconds, works, strict=True):
            start = time.perf_counter()
            work()
            times.append(time.perf_counter() - start)
    return [statistics.median(times[1:]) for times in seconds]


def generate(rows: int, tasks: int, features: int) -> tuple[pd.DataFrame, "pd.Series[float]"]:
    rng = np.random.default_rng(1)
    task, numbers = np.arange(rows) % tasks, rng.normal(size=(rows, features))
    y = numbers[:, 0] + rng.normal(size=tasks)[task] * (1 + numbers[:, 1] / 2) + rng.normal(size=rows)
    X = pd.DataFrame(numbers).add_prefix("x").assign(store=[f"s{t}" for t in task])
    return X, pd.Series(y, name="y")


def report(work: str, ours: float, theirs: float, target: str) -> None:
    print(f"| {work} | {1000 * ours:.4g} ms | {1000 * theirs:.4g} ms | {ours / theirs:.2f} | {target} |", flush=True)


def fit_against_the_command() -> None:
    X, y = generate(1_000_000, 1000, 30)
    with tempfile.TemporaryDirectory() as folder:
        X.assign(y=y).to_parquet(f"{folder}/in.parquet")
        command = [binary(), "fit", "-q", "--data=in.parquet", "--task=store", "--target=y", "--model=m.json"]
        ours, theirs = medians(
            3,
            lambda: mscra.Regressor("store").fit(X, y),
            lambda: subprocess.run(command, cwd=folder, check=True, stdout=subprocess.DEVNULL),
        )
    report("fit a million rows, against the command on Parquet", ours, theirs, "1.3")


def predict_against_boosting() -> None:
    X, y = generate(10_000, 50, 10)
    encoder = make_column_transformer((OneHotEncoder(sparse_output=False), ["store"]), remainder="passthrough")
    boosting = make_pipeline(encoder, HistGradientBoostingRegressor()).fit(X, y)
    model, rows = mscra.Regressor("store").fit(X, y), X[:100]
    large = mscra.Regressor("store", nu=4, curves=False).fit(*generate(500_000, 100_000, 10))
    ours, of_large, theirs = medians(
        100, lambda: model.predict(rows), lambda: large.predict(rows), lambda: boosting.predict(rows)
    )
    report("predict 100 rows, against boosting behind a one-hot encoder", ours, theirs, "5")
    report("the same with a model of 100,000 tasks, against that boosting", of_large, theirs, "")


if __name__ == "__main__":
    print("| work | Python | the other | ratio | target |\n|---|---|---|---|---|")
    fit_against_the_command()
    predict_against_boosting()
