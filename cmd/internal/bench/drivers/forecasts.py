"""Forecasts the test rows of a panel with one peer, and prints its seconds and its test loss."""

import argparse
import importlib.util
import sys

from sets import NOT_INSTALLED, Job, mean_loss, timed

# isort: split
# Importing sets has made sure that these are installed.
import numpy as np
import pandas as pd

# A count that follows a forecast of zero would have an infinite deviance.
LEAST_MEAN = 1e-3


def on_grid(train: pd.DataFrame) -> pd.DataFrame:
    """Gives each task a row for every period from its first to the origin, as both peers need, by interpolation."""
    parts = []
    for task, rows in train.groupby("unique_id"):
        y = rows.groupby("ds").y.mean().reindex(range(rows.ds.min(), train.ds.max() + 1)).interpolate()
        parts.append(pd.DataFrame({"unique_id": task, "ds": y.index, "y": y.to_numpy()}))
    return pd.concat(parts, ignore_index=True)


def joined(forecasts: pd.DataFrame, test: pd.DataFrame) -> np.ndarray:
    return test[["unique_id", "ds"]].merge(forecasts, how="left").iloc[:, -1].to_numpy(float)


def auto_ets(train: pd.DataFrame, test: pd.DataFrame, season: int, horizon: int) -> Job:
    from statsforecast import StatsForecast
    from statsforecast.models import AutoETS, Naive

    forecaster = StatsForecast([AutoETS(season_length=season)], freq=1, n_jobs=1, fallback_model=Naive())
    return Job(lambda: forecaster.forecast(df=train, h=horizon), lambda forecasts: joined(forecasts, test))


def boosted_lags(train: pd.DataFrame, test: pd.DataFrame, season: int, horizon: int) -> Job:
    """LightGBM with its defaults on scaled targets, from the last values, the last cycle and the place in it."""
    from lightgbm import LGBMRegressor
    from mlforecast import MLForecast
    from mlforecast.lag_transforms import RollingMean
    from mlforecast.target_transforms import LocalStandardScaler

    def slot(periods: pd.Index) -> pd.Index:
        return periods % season

    forecaster = MLForecast(
        LGBMRegressor(n_jobs=1, verbose=-1, random_state=1),
        freq=1,
        lags=sorted({1, 2, 3, season - 1, season, season + 1}),
        lag_transforms={1: [RollingMean(season)]},
        date_features=[slot],
        target_transforms=[LocalStandardScaler()],
    )
    return Job(lambda: forecaster.fit(train, dropna=False).predict(horizon), lambda forecasts: joined(forecasts, test))


def main() -> None:
    peers = {"statsforecast": auto_ets, "mlforecast": boosted_lags}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("package", choices=list(peers))
    parser.add_argument("path", help="a table with the columns task, y, split and date")
    parser.add_argument("--family", choices=["gaussian", "poisson"], default="gaussian")
    parser.add_argument("--season", type=int, required=True, help="the periods in a cycle")
    parser.add_argument("--limit", type=float, default=0, help="the seconds after which a fit is stopped")
    arguments = parser.parse_args()
    if importlib.util.find_spec(arguments.package) is None:
        sys.exit(NOT_INSTALLED)

    table = pd.read_csv(arguments.path, dtype={"task": str}, keep_default_na=False)
    periods = np.unique(table.date, return_inverse=True)[1]
    rows = pd.DataFrame({"unique_id": table.task, "ds": periods, "y": table.y.astype(float)})
    train, test = on_grid(rows[table.split == "train"]), rows[table.split == "test"]
    job = peers[arguments.package](train, test, arguments.season, int(test.ds.max() - train.ds.max()))
    seconds, fit = timed(job, arguments.limit)
    # A task that starts after the origin gets the mean, and no forecast is below what the target can be.
    predicted = np.nan_to_num(job.predict(fit), nan=train.y.mean())
    if train.y.min() >= 0:
        predicted = np.maximum(predicted, LEAST_MEAN if arguments.family == "poisson" else 0)
    print(seconds, mean_loss(arguments.family, test.y.to_numpy(), predicted))


if __name__ == "__main__":
    main()
