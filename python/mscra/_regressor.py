"""The estimator for numbers, counts and amounts."""

from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.base import RegressorMixin
from sklearn.metrics import r2_score
from sklearn.utils import Tags

from mscra._estimator import ARGUMENTS, ATTRIBUTES, Estimator
from mscra._server import Request
from mscra._tables import Column, Table

_OWN_ARGUMENTS = """
    family
        The kind of target. Use "poisson" or "negative_binomial" for counts, and "huber" if some targets are wild.
    link
        "log" has effects multiply, and "identity" has them add up. By default validation decides.
    exposure
        A column, such as days at risk, that a count is proportional to.
    holidays
        The code of a country, such as "US", whose holidays each date gets.
"""


@dataclass(repr=False, eq=False, kw_only=True)
class Regressor(RegressorMixin, Estimator):  # type: ignore[misc]
    __doc__ = f"Predicts a number for rows of many related tasks.\n{ARGUMENTS}{_OWN_ARGUMENTS}{ATTRIBUTES}"

    family: Literal["gaussian", "huber", "poisson", "negative_binomial", "gamma", "tweedie", "binomial"] | None = None
    link: Literal["auto", "identity", "log"] | None = None
    exposure: str | int | None = None
    holidays: str | None = None

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags

    def _keys(self) -> dict[str, Any]:
        return {"fit.yes_no": False} | super()._keys()

    def fit(self, X: Table, y: Any, sample_weight: Column = None, *, tasks: Column = None) -> Self:
        """Tunes and fits the model.

        X is a pandas or Polars frame, an Arrow table, an array, or a path or URL, which Python never loads.
        y, sample_weight and tasks each hold a value for every row, or name a column of X.
        Several targets are the columns of y, or a list of names, and each is then a task.
        """
        self._fit(self._training(X, y, sample_weight, tasks))
        return self

    def predict(self, X: Table, *, tasks: Column = None) -> NDArray[np.float64]:
        """Returns each row's mean, with a column for each target if there are several."""
        table, _ = self._predict(X, tasks, Request())
        means = np.column_stack([table[name].to_numpy() for name in self._mean_names()])
        return means if self._model.targets else means[:, 0]

    def score(self, X: Table, y: Any, sample_weight: Column = None, *, tasks: Column = None) -> float:
        """Returns R²."""
        return float(r2_score(y, self.predict(X, tasks=tasks), sample_weight=sample_weight))
