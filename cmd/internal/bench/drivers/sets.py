"""Fits one peer to the training rows of a real set, and prints its seconds and its test loss."""

import argparse
import importlib.util
import os
import statistics
import sys
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

NOT_INSTALLED = 3
CHEAP_SECONDS = 2
# scikit-learn takes a column of more levels only as numbers.
MAX_LEVELS = 255

try:
    import numpy as np
    import pandas as pd
except ModuleNotFoundError:
    sys.exit(NOT_INSTALLED)


@dataclass(frozen=True)
class Job:
    """A fit to time, and the test predictions of its result. Building the input is not timed."""

    fit: Callable[[], Any]
    predict: Callable[[Any], np.ndarray]


@dataclass(frozen=True)
class PublishedModel:
    """What Sigrist (2023) tuned for the first fold of a set.

    The source is github.com/fabsig/Compare_ML_HighCardinality_Categorical_Variables: run_experiments.R
    and tune_pars/. Its final fits leave out the tuned min_data_in_leaf, and so do these.
    """

    groups: list[str]
    rounds: int
    max_depth: int
    lambda_l2: float
    learning_rate: float = 0.01
    groups_in_trees: bool = False
    # The task has random slopes on this column and its square, which the trees do not see.
    time_column: str | None = None
    bounds: tuple[float, float] = (-np.inf, np.inf)


PUBLISHED = {
    "imdb": PublishedModel(["task", "type_id"], rounds=922, max_depth=10, lambda_l2=0, groups_in_trees=True),
    "spotify": PublishedModel(
        ["task", "album_id", "playlist_id", "subgenre_id"], rounds=97, max_depth=2, lambda_l2=1, bounds=(0, 1)
    ),
    "wages": PublishedModel(["task"], rounds=242, max_depth=3, lambda_l2=10, time_column="t"),
}


def as_numbers(features: pd.DataFrame, max_levels: int = MAX_LEVELS) -> tuple[np.ndarray, list[bool]]:
    """Turns dates into days and labels into codes, and tells which columns are categories of few levels."""
    columns, categorical = [], []
    for name, values in features.items():
        labels = name == "task" or not pd.api.types.is_numeric_dtype(values)
        if labels and values.dropna().astype(str).str.fullmatch(r"\d{4}-\d\d-\d\d").all():
            column, labels = (pd.to_datetime(values) - pd.Timestamp(0)).dt.days, False
        elif labels:
            column = values.astype("category").cat.codes.where(values.notna())
        else:
            column = values
        columns.append(column.to_numpy(float))
        categorical.append(labels and values.nunique() <= max_levels)
    return np.column_stack(columns), categorical


def boosting(features: pd.DataFrame, y: np.ndarray, train: np.ndarray, family: str, exposure: str) -> Job:
    from sklearn.ensemble import HistGradientBoostingClassifier, HistGradientBoostingRegressor

    x, categorical = as_numbers(features.drop(columns=[exposure] if exposure else []))
    options = {"max_iter": 300, "early_stopping": False, "categorical_features": categorical, "random_state": 1}
    rows = x[train]
    if family == "binomial":
        classifier = HistGradientBoostingClassifier(**options)
        return Job(lambda: classifier.fit(rows, y[train]), lambda fit: fit.predict_proba(x[~train])[:, 1])
    regressor = HistGradientBoostingRegressor(loss="poisson" if family == "poisson" else "squared_error", **options)
    # A rate weighted by its exposure has the likelihood of a count with an offset.
    size = features[exposure].to_numpy(float) if exposure else np.ones(len(y))
    rates, weights = (y / size)[train], size[train] if exposure else None
    return Job(lambda: regressor.fit(rows, rates, weights), lambda fit: fit.predict(x[~train]) * size[~train])


@dataclass(frozen=True)
class Rates:
    """A set as frames with categories, and with counts as rates that are weighted by their exposure."""

    train: pd.DataFrame
    test: pd.DataFrame
    y: np.ndarray
    weights: np.ndarray
    test_sizes: np.ndarray
    family: str

    @staticmethod
    def of(features: pd.DataFrame, y: np.ndarray, train: np.ndarray, family: str, exposure: str) -> "Rates":
        size = features[exposure].to_numpy(float) if exposure else np.ones(len(y))
        features = features.drop(columns=[exposure] if exposure else [])
        numbers, categorical = as_numbers(features, max_levels=len(y))
        frame = pd.DataFrame(numbers).add_prefix("x")
        for name in frame.columns[categorical]:
            frame[name] = frame[name].fillna(-1).astype(int).astype(str).astype("category")
        return Rates(frame[train], frame[~train], (y / size)[train], size[train], size[~train], family)

    def means(self, fit: Any) -> np.ndarray:
        if hasattr(fit, "predict_proba"):
            return np.asarray(fit.predict_proba(self.test)[:, 1])
        return np.asarray(fit.predict(self.test) * self.test_sizes)


def light_gbm(rows: Rates) -> Job:
    """Has the defaults, but stops when a tenth of the rows has not improved for 50 trees."""
    import lightgbm

    held = np.random.default_rng(1).random(len(rows.y)) < 0.1
    objective = {"gaussian": "regression", "binomial": "binary", "poisson": "poisson"}[rows.family]

    def fit() -> Any:
        train, valid = (lightgbm.Dataset(rows.train[s], rows.y[s], weight=rows.weights[s]) for s in (~held, held))
        options = {"objective": objective, "early_stopping_round": 50, "num_threads": 1, "verbose": -1}
        return lightgbm.train(options, train, 5000, [valid])

    return Job(fit, rows.means)


def explainable_boosting(rows: Rates, bags: int) -> Job:
    """Has the defaults, which stop early and look for pairs. Its time is proportional to the bags."""
    from interpret.glassbox import ExplainableBoostingClassifier, ExplainableBoostingRegressor

    objective = {"gaussian": "rmse", "binomial": "log_loss", "poisson": "poisson_deviance"}[rows.family]
    kind = ExplainableBoostingClassifier if rows.family == "binomial" else ExplainableBoostingRegressor
    model = kind(objective=objective, outer_bags=bags, n_jobs=1)
    return Job(lambda: model.fit(rows.train, rows.y, rows.weights), rows.means)


def ridge_glm(rows: Rates) -> Job:
    """Tunes glum's default ridge by its own cross-validation. It takes no gaps, so they get the mean."""
    from glum import GeneralizedLinearRegressorCV

    means = rows.train.mean(numeric_only=True)
    rows = replace(rows, train=rows.train.fillna(means), test=rows.test.fillna(means))
    model = GeneralizedLinearRegressorCV(family=rows.family, scale_predictors=True, n_jobs=1)
    return Job(lambda: model.fit(rows.train, rows.y, rows.weights), rows.means)


def mixed_boosting(features: pd.DataFrame, y: np.ndarray, train: np.ndarray, model: PublishedModel) -> Job:
    import gpboost

    groups = as_numbers(features[model.groups])[0].astype(int)
    x = features.drop(columns=model.groups)
    slopes, slopes_to_predict = {}, {}
    if model.time_column:
        t = x.pop(model.time_column).to_numpy(float)
        powers = np.column_stack([t, t**2])
        slopes = {"group_rand_coef_data": powers[train], "ind_effect_group_rand_coef": [1, 1]}
        slopes_to_predict = {"group_rand_coef_data_pred": powers[~train]}
    in_trees = groups if model.groups_in_trees else groups[:, :0]
    columns = np.column_stack([in_trees, x.to_numpy(float)])
    rows = columns[train]
    parameters = {
        "learning_rate": model.learning_rate,
        "max_depth": model.max_depth,
        "lambda_l2": model.lambda_l2,
        "num_leaves": 1024,
        "num_threads": 1,
        "verbose": -1,
    }

    def fit() -> Any:
        # With the paper's optimizer, GPBoost's default of iterative methods was 170 times slower on a sample of wages.
        effects = gpboost.GPModel(
            group_data=groups[train], matrix_inversion_method="cholesky", num_parallel_threads=1, **slopes
        )
        effects.set_optim_params({"optimizer_cov": "nelder_mead"})
        dataset = gpboost.Dataset(rows, y[train], categorical_feature=list(range(in_trees.shape[1])) or "auto")
        return gpboost.train(parameters, dataset, num_boost_round=model.rounds, gp_model=effects)

    def predict(booster: Any) -> np.ndarray:
        predicted = booster.predict(columns[~train], group_data_pred=groups[~train], **slopes_to_predict)
        return np.asarray(np.clip(predicted["response_mean"], *model.bounds))

    return Job(fit, predict)


def timed(job: Job, limit: float) -> tuple[float, Any]:
    """Repeats a quick fit. One that reaches the limit ends the program, which prints the limit and no loss."""

    def give_up() -> None:
        print(limit, "nan", flush=True)
        os._exit(0)  # No exception reaches a fit in native code.

    seconds: list[float] = []
    while len(seconds) < 5 and sum(seconds) < CHEAP_SECONDS:
        watch = threading.Timer(limit, give_up)
        if limit > 0:
            watch.start()
        start = time.perf_counter()
        try:
            fit = job.fit()
        finally:
            watch.cancel()
        seconds.append(time.perf_counter() - start)
    return statistics.median(seconds), fit


def mean_loss(family: str, y: np.ndarray, predicted: np.ndarray) -> float:
    if family == "binomial":
        losses = -np.log(np.where(y == 1, predicted, 1 - predicted))
    elif family == "poisson":
        losses = 2 * (y * np.log(np.where(y > 0, y / predicted, 1)) - y + predicted)
    else:
        losses = (y - predicted) ** 2
    return float(np.mean(losses))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("package", choices=["sklearn", "gpboost", "lightgbm", "interpret", "glum"])
    parser.add_argument("path")
    parser.add_argument("--family", choices=["gaussian", "binomial", "poisson"], default="gaussian")
    parser.add_argument("--exposure", default="", help="the column of a count's exposure")
    parser.add_argument("--model", choices=list(PUBLISHED), help="the set whose published model GPBoost fits")
    parser.add_argument("--bags", type=int, default=14, help="the models that EBM averages")
    parser.add_argument("--limit", type=float, default=0, help="the seconds after which a fit is stopped")
    arguments = parser.parse_args()
    if arguments.package == "gpboost" and not arguments.model:
        parser.error("gpboost needs --model")
    if importlib.util.find_spec(arguments.package) is None:
        sys.exit(NOT_INSTALLED)

    features = pd.read_csv(arguments.path, low_memory=False)
    y, train = features.pop("y").to_numpy(float), (features.pop("split") == "train").to_numpy()
    if arguments.package == "gpboost":
        job = mixed_boosting(features, y, train, PUBLISHED[arguments.model])
    elif arguments.package == "sklearn":
        job = boosting(features, y, train, arguments.family, arguments.exposure)
    else:
        rows = Rates.of(features, y, train, arguments.family, arguments.exposure)
        plain = {"lightgbm": light_gbm, "glum": ridge_glm}.get(arguments.package)
        job = plain(rows) if plain else explainable_boosting(rows, arguments.bags)
    seconds, fit = timed(job, arguments.limit)
    print(seconds, mean_loss(arguments.family, y[~train], job.predict(fit)))


if __name__ == "__main__":
    main()
