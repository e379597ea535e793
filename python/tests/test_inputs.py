import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mscra

FRAMES = {
    "pandas": lambda frame: frame,
    "categories": lambda frame: frame.astype({"store": "category", "kind": "category"}),
    "objects": lambda frame: frame.astype(object),
    "nullable": lambda frame: frame.convert_dtypes(),
    "pandas on arrow": lambda frame: frame.convert_dtypes(dtype_backend="pyarrow"),
    "index": lambda frame: frame.set_index("store"),
    "polars": pl.from_pandas,
    "polars categories": lambda frame: pl.from_pandas(frame).cast({"store": pl.Categorical, "kind": pl.Enum([*"cba"])}),
    "lazy": lambda frame: pl.from_pandas(frame).lazy(),
    "arrow": pa.Table.from_pandas,
    "batch": pa.RecordBatch.from_pandas,
    "chunks": lambda frame: pa.concat_tables(map(pa.Table.from_pandas, (frame[:100], frame[100:]))),
    "dict": lambda frame: frame.to_dict("list"),
}


@pytest.fixture(scope="module")
def wanted(shops, by_command):
    return by_command(shops, "--task", "store", "--target", "revenue")


@pytest.mark.parametrize("kind", FRAMES)
def test_every_frame_predicts_as_the_command_does(kind, shops, X, wanted):
    frame = FRAMES[kind](X)
    model = mscra.Regressor(task="store").fit(frame, shops.revenue)
    assert_array_equal(model.predict(frame), wanted.prediction)
    assert_array_equal(model.predict_interval(frame, 0.8), wanted[["prediction_lower", "prediction_upper"]])


@pytest.mark.parametrize("column", [pd.Series, pl.Series, pa.array, np.array, list])
def test_an_array_with_the_tasks_apart(column, shops, X, wanted):
    array, tasks = X.drop(columns="store").to_numpy(), column(X.store.tolist())
    model = mscra.Regressor().fit(array, column(shops.revenue.tolist()), tasks=tasks)
    assert_array_equal(model.predict(array, tasks=tasks), wanted.prediction)
    assert model.n_features_in_ == 3 and not hasattr(model, "feature_names_in_")
    with pytest.raises(mscra.OptionError, match="tasks="):
        model.predict(array)


def test_columns_by_position(shops, X, fitted, wanted):
    assert_array_equal(mscra.Regressor(0).fit(X.to_numpy(), shops.revenue).predict(X.to_numpy()), wanted.prediction)
    assert_array_equal(fitted.predict(X.to_numpy()), wanted.prediction)
    assert_array_equal(fitted.predict(shops[shops.columns[::-1]]), wanted.prediction)


@pytest.mark.parametrize("name", ["shops.parquet", "shops.csv"])
def test_a_path(name, shops, wanted, tmp_path, monkeypatch):
    getattr(shops, f"to_{name.split('.')[1]}")(tmp_path / name, index=False)
    model = mscra.Regressor(task="store").fit(tmp_path / name, "revenue")
    assert_array_equal(model.predict(shops), wanted.prediction)
    assert_array_equal(model.predict((tmp_path / name).as_uri()), wanted.prediction)
    monkeypatch.chdir(tmp_path)
    assert_array_equal(model.predict(name), wanted.prediction)
    assert list(model.feature_names_in_) == ["store", "price", "rain", "kind"]
    with pytest.raises(mscra.OptionError, match="X is a path"):
        model.fit(name, shops.revenue)


def test_several_targets(shops, by_command, tmp_path):
    table = shops.drop(columns="store").assign(cost=shops.rain * 2 + np.sin(np.arange(len(shops))))
    wanted = by_command(table, "--set", "data.targets=[revenue, cost]")[["prediction_revenue", "prediction_cost"]]
    X, y = table.drop(columns=["revenue", "cost"]), table[["revenue", "cost"]]
    assert_array_equal(mscra.Regressor().fit(X, y).predict(X), wanted)
    model = mscra.Regressor().fit(table, ["revenue", "cost"])
    assert_array_equal(model.predict(X), wanted)
    model.save(tmp_path / "m.json")
    assert_array_equal(mscra.load(tmp_path / "m.json").predict(X), wanted)
    assert list(model.predict_interval(X)) == ["lower_revenue", "upper_revenue", "lower_cost", "upper_cost"]
    assert_allclose(mscra.Regressor().fit(X, y.to_numpy()).predict(X), wanted, atol=0.05)


def test_weights(shops, X, by_command):
    weights = 1.0 + (shops.revenue > -5)
    wanted = by_command(shops.assign(w=weights), "--task", "store", "--target", "revenue", "--weight", "w")
    assert_array_equal(mscra.Regressor("store").fit(X, shops.revenue, weights).predict(X), wanted.prediction)


def test_a_category_of_numbers_is_levels_and_a_null_is_a_gap(shops):
    code = np.arange(len(shops)) % 3
    count = pd.array(np.where(shops.rain > 1, None, np.arange(len(shops)) % 7), dtype="Int64")
    X = pd.DataFrame({"code": pd.Categorical(code), "count": count, "band": pd.cut(shops.price, 3)})
    model = mscra.Regressor(curves=False).fit(X, 5 * (code == 1) + 4 * (shops.rain > 1) + np.sin(shops.price * 99) / 9)
    slopes = model.coef_.iloc[0]
    assert_allclose([slopes["code=1"] - slopes["code=2"], slopes["count (missing)"]], [5, 4], atol=0.05)


def test_an_instant_has_one_prediction_in_any_zone():
    times = pd.date_range("2024-03-01", periods=1200, freq="h", tz="America/New_York")
    X, y = pd.DataFrame({"at": times}), 10.0 * (times.hour == 9) + np.sin(np.arange(1200) ** 2) / 9
    model = mscra.Regressor(config={"split.by": "row"}).fit(X, y)
    elsewhere = pd.DataFrame({"at": times.tz_convert("Asia/Tokyo")})
    assert_array_equal(model.predict(elsewhere), model.predict(X))
    assert_array_equal(model.predict(pl.from_pandas(elsewhere)), model.predict(X))
    assert_allclose(model.predict(elsewhere), y, atol=0.2)


def test_an_index_labels_the_rows_and_is_no_feature(shops, X, wanted):
    labelled = X.set_axis(pd.Index(shops.revenue.to_numpy(), name="leak"))
    model = mscra.Regressor(task="store").fit(labelled, shops.revenue.to_numpy())
    assert_array_equal(model.predict(labelled), wanted.prediction)
    assert model.predict_interval(labelled).index.equals(labelled.index)
    with pytest.warns(mscra.FitWarning, match="another order"):
        mscra.Regressor(task="store").fit(X, shops.revenue[::-1])


def test_a_forecast_from_an_index_of_periods():
    index = pd.MultiIndex.from_product([["a", "b"], pd.period_range("2015-01", periods=96, freq="M")])
    month = np.tile(np.arange(96) % 12, 2)
    table = pd.DataFrame({"sold": 50 + 20 * (month == 0) + np.sin(np.arange(192) ** 2)}, index.set_names(["shop", "t"]))
    model = mscra.Regressor("shop", time="t", horizon=3).fit(table, "sold")
    ahead = model.forecast(3, level=0.9)
    assert list(ahead) == ["shop", "t", "prediction", "lower", "upper"]
    assert list(ahead.t[:3]) == list(pd.date_range("2023-01-01", periods=3, freq="MS"))
    assert_allclose(ahead.prediction, [70, 50, 50] * 2, atol=2)
    assert_array_equal(model.predict(ahead), ahead.prediction)


def test_no_rows_get_no_predictions(X, fitted):
    assert fitted.predict(X[:0]).shape == (0,)
