"""Readable regression for many related tasks, with the interface of scikit-learn.

All the statistics are done by the mscra command, which this package installs and runs.
"""

from mscra._classifier import Classifier
from mscra._errors import CrashError, DataError, Error, FitWarning, OptionError
from mscra._load import load
from mscra._pages import Explanation
from mscra._regressor import Regressor
from mscra._validation import CrossValidation, cross_validate

__all__ = [
    "Classifier",
    "CrashError",
    "CrossValidation",
    "DataError",
    "Error",
    "Explanation",
    "FitWarning",
    "OptionError",
    "Regressor",
    "cross_validate",
    "load",
]
