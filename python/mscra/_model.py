"""A fitted model, held as the content of the command's model file."""

import json
import os
import weakref
from functools import cached_property
from typing import Self

import pandas as pd
import pyarrow as pa

from mscra._command import run, scratch
from mscra._pages import Explanation
from mscra._server import Request, Server
from mscra._tables import Rows


class Model:
    """It does not change, and pickles as the file's content."""

    def __init__(self, content: bytes) -> None:
        self.content, stored = content, json.loads(content)
        self.task: str = stored.get("task", "")
        self.tasks: list[str] = stored["tasks"]
        self.targets: list[str] = stored["settings"].get("target_order") or stored.get("targets", [])
        self.family: str = stored.get("family", "gaussian")
        self.outcomes: list[str] = stored.get("outcomes", [])
        # A feature of words has no column of its own.
        self.features: list[str] = [each["name"] for each in stored["features"] or [] if "words_of" not in each]
        self.converged: bool = stored["settings"]["converged"]
        groups = stored["groups"] or []
        self.selected: list[str] = [group["name"] for group in groups if group["active"]]
        self.varying: list[str] = [group["name"] for group in groups if group.get("kind") == "varying"]
        self.server = Server(content)
        weakref.finalize(self, self.server.close)

    def __reduce__(self) -> tuple[type[Self], tuple[bytes]]:
        return type(self), (self.content,)

    @property
    def inputs(self) -> list[str]:
        """The columns that predicting reads."""
        return [self.task] * bool(self.task and not self.targets) + self.features

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        with scratch() as folder:
            run(["copy", "--", os.fspath(path), str(folder / "model")], folder)
            return cls((folder / "model").read_bytes())

    def save(self, path: str | os.PathLike[str]) -> None:
        with scratch() as folder:
            (folder / "model").write_bytes(self.content)
            run(["copy", "--", str(folder / "model"), os.fspath(path)], folder)

    def predict(self, rows: Rows, request: Request) -> pa.Table:
        if rows.path:
            request.data = rows.path
            return self.server.ask(request)
        sink = pa.BufferOutputStream()
        rows.write(sink)
        stream = sink.getvalue()
        request.bytes = stream.size
        return self.server.ask(request, stream)

    def _explained(self, file_name: str, *flags: str) -> tuple[bytes, bytes]:
        with scratch() as folder:
            (folder / "model").write_bytes(self.content)
            files = [f"--model={folder / 'model'}", f"--out={folder / file_name}"]
            return run(["explain", "--json", *files, *flags], folder).output, (folder / file_name).read_bytes()

    def explain(self, task: str) -> Explanation:
        details, page = self._explained("page.html", f"--task={task}")
        return Explanation.of(json.loads(details), page.decode())

    @cached_property
    def coefficients(self) -> pd.DataFrame:
        """A row for each task, with the intercept first."""
        frame: pd.DataFrame = pa.ipc.open_stream(self._explained("table.arrows")[1]).read_pandas()
        return frame.iloc[:, 1:].set_axis(pd.Index(self.tasks, name=self.task or None))
