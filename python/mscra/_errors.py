"""Turns what the command logs into exceptions and warnings."""

import inspect
import os
import re
import warnings
from dataclasses import dataclass
from typing import Any, Self

from sklearn.exceptions import ConvergenceWarning

from mscra._options import in_python_terms

_WRONG_USAGE = 2


class Error(Exception):
    """The base of mscra's exceptions."""


class DataError(Error, ValueError):
    """The data or a model file cannot be read, or cannot be fitted."""


class OptionError(Error, ValueError):
    """An argument is wrong."""


class CrashError(Error, RuntimeError):
    """The command is missing, or ended without an answer, as when it runs out of memory."""


class FitWarning(UserWarning):
    """Something about the data or the fit needs a look."""


@dataclass(frozen=True)
class LogLine:
    """A line of the command's JSON log."""

    level: str
    message: str
    exit_status: int = 0
    # These tell of progress.
    doing: str = ""
    done: int = 0
    total: int = 0

    @classmethod
    def of(cls, fields: dict[str, Any]) -> Self:
        return cls(**{name: fields[name] for name in cls.__dataclass_fields__ if name in fields})


def failure(message: str, exit_status: int) -> Error:
    kind = OptionError if exit_status == _WRONG_USAGE else DataError
    return kind(in_python_terms(re.sub(r"^split \d+, stage \w+: ", "", message)))


def warn(message: str) -> None:
    """Warns at the line that called into this package."""
    level, frame = 1, inspect.currentframe()
    while frame is not None and os.path.dirname(frame.f_code.co_filename) == os.path.dirname(__file__):
        level, frame = level + 1, frame.f_back
    category = ConvergenceWarning if "not converge" in message else FitWarning
    warnings.warn(in_python_terms(message), category, stacklevel=level)
