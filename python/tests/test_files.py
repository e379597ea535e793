"""pyarrow and Polars read what the command writes."""

import datetime as dt
from decimal import Decimal

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

READERS = {
    ".parquet": (pq.read_table, pl.read_parquet),
    ".arrow": (lambda path: pa.ipc.open_file(path).read_all(), pl.read_ipc),
    ".feather": (lambda path: pa.ipc.open_file(path).read_all(), pl.read_ipc),
    ".arrows": (lambda path: pa.ipc.open_stream(path).read_all(), pl.read_ipc_stream),
}

MOMENT = dt.datetime(2024, 1, 31, 9, 30)
CARRIED = {
    "flag": pa.array([True, None]),
    **{
        str(kind): pa.array([7, None], kind) for kind in (pa.int8(), pa.uint16(), pa.int32(), pa.uint64(), pa.float32())
    },
    "text": pa.array(["ü", None]),
    "view": pa.array(["ü" * 20, None], pa.string_view()),
    "bytes": pa.array([b"\0", None]),
    "factor": pa.array(["a", None]).dictionary_encode(),
    "decimal": pa.array([Decimal("1.50"), None], pa.decimal128(9, 2)),
    "day": pa.array([MOMENT.date(), None]),
    "time": pa.array([MOMENT.time(), None]),
    **{unit: pa.array([MOMENT, None], pa.timestamp(unit)) for unit in ("s", "ms", "us", "ns")},
    "zoned": pa.array([MOMENT, None], pa.timestamp("us", "Europe/Paris")),
    "duration": pa.array([dt.timedelta(hours=36), None]),
    "list": pa.array([[1, None], None]),
    "struct": pa.array([{"a": 1, "b": ["x"]}, None]),
    "nothing": pa.nulls(2),
}


def read_with_both(path):
    by_arrow, by_polars = (read(path) for read in READERS[path.suffix])
    by_arrow.validate(full=True)
    assert by_arrow.num_rows > 0 and by_polars.to_dicts() == by_arrow.to_pylist()
    return by_arrow


@pytest.mark.parametrize("suffix", READERS)
def test_predictions_with_every_type_of_column(suffix, X, fitted, command, tmp_path):
    table = pa.table(X[:2].to_dict("list") | CARRIED)
    with pa.ipc.new_file(tmp_path / "in.arrow", table.schema) as writer:
        writer.write_table(table)
    fitted.save(tmp_path / "m.json")
    flags, out = ["--model", tmp_path / "m.json", "--data", tmp_path / "in.arrow"], tmp_path / f"out{suffix}"
    command("predict", *flags, "--out", out)
    assert read_with_both(out).drop_columns("prediction").to_pylist() == table.to_pylist()
    out.with_suffix(".arrows").write_bytes(command("predict", *flags, "--out", "-"))
    assert read_with_both(out.with_suffix(".arrows"))["prediction"].to_pylist() == list(fitted.predict(X[:2]))


@pytest.mark.parametrize("suffix", READERS)
def test_generated_data_coefficients_and_forecasts(suffix, command, tmp_path):
    made, sales, slopes, ahead = (tmp_path / f"{name}{suffix}" for name in ("made", "sales", "slopes", "ahead"))
    model = ["--model", tmp_path / "m.json"]
    command("synth", "--out", made)
    command("synth", "--sales", "--out", sales)
    command("fit", "--data", sales, "--task", "store", "--target", "revenue", "--set", "data.features=[date]", *model)
    command("explain", *model, "--out", slopes)
    command("predict", *model, "--horizon", 3, "--out", ahead)
    assert read_with_both(ahead).num_rows == 3 * read_with_both(slopes).num_rows
    read_with_both(made)
    read_with_both(sales)


def test_the_results_folder(command, tmp_path):
    command("run", "demo", "--set", "evaluate.predictions=true", "--out", tmp_path)
    tables = list(tmp_path.rglob("*.parquet"))
    assert {"splits", "tasks", "coefficients", "predictions"} <= {path.stem for path in tables}
    for path in tables:
        read_with_both(path)
