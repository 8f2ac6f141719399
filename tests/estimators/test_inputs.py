"""Awkward inputs and invariances, for single fits and searches."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from helpers import blocks, reference_fit
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.base import clone
from sklearn.model_selection import KFold

from component_lasso import ComponentLasso, ComponentLassoCV

pytestmark = pytest.mark.filterwarnings("ignore:The best alpha")
SEARCH = {"alphas": 8, "n_components": [1, 3], "tol": 1e-9}


@pytest.fixture(params=["fixed", "min", "average"])
def model(request):
    if request.param == "fixed":
        return ComponentLasso(alpha=0.1, l1_ratio=0.5, n_components=3, tol=1e-9)
    return ComponentLassoCV(select=request.param, l1_ratios=[0, 0.5], **SEARCH)


def coef(model, *data):
    return clone(model).fit(*data).coef_


@pytest.mark.parametrize(("factor", "shift"), [(1e-12, 0), (1e60, 0), (1, 1e8), (-1, 0)])
@pytest.mark.slow
def test_the_units_of_x_change_nothing(model, factor, shift):
    X, y = blocks(40, 150)
    assert_allclose(coef(model, X * factor + shift, y) * factor, coef(model, X, y), atol=1e-6)


@pytest.mark.parametrize(("factor", "shift"), [(1e-30, 0), (1e30, 0), (1, 1e7), (-1, 0)])
@pytest.mark.slow
def test_the_units_of_y_change_nothing(model, factor, shift):
    X, y = blocks()
    expected = coef(model, X, y)
    if isinstance(model, ComponentLasso):
        model.alpha *= abs(factor)
    assert_allclose(coef(model, X, y * factor + shift) / factor, expected, atol=1e-6)


def test_a_weight_of_k_is_k_copies_and_zero_is_none(model):
    X, y = blocks(50, 20)
    w, fold = np.random.default_rng(0).integers(0, 4, 50), np.arange(50) % 4
    rows, fits = np.repeat(np.arange(50), w), []
    for data, folds in ((X, y, w), fold), ((X[rows], y[rows]), fold[rows]):
        if isinstance(model, ComponentLassoCV):
            model.cv = [(folds != k, folds == k) for k in range(4)]
        fits.append(coef(model, *data))
    assert_allclose(*fits, atol=1e-7)


def test_rows_of_zero_weight_may_hold_anything(model):
    X, y = blocks()
    padded = np.r_[np.full((5, 24), 1e15), X], np.r_[np.full(5, -1e15), y], np.r_[[0] * 5, [1] * 60]
    assert_allclose(coef(model, *padded), coef(model, X, y), atol=1e-7)


@pytest.mark.parametrize(
    "convert",
    [
        lambda X: X.astype(np.int8),
        lambda X: X.astype(np.float32),
        lambda X: X.astype(np.int64).tolist(),
        np.asfortranarray,
        pd.DataFrame,
        sparse.csr_matrix,
        sparse.csc_array,
        sparse.coo_array,
    ],
)
@pytest.mark.parametrize("shape", [(40, 150), (90, 10)])
@pytest.mark.slow
def test_every_container_gives_the_same_fit(model, convert, shape):
    X, y = blocks(*shape)
    X = np.round(X) * (X > 1.5)
    expected = clone(model).fit(X, y).predict(X)
    assert_allclose(model.fit(convert(X), y).predict(convert(X)), expected, atol=1e-6)


def test_the_callers_arrays_are_only_read(model):
    X, y = blocks()
    arrays = [np.asfortranarray(X), y, np.linspace(1, 2, 60), np.r_[0, np.ones(23)]]
    for array in arrays:
        array.setflags(write=False)
    assert model.set_params(penalty_factor=arrays[3]).fit(*arrays[:3]).score(X, y) > 0.7


@pytest.mark.slow
def test_a_sparse_matrix_is_never_dense_whole():
    X = sparse.random_array((30_000, 1500), density=0.002, format="csc", rng=0)
    y = X @ np.r_[np.ones(5), np.zeros(1495)]
    model = ComponentLasso(alpha=0.003, n_components=4)
    model.fit(X[:500], y[:500])
    tracemalloc.start()
    model.fit(X, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert_array_equal(np.flatnonzero(model.coef_), range(5))
    assert peak < 30_000 * 1500 * 8 / 3


def test_one_feature_and_one_row(model):
    X, y = blocks(40, 1, noise=0.1)
    model.fit(X, y)
    assert model.n_components_ == 1
    assert model.coef_[0] == pytest.approx(np.polyfit(X[:, 0], y, 1)[0], rel=0.02)
    assert model.predict(X[:1]) == pytest.approx(model.predict(X)[:1])


@pytest.mark.parametrize("constant", [0.0, 0.1, 1e8 + 0.1])
@pytest.mark.parametrize("convert", [np.array, sparse.csr_array])
@pytest.mark.slow
def test_a_constant_column_takes_no_part(model, constant, convert):
    X, y = blocks()
    column = np.full(60, constant)
    column[::2] = np.nextafter(constant, 1e9) if constant else 0
    fitted = clone(model).fit(convert(np.c_[column, X]), y)
    assert fitted.labels_[0] == -1
    assert_allclose(fitted.coef_, np.r_[0, coef(model, X, y)], atol=1e-7)


def test_a_column_constant_in_one_fold():
    X, y = blocks(40, 6)
    X[:, 5] = np.arange(40) == 3
    model = ComponentLassoCV(
        alphas=[0.05], l1_ratios=1, n_components=2, recombine="nnls", cv=KFold(4), tol=1e-9
    )
    labels = model.fit(X, y).labels_
    without = ComponentLasso(components=labels[:5], tol=1e-9).fit(X[10:, :5], y[10:])
    expected = np.mean((without.predict(X[:10, :5]) - y[:10]) ** 2)
    assert model.cv_results_["split0_error"][0] == pytest.approx(expected)


def test_identical_columns_get_equal_coefficients(model):
    X, y = blocks()
    fitted = coef(model, np.c_[X, X[:, :8]], y)
    assert fitted[:8].any()
    assert_allclose(fitted[:8], fitted[24:], atol=1e-7)


def test_duplicates_leave_the_lassos_predictions_alone():
    X, y = blocks()
    model, doubled = ComponentLasso(alpha=0.01, n_components=1), np.c_[X, X]
    assert_allclose(
        clone(model).fit(doubled, y).predict(doubled), model.fit(X, y).predict(X), atol=1e-5
    )


@pytest.mark.parametrize("level", [0.0, 0.1, 1e9])
def test_a_constant_response(model, level):
    X, _ = blocks()
    assert not model.fit(X, np.full(60, level)).coef_.any()
    assert model.intercept_ == level


def test_all_columns_constant(model):
    y = blocks()[1]
    assert model.fit(np.ones((60, 3)), y).predict(np.zeros((1, 3))) == pytest.approx(y.mean())
    assert model.n_components_ == 0


def test_more_active_components_than_rows_and_than_features():
    X, y = blocks(12, 40)
    model = ComponentLasso(alpha=0.01, n_components=500).fit(X, y)
    assert model.n_components_ == 40
    expected = (X - X.mean(axis=0)) @ reference_fit(X, y, model.labels_, 0.01, 1)[0] + y.mean()
    assert_allclose(model.predict(X), expected, atol=1e-6)


def test_rows_sorted_by_the_response():
    X, y = blocks(100, 24)
    order = np.argsort(y)
    errors = [ComponentLassoCV(**SEARCH).fit(X[rows], y[rows]).cv_error_ for rows in (order, ...)]
    assert errors[0] == pytest.approx(errors[1], rel=0.2)


def test_feature_names_are_kept_and_checked(model):
    X, y = blocks(30, 3)
    frame = pd.DataFrame(X, columns=list("abc"))
    assert list(model.fit(frame, y).feature_names_in_) == list("abc")
    with pytest.raises(ValueError, match="same order"):
        model.predict(frame[list("cba")])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda X, y: (np.where(X > 5, np.nan, X), y), "NaN"),
        (lambda X, y: (X, np.r_[np.inf, y[1:]]), "infinity"),
        (lambda X, y: (X, y[1:]), "60 and 59"),
        (lambda X, y: (X, y, np.ones(5)), "sample_weight has shape"),
        (lambda X, y: (X, y, -np.ones(60)), "negative"),
        (lambda X, y: (X, y, np.zeros(60)), "weight is zero"),
    ],
)
def test_bad_data_are_refused(model, change, message):
    with pytest.raises(ValueError, match=message):
        model.fit(*change(*blocks()))


@pytest.mark.parametrize(
    ("kind", "name", "value"),
    [
        (ComponentLasso, name, value)
        for name, value in [
            *[("alpha", -1), ("alpha", np.nan), ("l1_ratio", 2), ("n_components", 0)],
            *[("n_components", 2.5), ("n_components", [2]), ("threshold", 1.5), ("tol", 0)],
            *[("linkage", "median"), ("recombine", "crossfit"), ("components", [1, 2])],
            *[("penalty_factor", -np.ones(24)), ("max_memory", "lots"), ("lazy", True)],
            *[("n_jobs", 0), ("positive", "yes"), ("client", 3), ("max_iter", 0)],
        ]
    ]
    + [
        (ComponentLassoCV, name, value)
        for name, value in [
            *[("alphas", 0), ("alphas", []), ("alphas", 0.5), ("l1_ratios", [0.5, 2]), ("cv", 1)],
            *[("cv", 61), ("select", "best"), ("alpha_min_ratio", 1), ("n_components", [1, 0])],
        ]
    ],
)
def test_a_bad_parameter_is_named(kind, name, value):
    with pytest.raises(ValueError, match=name):
        kind(**{name: value}).fit(*blocks())
