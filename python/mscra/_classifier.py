"""The estimator for a target of two classes."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray
from sklearn.base import ClassifierMixin
from sklearn.metrics import accuracy_score
from sklearn.utils import Tags
from sklearn.utils.multiclass import type_of_target
from sklearn.utils.validation import column_or_1d

from mscra._errors import DataError
from mscra._estimator import ARGUMENTS, ATTRIBUTES, Estimator
from mscra._model import Model
from mscra._server import Request
from mscra._tables import Column, Table, is_column
from mscra._training import Training

_OWN_ATTRIBUTES = """classes_
        The two classes, in order. Coefficients and intervals are for the second, unless a loaded model has the first.
    """


@dataclass(repr=False, eq=False)
class Classifier(ClassifierMixin, Estimator):  # type: ignore[misc]
    __doc__ = f"Predicts one of two classes for rows of many related tasks.\n{ARGUMENTS}\n{ATTRIBUTES}{_OWN_ATTRIBUTES}"

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags

    def _keys(self) -> dict[str, Any]:
        return {"fit.family": "binomial"} | super()._keys()

    def fit(self, X: Table, y: Any, sample_weight: Column = None, *, tasks: Column = None) -> Self:
        """Tunes and fits the model. The arguments are those of `Regressor.fit`, but there is one target."""
        if y is not None and not isinstance(y, str) and (isinstance(y, list) or not is_column(y)):
            y = column_or_1d(y, warn=True)
        training = self._training(X, y, sample_weight, tasks)
        classes = _classes_in(training)
        if classes is not None:
            training.keys.setdefault("fit.event", str(classes[1]))
        self._fit(training)
        if classes is not None:
            # The model has them as text, and may spell them otherwise.
            self.classes_, self._event = classes, int(str(training.keys["fit.event"]) != str(classes[0]))
        return self

    def _adopt(self, model: Model, *given: Any) -> None:
        super()._adopt(model, *given)
        # A model of shares has no words for its outcomes.
        outcomes = np.array(model.outcomes or ["0", "1"], dtype=object)
        if pd.notna(pd.to_numeric(outcomes, errors="coerce")).all():
            outcomes = np.asarray(pd.to_numeric(outcomes))
        self.classes_, self._event = np.sort(outcomes), int(outcomes[1] > outcomes[0])

    def decision_function(self, X: Table, *, tasks: Column = None) -> NDArray[np.float64]:
        """Returns the log odds of the second class."""
        odds = np.array(self._predict(X, tasks, Request(linear=True))[0]["prediction_linear"])
        return odds if self._event else -odds

    def predict_proba(self, X: Table, *, tasks: Column = None) -> NDArray[np.float64]:
        """Returns a column of probabilities for each of `classes_`."""
        event = self._predict(X, tasks, Request())[0]["prediction"].to_numpy()
        return np.column_stack([1 - event, event] if self._event else [event, 1 - event])

    def predict(self, X: Table, *, tasks: Column = None) -> NDArray[Any]:
        """Returns the likelier class."""
        odds = self.decision_function(X, tasks=tasks)
        if np.isnan(odds).any():
            raise DataError(f"row {np.isnan(odds).argmax() + 1} of X lacks a value, so it has no class")
        return np.asarray(self.classes_[(odds > 0).astype(int)])

    def score(self, X: Table, y: Any, sample_weight: Column = None, *, tasks: Column = None) -> float:
        """Returns the accuracy."""
        return float(accuracy_score(y, self.predict(X, tasks=tasks), sample_weight=sample_weight))


def _classes_in(training: Training) -> NDArray[Any] | None:
    """Returns None if only the command can find the target, as in a file."""
    labels = training.rows.columns.get(training.keys.get("data.target", ""))
    if labels is None:
        return None
    found = pa.chunked_array(labels).unique().to_pylist()
    classes = np.array(sorted(label for label in found if pd.notna(label)))
    kind = type_of_target(classes, input_name="y", raise_unknown=True)
    if kind == "continuous":
        raise DataError("Unknown label type: y is continuous, so use a Regressor")
    if len(classes) > 2:
        raise DataError(f"Only binary classification is supported. y has {len(classes)} classes")
    if len(classes) < 2:
        raise DataError(f"y has {len(classes)} class, but needs two")
    return classes
