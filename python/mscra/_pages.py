"""Results that a notebook shows as a page."""

import html
from typing import Any, Self

import pandas as pd


def framed(page: str) -> str:
    """Keeps a page's styles away from the notebook's."""
    return f'<iframe sandbox srcdoc="{html.escape(page)}" style="width: 100%; height: 45em; border: 0"></iframe>'


class Explanation(pd.DataFrame):
    """A row for each effect in use, the most important first. A notebook shows the page with its charts instead.

    `page` holds that as HTML, and `details` all that `mscra explain --json` prints, curves and tables included.
    """

    _metadata = ["page", "details"]
    page: str
    details: dict[str, Any]

    @classmethod
    def of(cls, details: dict[str, Any], page: str) -> Self:
        rows = [
            [e["name"], e["kind"], e["importance"], e["summary"], *_slope(e.get("slope", {})), e["spread"]]
            for e in details["effects"]
        ]
        numbers = dict.fromkeys(["importance", "slope", "lower", "upper", "spread"], float)
        columns = ["feature", "kind", "importance", "effect", "slope", "lower", "upper", "spread"]
        table = cls(pd.DataFrame(rows, columns=columns).astype(numbers).set_index("feature"))
        table.page, table.details = page, details
        return table

    def _repr_html_(self) -> str:
        return framed(self.page)


def _slope(estimate: dict[str, float | None]) -> list[float | None]:
    return [estimate.get(part) for part in ("value", "lower", "upper")]
