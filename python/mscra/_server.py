"""Keeps a model loaded in a child process, so that a prediction does not have to read it."""

import io
import json
import os
import subprocess
import threading
from dataclasses import asdict, dataclass, field
from typing import IO, cast

import pyarrow as pa

from mscra._command import binary, ending, read_line, scratch, stop
from mscra._errors import LogLine, failure, warn

# A search over many models must not leave a process for each. One that is put to rest starts again when it is needed.
_MOST_RUNNING = 8


@dataclass
class Request:
    """The fields of `mscra serve`."""

    data: str = ""
    bytes: int = 0
    horizon: int = 0
    interval: float = 0
    linear: bool = False
    contributions: bool = False
    set: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class _Reply:
    table: bytes
    warnings: list[str]
    error: str
    exit_status: int


class _Child:
    def __init__(self, model_path: str) -> None:
        self.surroundings = _surroundings()
        pipe = subprocess.PIPE
        # In a session of its own, an idle child is not ended by a Ctrl-C that is meant for other work.
        self.process = subprocess.Popen(
            [binary(), "--log-json", "serve", "--model", model_path],
            bufsize=0,
            stdin=pipe,
            stdout=pipe,
            stderr=pipe,
            start_new_session=True,
        )
        self.pipes = cast(list[IO[bytes]], [self.process.stdin, self.process.stdout, self.process.stderr])
        self.replies = io.BufferedReader(cast(io.RawIOBase, self.process.stdout))

    def exchange(self, request: Request, rows: memoryview) -> _Reply:
        try:
            for part in (memoryview(json.dumps(asdict(request)).encode() + b"\n"), rows):
                while part:
                    part = part[self.pipes[0].write(part) :]
        except BrokenPipeError:
            pass  # Its log tells why.
        head = json.loads(self.replies.readline() or "{}")
        table = self.replies.read(head.get("bytes", 0))
        if len(table) != head.get("bytes"):
            log = [read_line(line) for line in self.pipes[2].read().splitlines()]
            raise ending(self.process.wait(), log)
        warnings = [LogLine.of(line).message for line in head.get("log", [])]
        return _Reply(table, warnings, head.get("error", ""), head.get("exit_status", 0))

    def close_pipes(self) -> None:
        for pipe in self.pipes:
            pipe.close()


class Server:
    """Predicts from one model. It is safe for threads, and a forked process gets a child of its own."""

    def __init__(self, model: bytes) -> None:
        self._model, self._lock = model, threading.RLock()
        self._child: _Child | None = None

    def ask(self, request: Request, rows: pa.Buffer | None = None) -> pa.Table:
        with self._lock:
            try:
                reply = self._ready(request).exchange(request, memoryview(rows or b"").cast("B"))
            except BaseException:
                # What the child would send next is no longer known.
                self.close()
                raise
        _note_use(self)
        if reply.error:
            raise failure(reply.error.replace("standard input", "X"), reply.exit_status)
        for message in reply.warnings:
            warn(message.replace("standard input", "X"))
        return pa.ipc.open_stream(reply.table).read_all()

    def _ready(self, request: Request) -> _Child:
        child = self._child
        # A path is read with the folder and the credentials of the moment.
        if child and child.process.poll() is None and not (request.data and child.surroundings != _surroundings()):
            return child
        self.close()
        with scratch() as folder:
            (folder / "model").write_bytes(self._model)
            child = self._child = _Child(str(folder / "model"))
            _running[self] = None
            # Any reply shows that the file has been read.
            child.exchange(Request(), memoryview(b""))
        return child

    def close(self, wait: bool = True) -> None:
        """Ends the child. Without wait, one that another thread is using is left alone."""
        if not self._lock.acquire(blocking=wait):
            return
        try:
            child, self._child = self._child, None
            _running.pop(self, None)
            if child:
                child.close_pipes()
                stop(child.process)
        finally:
            self._lock.release()

    def disown(self) -> None:
        """Forgets, after a fork, the child that belongs to the parent process."""
        child, self._child, self._lock = self._child, None, threading.RLock()
        if child:
            child.close_pipes()
            child.process.returncode = 0


def _surroundings() -> tuple[str, dict[str, str]]:
    return os.getcwd(), dict(os.environ)


# The servers that have a child, the most recently used last.
_running: dict[Server, None] = {}


def _note_use(server: Server) -> None:
    _running[server] = _running.pop(server, None)
    for idle in list(_running)[:-_MOST_RUNNING]:
        idle.close(wait=False)


def _disown_all() -> None:
    while _running:
        _running.popitem()[0].disown()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_disown_all)
