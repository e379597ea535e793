import gc
import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from numpy.testing import assert_array_equal

import mscra

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the processes are read from /proc")


def processes_naming(text):
    def names(path):
        try:
            return text.encode() in path.read_bytes()
        except OSError:
            return False

    return {int(path.parent.name) for path in Path("/proc").glob("[0-9]*/cmdline") if names(path)}


@pytest.fixture
def children(tmp_path, monkeypatch):
    """Lists the commands that this test has started, which have their files in its folder."""
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    return lambda: processes_naming(str(tmp_path))


def copy_of(model):
    return pickle.loads(pickle.dumps(model))


def test_a_model_is_read_once_and_its_process_ends_with_it(X, fitted, children, tmp_path):
    model = copy_of(fitted)
    model.predict(X)
    first = children()
    model.predict_interval(X)
    assert len(first) == 1 and children() == first and not list(tmp_path.iterdir())
    del model
    gc.collect()
    assert not children()


def test_many_models_share_a_few_processes(X, fitted, children):
    models = [copy_of(fitted) for _ in range(20)]
    for model in models + models:
        assert_array_equal(model.predict(X[:5]), fitted.predict(X[:5]))
    assert len(children()) <= 8


def test_a_killed_process_is_replaced(X, fitted, children):
    model = copy_of(fitted)
    wanted = model.predict(X)
    (child,) = children()
    os.kill(child, signal.SIGKILL)
    os.waitid(os.P_PID, child, os.WEXITED | os.WNOWAIT)
    assert_array_equal(model.predict(X), wanted)


def test_a_crash_is_an_exception(shops, X, tmp_path, monkeypatch):
    (tmp_path / "crash").write_text("#!/bin/sh\necho out of memory >&2\nkill -9 $$\n")
    (tmp_path / "crash").chmod(0o755)
    monkeypatch.setenv("MSCRA_BINARY", str(tmp_path / "crash"))
    with pytest.raises(mscra.CrashError, match="signal 9(.|\n)*out of memory"):
        mscra.Regressor().fit(X, shops.revenue)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_threads_and_forks(X, fitted):
    wanted, parts = fitted.predict(X), [slice(start, start + 50) for start in range(0, len(X), 50)]

    def check():
        with ThreadPoolExecutor(4) as pool:
            for part, got in zip(parts, pool.map(lambda part: fitted.predict(X[part]), parts), strict=True):
                assert_array_equal(got, wanted[part])

    fork = multiprocessing.get_context("fork").Process(target=check)
    fork.start()
    check()
    fork.join(60)
    assert fork.exitcode == 0
    check()


LONG_WORK = """
import mscra, numpy as np
X = np.random.default_rng(1).normal(size=(20000, 20))
table = {"task": np.arange(20000) % 50, "y": X[:, 0] * X[:, 1] + X[:, 2]} | {f"x{j}": X[:, j] for j in range(2, 20)}
mscra.cross_validate(table, task="task", target="y", config={"split.repeats": 1000}, progress=True)
"""


def test_long_work_shows_progress_and_ctrl_c_leaves_nothing(tmp_path):
    environment = os.environ | {"TMPDIR": str(tmp_path)}
    with subprocess.Popen([sys.executable, "-c", LONG_WORK], stderr=subprocess.PIPE, env=environment) as python:
        try:
            assert python.stderr.read(8) == b"\rmscra: "
            assert processes_naming(str(tmp_path)) and list(tmp_path.iterdir())
        finally:
            python.send_signal(signal.SIGINT)
        assert b"KeyboardInterrupt" in python.stderr.read()
    assert not processes_naming(str(tmp_path)) and not list(tmp_path.iterdir())
