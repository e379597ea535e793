"""Turns frames, arrays and paths into what the command reads."""

import os
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, time
from decimal import Decimal
from numbers import Real
from typing import Any, Self, TypeAlias
from urllib.parse import urlsplit
from urllib.request import url2pathname

import numpy as np
import pandas as pd
import pyarrow as pa
from sklearn.utils import check_array

from mscra._errors import DataError, OptionError, warn

# A pandas or Polars frame, an Arrow table, a two-dimensional array, or a path or URL.
Table: TypeAlias = Any
# A series, an Arrow array, a NumPy array or a list, with a value for each row.
Column: TypeAlias = Any

# The command holds one batch at a time.
_BATCH_ROWS = 1 << 16


@dataclass(frozen=True)
class Rows:
    """A table in Arrow's form, or else the path of one."""

    path: str = ""
    columns: dict[str, pa.ChunkedArray] = field(default_factory=dict)
    # named tells that the names are the table's own, and index is that of a pandas frame.
    named: bool = True
    index: "pd.Index[Any] | None" = None

    @classmethod
    def of(cls, table: Table, argument: str = "X") -> Self:
        if isinstance(table, str | os.PathLike):
            path = os.fspath(table)
            if not path:
                raise OptionError(f"{argument} is an empty path")
            return cls(path=url2pathname(urlsplit(path).path) if path.startswith("file://") else path)
        if hasattr(table, "collect_schema") and hasattr(table, "collect"):
            table = table.collect()
        if type(table) is dict or getattr(getattr(table, "dtype", None), "names", None):
            table = pd.DataFrame(table)
        index, given = None, []
        if isinstance(table, pd.DataFrame):
            index, given, values = table.index, list(table.columns), [series for _, series in table.items()]
        elif hasattr(table, "__arrow_c_stream__") and not is_column(table):
            table = pa.table(table)
            given, values = table.column_names, table.columns
        else:
            values = list(_as_matrix(table, argument).T)
        named = any(isinstance(name, str) for name in given)
        names = [str(name) for name in given] if named else [f"{argument.lower()}{j}" for j in range(len(values))]
        if len(set(names)) < len(names):
            raise DataError(f"{argument} has two columns named {max(names, key=names.count)!r}")
        if not names:
            raise DataError(f"{argument} has no columns")
        columns = {name: as_column(v, f"column {name!r} of {argument}") for name, v in zip(names, values, strict=True)}
        return cls(columns=columns, named=named, index=index)

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def renamed(self, names: Sequence[str]) -> Self:
        return replace(self, columns=dict(zip(names, self.columns.values(), strict=True)))

    def with_index_levels(self, names: Collection[object]) -> Self:
        """Adds the levels of the index that are asked for by name. Any other only labels the rows."""
        if self.index is None:
            return self
        wanted = [str(name) for name in self.index.names if name in names and name and name not in self.columns]
        levels = {name: as_column(self.index.get_level_values(name), f"the index {name!r}") for name in wanted}
        return replace(self, columns=self.columns | levels)

    def free_name(self, name: str) -> str:
        """The command matches names in any letter case."""
        taken = {column.casefold() for column in self.columns}
        while name.casefold() in taken:
            name += "_"
        return name

    def with_column(self, name: str, values: Column, argument: str) -> Self:
        if self.path:
            raise OptionError(f"X is a path, so {argument} must be in that table, and be given by its name")
        column = as_column(values, argument)
        if len(column) != len(self):
            raise DataError(f"{argument} has {len(column)} values, but X has {len(self)} rows")
        self.check_order(getattr(values, "index", None), argument)
        return replace(self, columns=self.columns | {name: column})

    def check_order(self, index: object, argument: str) -> None:
        """Rows are matched by position, as in scikit-learn, where pandas would match them by label."""
        own = self.index
        if isinstance(index, pd.Index) and own is not None and not own.equals(index) and index.isin(own).all():
            warn(f"{argument} has the index of X in another order, but its rows are matched by position")

    def write(self, sink: pa.NativeFile) -> None:
        table = pa.table(self.columns)
        with pa.ipc.new_stream(sink, table.schema) as writer:
            writer.write_table(table, max_chunksize=_BATCH_ROWS)


def is_column(values: object) -> bool:
    if hasattr(values, "shape"):
        return len(values.shape) == 1
    return isinstance(values, pa.Array | pa.ChunkedArray) or (
        not hasattr(values, "__arrow_c_stream__") and np.ndim(np.asarray(values, dtype=object)) == 1
    )


def _as_matrix(values: Any, argument: str) -> np.ndarray[Any, Any]:
    if isinstance(values, np.ma.MaskedArray):
        values = np.ma.filled(values.astype(float), np.nan)
    if isinstance(values, list | tuple) and np.asarray(values).dtype.kind == "U":
        # NumPy would turn the numbers among words into words.
        values = np.asarray(values, dtype=object)
    return np.asarray(check_array(values, dtype=None, ensure_all_finite=False, input_name=argument))


def as_column(values: Column, what: str) -> pa.ChunkedArray:
    if isinstance(values, pa.ChunkedArray):
        return values
    if isinstance(values, pd.Series | pd.Index | pd.Categorical):
        values = _without_pandas_types(values)
    elif hasattr(values, "__arrow_c_stream__"):
        return pa.chunked_array(values)
    elif not isinstance(values, pa.Array | np.ndarray | list):
        values = np.asarray(values)
    if getattr(values, "ndim", 1) != 1:
        raise DataError(f"{what} must have one dimension, but has the shape {values.shape}")
    kind = getattr(getattr(values, "dtype", None), "kind", "")
    if kind == "c":
        raise DataError(f"Complex data not supported: {what}")
    try:
        column = values if isinstance(values, pa.Array) else pa.array(values, from_pandas=True)
    except (pa.ArrowException, TypeError, OverflowError) as error:
        cells = pd.Series(values, dtype=object)
        gaps = cells.isna()
        if not all(isinstance(cell, str | Real | Decimal | np.bool_ | date | time) for cell in cells[~gaps]):
            raise TypeError(f"{what}: each argument must be a string, a date or a number: {error}") from None
        # An Arrow column has one type, so mixed cells go as text, which the command reads as it would in a CSV file.
        column = pa.array([None if gap else str(cell) for cell, gap in zip(cells, gaps, strict=True)], pa.string())
    return column if isinstance(column, pa.ChunkedArray) else pa.chunked_array([column])


def _without_pandas_types(values: Any) -> Any:
    """Arrow stores a period as its ordinal and an interval as a pair, which would lose their meaning."""
    kind = values.dtype
    if isinstance(kind, pd.PeriodDtype):
        return pd.PeriodIndex(values).to_timestamp()
    if isinstance(kind, pd.SparseDtype):
        return np.asarray(values)
    if isinstance(kind, pd.IntervalDtype):
        return _without_pandas_types(pd.Categorical(values))
    if isinstance(kind, pd.CategoricalDtype) and isinstance(kind.categories, pd.IntervalIndex | pd.PeriodIndex):
        return pd.Categorical(values).rename_categories(str)
    return values
