"""Finds the mscra command, and runs it once."""

import functools
import importlib.metadata
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from mscra._errors import CrashError, LogLine, failure

# The command stops by itself within two seconds of a signal.
_STOP_SECONDS = 3


def binary() -> str:
    """Returns the command that was installed with this package, unless MSCRA_BINARY names another."""
    return os.environ.get("MSCRA_BINARY") or _installed_binary()


@functools.cache
def _installed_binary() -> str:
    for distribution in importlib.metadata.distributions(name="mscra"):
        for file in distribution.files or []:
            if file.name in ("mscra", "mscra.exe") and os.path.isfile(str(file.locate())):
                return os.path.abspath(str(file.locate()))
    raise CrashError("the mscra command is missing; install the package with pip, or set MSCRA_BINARY to its path")


@contextmanager
def scratch() -> Iterator[Path]:
    """Gives a private folder, and removes it however the work ends."""
    with tempfile.TemporaryDirectory(prefix="mscra-") as folder:
        yield Path(folder)


def stop(process: subprocess.Popen[bytes]) -> None:
    process.terminate()
    try:
        process.wait(_STOP_SECONDS)
    except subprocess.TimeoutExpired:
        pass
    finally:
        process.kill()
        process.wait()


@dataclass(frozen=True)
class Outcome:
    output: bytes
    notes: list[str]
    warnings: list[str]


def run(arguments: Sequence[str], folder: Path, progress: bool | None = False) -> Outcome:
    """Runs the command to its end. Its temporary files go to the folder, where a file is called by its name alone."""
    line_up = [binary(), "--log-json", "--log-interval=1s", *arguments]
    environment = os.environ | dict.fromkeys(("TMPDIR", "TMP"), str(folder))
    with open(folder / "stdout", "w+b") as output:
        process = subprocess.Popen(
            line_up, stdin=subprocess.DEVNULL, stdout=output, stderr=subprocess.PIPE, env=environment
        )
        with process, _StatusLine(progress) as status:
            try:
                log = _follow(process, folder, status)
                process.wait()
            finally:
                stop(process)
        if process.returncode != 0:
            raise ending(process.returncode, log)
        output.seek(0)
        return Outcome(output.read(), _messages(log, "info"), _messages(log, "warn"))


def read_line(text: bytes) -> LogLine:
    try:
        return LogLine.of(json.loads(text))
    except (ValueError, TypeError):
        return LogLine("other", text.decode(errors="replace").rstrip())


def ending(status: int, log: list[LogLine]) -> Exception:
    """Returns the exception for a command that has failed."""
    for line in log:
        if line.exit_status:
            return failure(line.message, line.exit_status)
    how = f"was killed by signal {-status}, as when memory runs out" if status < 0 else f"ended with status {status}"
    return CrashError("\n".join([f"the mscra command {how}", *_messages(log, "other")[:20]]))


def _follow(process: subprocess.Popen[bytes], folder: Path, status: "_StatusLine") -> list[LogLine]:
    log, prefix = [], json.dumps(f"{folder}{os.sep}", ensure_ascii=False)[1:-1].encode()
    for text in process.stderr or []:
        line = read_line(text.replace(prefix, b""))
        if line.doing:
            status.show(f"mscra: {line.doing}" + (f" ({line.done} of {line.total} splits done)" * (line.total > 1)))
        else:
            log.append(line)
    return log


def _messages(log: list[LogLine], level: str) -> list[str]:
    milestones = ("data opened", "split done")
    return list(dict.fromkeys(line.message for line in log if line.level == level and line.message not in milestones))


class _StatusLine:
    """One line on standard error that is written over, and wiped at the end."""

    def __init__(self, wanted: bool | None) -> None:
        watched = "ipykernel" in sys.modules or sys.stderr is not None and sys.stderr.isatty()
        self.wanted, self.width = watched if wanted is None else wanted, 0

    def show(self, text: str) -> None:
        if self.wanted:
            print("\r" + text.ljust(self.width), end="", file=sys.stderr, flush=True)
            self.width = max(self.width, len(text))

    def __enter__(self) -> "_StatusLine":
        return self

    def __exit__(self, *_: object) -> None:
        if self.width:
            self.show(" " * self.width + "\r")
