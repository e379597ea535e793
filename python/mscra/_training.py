"""Gathers the features, the target, the tasks and the weights into one table for the command."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
import pyarrow as pa

from mscra._errors import DataError, OptionError
from mscra._options import set_flags
from mscra._tables import Column, Rows, Table, is_column

_COLUMN_KEYS = ("data.task", "split.time", "split.group", "split.column", "data.exposure", "data.target", "data.weight")
_LIST_KEYS = ("data.categorical", "data.ignore", "data.features", "data.targets", "fit.keep")


@dataclass
class Training:
    rows: Rows
    # keys has the config keys, and columns the names of those that X came with, less any target or weight.
    keys: dict[str, Any]
    columns: list[str]

    @classmethod
    def of(cls, X: Table, y: Any, weights: Column, tasks: Column, keys: Mapping[str, Any]) -> Self:
        rows = Rows.of(X)
        if not rows.path and len(rows) < 2:
            raise DataError(f"X has {len(rows)} sample(s), too few to fit")
        self = cls(rows, dict(keys), list(rows.columns))
        self._name_positions()
        self._add_target(y)
        if isinstance(weights, int | float):
            weights = np.full(len(rows), weights)
        self._add("data.weight", weights, "sample_weight", "weight")
        if tasks is not None and self.keys.get("data.task") is not None:
            raise OptionError("give either task, the name of a column, or tasks, the task of each row")
        self._add("data.task", tasks, "tasks", "task")
        named = [self.keys.get(key) for key in _COLUMN_KEYS]
        self.rows = self.rows.with_index_levels(named + [name for key in _LIST_KEYS for name in self.listed(key)])
        self._name_categories(named)
        labels = [self.keys.get("data.target"), self.keys.get("data.weight"), *self.listed("data.targets")]
        self.columns = [name for name in self.columns if name not in labels]
        return self

    def listed(self, key: str) -> list[Any]:
        value = self.keys.get(key)
        return [] if value is None else [value] if isinstance(value, str | int) else list(value)

    def add_directions(self, directions: Mapping[str, int] | Sequence[int]) -> None:
        """Takes scikit-learn's monotonic_cst."""
        if not isinstance(directions, Mapping):
            if np.shape(directions) != (len(self.columns),):
                raise OptionError(f"monotonic_cst must be a dict by name, or have {len(self.columns)} values like X")
            directions = dict(zip(self.columns, directions, strict=True))
        for name, direction in directions.items():
            if direction not in (-1, 0, 1):
                raise OptionError(f"monotonic_cst must be -1, 0 or 1 for {name!r}, not {direction!r}")
            if direction:
                key = "fit.increasing" if direction > 0 else "fit.decreasing"
                self.keys[key] = [*self.listed(key), str(name)]

    def _name_positions(self) -> None:
        """An argument may give a column by its position, as one of an array has no name."""

        def name(column: Any) -> Any:
            if not isinstance(column, int | np.integer):
                return column
            if not -len(self.columns) <= column < len(self.columns):
                raise OptionError(f"X has no column at position {column}")
            return self.columns[column]

        for key, value in self.keys.items():
            if key in _COLUMN_KEYS:
                self.keys[key] = name(value)
            elif key in _LIST_KEYS and value is not None:
                self.keys[key] = [name(column) for column in self.listed(key)]

    def _name_categories(self, others: list[Any]) -> None:
        """The command takes a dictionary of numbers for numbers, since a file may store any column so."""
        left_out = others + self.listed("data.ignore") + self.listed("data.targets") + self.listed("data.categorical")
        for name, column in self.rows.columns.items():
            is_feature = name not in left_out and name in (self.listed("data.features") or [name])
            if is_feature and pa.types.is_dictionary(column.type) and pa.types.is_primitive(column.type.value_type):
                self.keys["data.categorical"] = [*self.listed("data.categorical"), name]

    def _add(self, key: str, values: Column, argument: str, usual_name: str) -> None:
        """Takes the name of a column, or its values."""
        if isinstance(values, str):
            self.keys[key] = values
        elif values is not None:
            own = getattr(values, "name", None)
            self.keys[key] = self.rows.free_name(own if own and isinstance(own, str) else usual_name)
            self.rows = self.rows.with_column(self.keys[key], values, argument)

    def _add_target(self, y: Any) -> None:
        if y is None:
            raise OptionError("mscra requires y to be passed, but the target y is None")
        if isinstance(y, list) and y and all(isinstance(name, str) and self._may_have(name) for name in y):
            self.keys["data.targets"] = y
        elif isinstance(y, str) or is_column(y):
            self._add("data.target", y, "y", "y")
        else:
            targets = Rows.of(y, "y")
            self.rows.check_order(targets.index, "y")
            names = []
            for name, column in targets.columns.items():
                names.append(self.rows.free_name(name))
                self.rows = self.rows.with_column(names[-1], column, "y")
            self.keys.update({"data.targets": names} if len(names) > 1 else {"data.target": names[0]})

    def _may_have(self, name: str) -> bool:
        return bool(self.rows.path) or name in self.rows.columns

    def flags(self, folder: Path) -> list[str]:
        """Returns the command's, after writing any rows that are in memory to the folder."""
        if not self.rows.path:
            with pa.OSFile(str(folder / "X"), "wb") as sink:
                self.rows.write(sink)
        return [f"--data={self.rows.path or folder / 'X'}", *set_flags(self.keys)]
