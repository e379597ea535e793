import copy
import html
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

import mscra
from mscra._options import KEYS

CANNOT_APPLY = {
    "check_sample_weight_equivalence_on_dense_data": "Tuning folds keep a weighted row whole, but part its copies.",
}


@pytest.mark.filterwarnings("ignore::mscra.FitWarning")
@parametrize_with_checks([mscra.Regressor(), mscra.Classifier()], expected_failed_checks=lambda _: CANNOT_APPLY)
def test_the_checks_of_scikit_learn(estimator, check):
    check(estimator)


def test_every_argument_is_a_key_and_is_documented():
    for kind in (mscra.Regressor, mscra.Classifier):
        for name in kind().get_params():
            assert name in {*KEYS, "config", "progress", "monotonic_cst"}
            assert any(name in line.replace(",", " ").split() for line in kind.__doc__.splitlines() if len(line) < 30)


@pytest.mark.parametrize("directions", [{"price": 1, "rain": 0}, [0, 1, 0, 0], np.array([0, 1, 0, 0])])
def test_monotonic_cst_holds_a_falling_effect_at_zero(X, shops, directions):
    with pytest.warns(mscra.FitWarning, match='"price", which holds its effect at zero'):
        model = mscra.Regressor(task="store", monotonic_cst=directions).fit(X, shops.revenue)
    assert_allclose(model.predict(X.assign(price=X.price + 1)), model.predict(X))


@pytest.mark.parametrize(
    ("directions", "message"),
    [([1], "have 4 values"), ({"price": 2}, "-1, 0 or 1"), ({"kind": 1}, "is a category"), ({"prize": 1}, "prize")],
)
def test_monotonic_cst_is_checked(X, shops, directions, message):
    with pytest.raises(mscra.OptionError, match=message):
        mscra.Regressor(task="store", monotonic_cst=directions).fit(X, shops.revenue)


def test_what_a_fit_has_learned(fitted):
    assert (fitted.selected_features_, fitted.varying_features_) == (["price", "kind"], ["price"])
    assert_allclose(fitted.coef_.price[["east", "south"]], [-1, -2], atol=0.1)
    row = pd.DataFrame({"store": ["south"], "price": [4.0], "rain": [0.0], "kind": ["b"]})
    south = fitted.coef_.loc["south"]
    assert_allclose(fitted.predict(row), fitted.intercept_["south"] + 4 * south.price + south["kind=b"])
    assert_allclose(fitted.predict_contributions(row).sum(axis=1), fitted.predict(row))


def test_an_explanation_is_a_table_and_a_page(shops, X):
    name = '<img src="x">'
    table = mscra.Regressor("store").fit(X.rename(columns={"price": name}), shops.revenue).explain("south")
    assert list(table.index) == [name, "kind"]
    assert table.lower[name] < -2 < table.upper[name]
    assert name not in table.page and html.escape(table.page) in table._repr_html_()
    assert "<table" in table.head(1)._repr_html_()


def test_the_papers_estimator(shops, X, by_command):
    keys = ["--set", "fit={lambda: 0.05, phi: mcp, pooling: 0}", "--task", "store", "--target", "revenue"]
    model = mscra.Regressor("store", method="least_squares", lam=0.05, phi="mcp", pooling=0).fit(X, shops.revenue)
    assert_array_equal(model.predict(X), by_command(shops, *keys).prediction)


def test_a_regressor_takes_two_values_for_numbers(shops, X):
    y = np.where(shops.revenue > -5, 7, 3)
    assert_allclose(mscra.Regressor("store").fit(X, y).predict(X).mean(), y.mean(), rtol=0.01)


@pytest.mark.parametrize("labels", [("no", "yes"), ("nein", "ja"), (False, True), (7, -1), (0.0, 1.0)])
def test_a_classifier_keeps_its_labels(labels, shops, X, by_command, tmp_path):
    event = (shops.revenue > -5).to_numpy()
    y = np.array(labels)[event.astype(int)]
    model = mscra.Classifier("store").fit(X, y)
    assert list(model.classes_) == sorted(labels) and model.score(X, y) > 0.9
    wanted = by_command(shops.assign(revenue=event), "--task", "store", "--target", "revenue").prediction
    X.assign(y=y).to_parquet(tmp_path / "in.parquet")
    model.save(tmp_path / "m.json")
    for other in (model, mscra.load(tmp_path / "m.json"), mscra.Classifier("store").fit(tmp_path / "in.parquet", "y")):
        assert_allclose(other.predict_proba(X)[:, sorted(labels).index(labels[1])], wanted, atol=1e-9)
        assert_array_equal(other.predict(X), model.predict(X))


def test_a_model_survives_pickling_and_goes_both_ways_through_the_file(shops, X, fitted, command, tmp_path):
    wanted = fitted.predict(X)
    for other in (pickle.loads(pickle.dumps(fitted)), copy.deepcopy(fitted), clone(fitted).fit(X, shops.revenue)):
        assert_array_equal(other.predict(X), wanted)
    shops.to_csv(tmp_path / "in.csv", index=False)
    data = ["--data", tmp_path / "in.csv", "--model", tmp_path / "m.json"]
    fitted.save(tmp_path / "m.json")
    command("predict", *data, "--out", tmp_path / "out.parquet")
    assert_array_equal(pd.read_parquet(tmp_path / "out.parquet").prediction, wanted)
    command("fit", *data, "--task", "store", "--target", "revenue")
    assert_array_equal(mscra.load(tmp_path / "m.json").predict(X), wanted)


def test_pipelines_and_searches_in_two_processes(shops, X):
    scale = make_column_transformer((StandardScaler(), ["price"]), remainder="passthrough")
    scale.set_params(verbose_feature_names_out=False).set_output(transform="pandas")
    pipeline = make_pipeline(scale, mscra.Regressor("store"))
    assert cross_val_score(pipeline, X, shops.revenue, cv=3, n_jobs=2).min() > 0.9
    search = GridSearchCV(pipeline, {"regressor__max_groups": np.array([1, 2])}, cv=3, n_jobs=2).fit(X, shops.revenue)
    assert search.best_params_ == {"regressor__max_groups": 2}
    assert cross_val_score(mscra.Classifier("store"), X, shops.revenue > -5, scoring="roc_auc", n_jobs=2).min() > 0.9


def test_cross_validate(shops, tmp_path):
    results = mscra.cross_validate(shops, task="store", target="revenue", folds=4, out=tmp_path / "out")
    assert list(results.splits.n_test) == pytest.approx([225] * 4, abs=3)
    assert results.mean.test_mse == pytest.approx(1, abs=0.15)
    assert results.baselines.test_mse["one_regression"] > 2
    assert results.page == (tmp_path / "out" / "report.html").read_text()
    assert "test_mse" in repr(results)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"phi": "scud"}, "^phi: .*scad"),
        ({"config": {"fit.folds": 0.5}}, r"^config\['fit.folds'\]: "),
        ({"lam": -1}, "^lam: "),
        ({"config": {"fit.foldz": 3}}, 'unknown key "foldz".*folds'),
        ({"nu": 1, "config": {"fit.nu": 2}}, "set the same thing"),
        ({"task": 9}, "position 9"),
        ({"task": "fit.phi"}, '"fit.phi"'),
    ],
)
def test_a_wrong_argument_has_its_python_name(arguments, message, shops, X):
    with pytest.raises(mscra.OptionError, match=message):
        mscra.Regressor(**arguments).fit(X, shops.revenue)


def test_a_column_may_mix_numbers_and_words(shops, X):
    mixed = X.assign(price=X.price.astype(object).mask(X.price < 2, "<2"))
    fitted = mscra.Regressor("store").fit(mixed, shops.revenue)
    assert list(fitted.feature_names_in_) == list(X.columns)
    assert np.mean((fitted.predict(mixed) - shops.revenue) ** 2) < 1.3


def test_bad_data_is_named(shops, X, fitted, tmp_path):
    with pytest.raises(mscra.DataError, match='^X, row 3.*"price"'):
        mscra.Regressor("store").fit(X.assign(price=X.price.mask(X.index == 2, np.inf)), shops.revenue)
    with pytest.raises(ValueError, match='^X .*"price"'):
        fitted.predict(X.drop(columns="price"))
    with pytest.raises(mscra.DataError, match="y has 5 values"):
        mscra.Regressor().fit(X, shops.revenue[:5])
    (tmp_path / "cut.json").write_text('{"format": "mscra-model"')
    with pytest.raises(mscra.DataError, match="cut.json.*truncated"):
        mscra.load(tmp_path / "cut.json")
    assert len(fitted.predict(X)) == len(X)


def test_warnings_point_at_the_caller(shops, X, fitted):
    with pytest.warns(mscra.FitWarning, match="tasks that training did not see") as caught:
        fitted.predict(X.assign(store="west"))
    assert caught[0].filename == __file__
    with pytest.warns(mscra.FitWarning, match="under ignore"):
        mscra.Regressor("store").fit(X.assign(leak=2 * shops.revenue), shops.revenue)
