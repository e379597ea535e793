"""What the Regressor and the Classifier have in common."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
import pyarrow as pa
from sklearn.base import BaseEstimator
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from mscra._command import run, scratch
from mscra._errors import DataError, OptionError, warn
from mscra._model import Model
from mscra._options import KEYS, assignments, in_python_terms
from mscra._pages import Explanation
from mscra._server import Request
from mscra._tables import Column, Rows, Table
from mscra._training import Training

ARGUMENTS = """
    Every argument that is None is left to mscra, which tunes itself. A column is given by its name or its position.

    Parameters
    ----------
    task
        The column, or the level of the index, that tells the tasks apart. `fit` also takes them as an array.
    time
        The column of the rows' dates or periods. By default that is the table's only date, if it has one.
    horizon
        How many periods ahead the model is to forecast.
    group
        A column whose rows belong together, and so stay on one side when the model is tuned.
    categorical, ignore
        Columns that are levels though they hold numbers, and columns that are no features.
    curves, interactions
        Whether the fit may bend a number's effect, and may look for tables over two or three features.
    method
        "hierarchical", or "least_squares" for the estimator of Bi and Pan's paper.
    nu
        The hierarchical method's cost for each effect that it keeps. More selects fewer, and 0 keeps all.
    lam, lam_ratio
        The paper's λ, as a number or as "cv", "bic" or "ebic"; or its β, which is λ as a share of the largest.
    phi
        The paper's φ, which shapes the approach to the zero-norm.
    pooling
        How strongly the paper's estimator draws the tasks together. 0 is the paper's own model.
    max_groups, keep
        The most features that the model may use, and those that it has to.
    monotonic_cst
        1 where the prediction may only rise along a feature, -1 where it may only fall, and 0 otherwise.
        It has a value for each column of X, or is a dict by name.
    random_state
        The seed of the tuning folds.
    config
        Any other keys of the command, as in {"fit.folds": 10, "data.decimal": "comma"}.
    progress
        Whether long work shows what it is at. By default it does in a terminal or a notebook."""

ATTRIBUTES = """
    Attributes
    ----------
    coef_, intercept_
        Each task's slopes on the columns in use, in the data's own units, and its intercept.
    selected_features_, varying_features_
        The features and terms in use, and those of them whose effect differs between tasks.
    tasks_, feature_names_in_, n_features_in_
        The ids of the tasks as text, and the columns of X.
    converged_, notes_
        Whether the fit converged, and what it assumed or chose.
    """


@dataclass(repr=False, eq=False)
class Estimator(BaseEstimator):  # type: ignore[misc]
    task: str | int | None = None
    _: KW_ONLY
    time: str | int | None = None
    horizon: int | None = None
    group: str | int | None = None
    categorical: Sequence[str | int] | None = None
    ignore: Sequence[str | int] | None = None
    curves: bool | None = None
    interactions: bool | None = None
    method: Literal["hierarchical", "least_squares"] | None = None
    nu: float | None = None
    lam: float | Literal["cv", "bic", "ebic"] | None = None
    lam_ratio: float | None = None
    phi: Literal["scad", "mcp", "capped-l1", "lq"] | None = None
    pooling: float | Literal["cv"] | None = None
    max_groups: int | None = None
    keep: Sequence[str | int] | None = None
    random_state: int | np.random.RandomState | None = None
    config: Mapping[str, Any] | None = None
    progress: bool | None = None
    monotonic_cst: Mapping[str, int] | Sequence[int] | None = None

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def _keys(self) -> dict[str, Any]:
        given = {KEYS[name]: value for name, value in vars(self).items() if name in KEYS and value is not None}
        if not isinstance(self.config, Mapping | None):
            raise OptionError(f"config must be a dict, such as {{'fit.folds': 10}}, not {self.config!r}")
        for name, key in KEYS.items():
            if key in given and key in (self.config or {}):
                raise OptionError(f"{name} and config[{key!r}] set the same thing; give one of them")
        return {**(self.config or {}), **given}

    def _training(self, X: Table, y: Any, sample_weight: Column, tasks: Column) -> Training:
        training = Training.of(X, y, sample_weight, tasks, self._keys())
        if self.monotonic_cst is not None:
            training.add_directions(self.monotonic_cst)
        return training

    def _fit(self, training: Training) -> None:
        with scratch() as folder:
            outcome = run(["fit", f"--model={folder / 'model'}", *training.flags(folder)], folder, self.progress)
            model = Model((folder / "model").read_bytes())
        self._adopt(model, training.columns, training.rows.named)
        self.notes_ = [in_python_terms(note) for note in outcome.notes]
        for message in outcome.warnings:
            warn(message)

    def _adopt(self, model: Model, columns: Sequence[str] = (), named: bool = True) -> None:
        """columns is empty for a model that was fitted to a file."""
        self._model, self._columns = model, list(columns)
        self.tasks_, self.converged_ = np.array(model.tasks, dtype=object), model.converged
        self.selected_features_, self.varying_features_ = list(model.selected), list(model.varying)
        self.n_features_in_ = len(columns or model.inputs)
        self.feature_names_in_ = np.array(columns or model.inputs, dtype=object)
        if not named:
            del self.feature_names_in_

    @property
    def _fitted(self) -> Model:
        check_is_fitted(self)
        return self._model

    @property
    def coef_(self) -> pd.DataFrame:
        return self._fitted.coefficients.iloc[:, 1:].copy()

    @property
    def intercept_(self) -> "pd.Series[float]":
        return self._fitted.coefficients.iloc[:, 0].copy()

    def _predict(self, X: Table, tasks: Column, request: Request) -> tuple[pa.Table, Rows]:
        model, rows = self._fitted, Rows.of(X)
        by_name = rows.named and hasattr(self, "feature_names_in_")
        if not by_name and not rows.path and self._columns:
            if len(rows.columns) != len(self._columns):
                name, width = type(self).__name__, len(self._columns)
                raise DataError(
                    f"X has {len(rows.columns)} features, but {name} is expecting {width} features as input"
                )
            rows = rows.renamed(self._columns)
        if tasks is not None:
            if not model.task or model.targets:
                raise OptionError("the model was fitted without tasks")
            rows = rows.with_column(model.task, tasks, "tasks")
        rows = rows.with_index_levels(model.inputs)
        if rows.columns.keys() >= set(model.inputs) and model.inputs:
            rows = replace(rows, columns={name: rows.columns[name] for name in model.inputs})
        elif not rows.named and model.task in model.inputs and model.task not in rows.columns:
            raise OptionError("the model has several tasks; give each row's with tasks=")
        # Of the config, these keys tell how to read a table.
        reading = {key: value for key, value in (self.config or {}).items() if key.removeprefix("data.") in _READING}
        request.set = assignments(reading)
        return model.predict(rows, request), rows

    def _frame(self, X: Table, tasks: Column, request: Request, prefix: str) -> pd.DataFrame:
        """Returns the outputs whose names have the prefix, without it, and with the index of X."""
        table, rows = self._predict(X, tasks, request)
        means = self._mean_names()
        names = [name for name in table.column_names if name.startswith(prefix) and name not in means]
        return pd.DataFrame({name.removeprefix(prefix): table[name].to_numpy() for name in names}, index=rows.index)

    def _mean_names(self) -> list[str]:
        return [f"prediction_{target}" for target in self._fitted.targets] or ["prediction"]

    def _interval(self, level: float) -> float:
        if not 0 < level < 1:
            raise OptionError(f"level must lie between 0 and 1, as 0.9 does, not {level!r}")
        return float(level)

    def predict_interval(self, X: Table, level: float = 0.9, *, tasks: Column = None) -> pd.DataFrame:
        """Returns the columns lower and upper: for a new row's target, or for a classifier's probability."""
        ends = self._frame(X, tasks, Request(interval=self._interval(level)), "prediction_")
        return ends[[name.replace("prediction", end, 1) for name in self._mean_names() for end in ("lower", "upper")]]

    def predict_contributions(self, X: Table, *, tasks: Column = None) -> pd.DataFrame:
        """Returns each feature's and each interaction's part of the linear predictor, which they sum to."""
        return self._frame(X, tasks, Request(contributions=True), "contribution_")

    def forecast(self, horizon: int, level: float | None = None) -> pd.DataFrame:
        """Predicts the next periods of every task, with an interval if a level is given.

        The model must need no other column than the time. Otherwise give the future rows to `predict`.
        """
        if not isinstance(horizon, int | np.integer) or horizon < 1:
            raise OptionError(f"horizon must be a whole number from 1, not {horizon!r}")
        request = Request(horizon=int(horizon), interval=0 if level is None else self._interval(level))
        frame: pd.DataFrame = self._fitted.server.ask(request).to_pandas(date_as_object=False)
        return frame.rename(columns={"prediction_lower": "lower", "prediction_upper": "upper"})

    def explain(self, task: object = None) -> Explanation:
        """Tells which features matter and by how much, for the mean of the tasks or for one."""
        return self._fitted.explain("" if task is None else str(task))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes the command's model file, which `mscra.load` and `mscra predict` read."""
        self._fitted.save(path)

    @classmethod
    def _of(cls, model: Model) -> Self:
        self = cls(task=model.task if model.task in model.inputs else None)
        self._adopt(model)
        self.notes_ = []
        return self


_READING = {
    *("missing", "missing_values", "format", "delimiter", "decimal", "date_order"),
    *("time_zone", "encoding", "sheet", "header_row", "totals"),
}
