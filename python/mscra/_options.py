"""The arguments of the estimators, and the config keys that they stand for."""

import json
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

KEYS = {
    "task": "data.task",
    "time": "split.time",
    "horizon": "split.horizon",
    "group": "split.group",
    "categorical": "data.categorical",
    "ignore": "data.ignore",
    "curves": "encode.curves",
    "interactions": "encode.interactions",
    "method": "fit.estimator",
    "nu": "fit.nu",
    "lam": "fit.lambda",
    "lam_ratio": "fit.lambda_ratio",
    "phi": "fit.phi",
    "pooling": "fit.pooling",
    "max_groups": "fit.max_groups",
    "keep": "fit.keep",
    "random_state": "split.seed",
    "family": "fit.family",
    "link": "fit.link",
    "exposure": "data.exposure",
    "holidays": "encode.holidays",
}

_NAMES = {key: name for name, key in KEYS.items()} | {
    "data.path": "X",
    "data.target": "y",
    "data.targets": "y",
    "data.weight": "sample_weight",
    "fit.increasing": "monotonic_cst",
    "fit.decreasing": "monotonic_cst",
    "--data": "X",
    "--task": "task",
    "--target": "y",
    "--weight": "sample_weight",
    "--horizon": "horizon",
    "--interval": "level",
    "--out": "out",
    "--overwrite": "overwrite=True",
}

# What stands in double quotes is the user's own text, and is left alone.
_MENTION = re.compile(
    r'"(?:[^"\\]|\\.)*"|(?:--set )?(?<![\w./-])'
    r"(?P<key>--[a-z]+|(?:data|split|impute|encode|standardize|fit|baselines|stability|evaluate)\.[a-z_0-9]+)"
    r"(?![\w/-])(?:=(?P<value>[\w-]+(?:\.\d+)?))?"
)
_FILE_TYPES = {"csv", "tsv", "txt", "parquet", "arrow", "arrows", "feather", "xlsx", "mat", "json"}


def in_python_terms(message: str) -> str:
    """Rewrites the config keys and flags in a message as the arguments that set them."""

    def rewrite(mention: re.Match[str]) -> str:
        key, value = mention["key"], mention["value"]
        if key is None or key not in _NAMES and (key.startswith("--") or key.split(".")[1] in _FILE_TYPES):
            return mention[0]
        if value is None:
            return _NAMES.get(key, f"config[{key!r}]")
        value = {"true": "True", "false": "False"}.get(value, value if value[0].isdigit() else repr(value))
        return f"{_NAMES[key]}={value}" if key in _NAMES else f"config={{{key!r}: {value}}}"

    return _MENTION.sub(rewrite, message)


def assignments(keys: Mapping[str, Any]) -> list[str]:
    """Returns KEY=VALUE for each key that is set. The command reads a value as YAML, of which JSON is a part."""
    return [
        f"{key}={json.dumps(value, default=_plain, ensure_ascii=False)}"
        for key, value in keys.items()
        if value is not None
    ]


def set_flags(keys: Mapping[str, Any]) -> list[str]:
    return [f"--set={assignment}" for assignment in assignments(keys)]


def _plain(value: Any) -> Any:
    if isinstance(value, np.random.RandomState):
        return int(value.randint(1, 2**31))
    if hasattr(value, "tolist"):
        return value.tolist()
    raise TypeError(f"an option cannot be a {type(value).__name__}: {value!r}")
