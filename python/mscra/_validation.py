"""Scores the model on held-out rows, beside the baselines."""

import json
import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from mscra._command import run, scratch
from mscra._errors import warn
from mscra._pages import framed
from mscra._regressor import Regressor
from mscra._tables import Column, Table


@dataclass(frozen=True)
class CrossValidation:
    """The results of `cross_validate`. A notebook shows the report."""

    # The test figures' means over the splits, and a row for each split and each baseline.
    mean: "pd.Series[float]"
    splits: pd.DataFrame
    baselines: pd.DataFrame
    # All of summary.json, and the report as HTML, which is None if the results went to a bucket.
    summary: dict[str, Any] = field(repr=False)
    page: str | None = field(repr=False)

    def __repr__(self) -> str:
        return f"mean over {len(self.splits)} splits:\n{self.mean.to_string()}\n\n{self.baselines}"

    def _repr_html_(self) -> str | None:
        return self.page and framed(self.page)


def cross_validate(
    table: Table,
    *,
    target: str | Sequence[str] | Column,
    task: str | int | None = None,
    folds: int | None = None,
    sample_weight: Column = None,
    tasks: Column = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    **arguments: Any,
) -> CrossValidation:
    """Tunes, fits and scores the model on each split of a table, as `mscra run` does.

    Without folds there are ten random splits, or rolling origins if the table has one date. A yes/no target is
    detected. With out, the results folder is kept there, and the same call resumes. Any further arguments are
    those of `Regressor`.
    """
    estimator = Regressor(task, **arguments)
    training = estimator._training(table, target, sample_weight, tasks)
    training.keys["fit.yes_no"] = (estimator.config or {}).get("fit.yes_no")
    if folds is not None:
        training.keys["split.folds"] = folds
    with scratch() as folder:
        results = os.fspath(out or folder / "results")
        flags = [f"--out={results}", f"--overwrite={overwrite}", *training.flags(folder)]
        outcome = run(["run", "--json", *flags], folder, estimator.progress)
        report = Path(results, "report.html")
        page = report.read_text("utf-8") if report.is_file() else None
    summary = json.loads(outcome.output)
    for message in filter(None, [*outcome.warnings, summary.get("lost")]):
        warn(message)
    splits = [{k: v for k, v in split.items() if not isinstance(v, dict | list)} for split in summary["splits"]]
    baselines = pd.DataFrame(summary.get("baselines") or [])
    return CrossValidation(
        pd.Series(summary["mean"], dtype=float),
        pd.DataFrame(splits),
        baselines.set_index("name") if len(baselines) else baselines,
        summary,
        page,
    )
