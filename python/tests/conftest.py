import subprocess

import numpy as np
import pandas as pd
import pytest

import mscra
from mscra._command import binary


@pytest.fixture(scope="session")
def command():
    def run(*arguments):
        return subprocess.run([binary(), "--quiet", *map(str, arguments)], check=True, capture_output=True).stdout

    return run


@pytest.fixture(scope="session")
def shops():
    """The slope of price is -2 in the south and -1 elsewhere, rain does nothing, and the noise has the variance 1."""
    rng, n = np.random.default_rng(1), 900
    table = pd.DataFrame(
        {
            "store": rng.choice(["east", "north", "south"], n),
            "price": rng.normal(5, 2, n),
            "rain": rng.normal(size=n),
            "kind": rng.choice(["a", "b", "c"], n),
        }
    )
    slope = np.where(table.store == "south", -2, -1)
    return table.assign(revenue=slope * table.price + 3 * (table.kind == "b") + rng.normal(size=n))


@pytest.fixture(scope="session")
def X(shops):
    return shops.drop(columns="revenue")


@pytest.fixture(scope="session")
def fitted(shops, X):
    return mscra.Regressor(task="store").fit(X, shops.revenue)


@pytest.fixture(scope="session")
def by_command(command, tmp_path_factory):
    """Fits a frame and predicts it with the command alone, through Parquet."""

    def predict(table, *flags):
        folder = tmp_path_factory.mktemp("command")
        table.to_parquet(folder / "in.parquet")
        data = ["--data", folder / "in.parquet", "--model", folder / "m.json"]
        command("fit", *data, *flags)
        command("predict", *data, "--interval", 0.8, "--out", folder / "out.parquet")
        return pd.read_parquet(folder / "out.parquet")

    return predict
