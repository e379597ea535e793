"""Opens the command's model file."""

import os

from mscra._classifier import Classifier
from mscra._model import Model
from mscra._regressor import Regressor


def load(path: str | os.PathLike[str]) -> Regressor | Classifier:
    """Returns the fitted estimator of a file from `save` or `mscra fit`, of any release.

    Only its `task` is restored among the arguments, so a clone of it is tuned afresh.
    """
    model = Model.load(path)
    return Classifier._of(model) if model.outcomes else Regressor._of(model)
