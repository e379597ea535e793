"""The examples in the README and in the package's page run as they are written."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_the_examples_run(page, command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    command("synth", "--sales", "--out", "sales.csv", "--future", "next.csv")
    names = {}
    for example in re.findall(r"```python\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL):
        exec(example, names)
    assert names["predictions"].shape == (len(names["future"]),)
    assert (names["bounds"].lower < names["predictions"]).all()
    assert names["results"].mean.test_r2 > 0.8
