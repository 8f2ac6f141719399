"""Spectra on another grid are interpolated, and nothing else is."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from component_lasso import ComponentLasso, ComponentLassoCV, load, save
from component_lasso.features.named import from_array

AXIS = np.arange(1100, 1300, 4)
AMOUNTS = np.random.default_rng(0).uniform(1, 2, (30, 3))


def scans(axis):
    bands = np.exp(-(((axis - np.array([[1140], [1200], [1250]])) / 30) ** 2))
    return from_array([f"s{k}" for k in range(30)], [f"{at:g}" for at in axis], AMOUNTS @ bands)


def ridge(X, **settings):
    return ComponentLasso(alpha=0.01, l1_ratio=0, n_components=1, **settings).fit(X, AMOUNTS[:, 1])


@pytest.mark.parametrize("preprocess", [None, ["snv", "derivative2"]])
@pytest.mark.parametrize(
    "axis",
    [
        np.arange(1090, 1310, 4),
        np.arange(1310, 1090, -3.857),
        np.arange(1088.3, 1310, 5.5),
        1e7 / np.arange(7600, 9200, 8),
    ],
)
def test_another_grid_gives_the_predictions_of_the_models_own(axis, preprocess, caplog):
    model = ridge(scans(AXIS), preprocess=preprocess)
    assert_allclose(
        model.predict(scans(axis)), model.predict(scans(AXIS)), atol=AMOUNTS.std() / 100
    )
    assert "interpolated" in caplog.text


@pytest.mark.parametrize(
    "axis", [np.arange(1101, 1310, 2), np.arange(1090, 1310, 8), np.delete(AXIS, 20), AXIS / 1000]
)
def test_a_shorter_or_coarser_axis_is_refused(axis):
    with pytest.raises(ValueError, match="cover that range"):
        ridge(scans(AXIS)).predict(scans(axis))


def test_a_band_that_the_model_lacks_is_not_needed():
    def outside(axis, margin):
        return axis[np.abs(axis - 1170) > margin]

    model = ridge(scans(outside(AXIS, 20)))
    expected = model.predict(scans(AXIS))
    assert_allclose(
        model.predict(scans(outside(np.arange(1091, 1310, 4), 18))), expected, atol=5e-3
    )


def test_a_numbered_gene_is_not_made_up_from_its_neighbours():
    numbers = np.sort(np.random.default_rng(0).choice(np.arange(1101, 1299), 40, replace=False))
    with pytest.raises(ValueError, match="absent"):
        ridge(scans(numbers)).predict(scans(np.setdiff1d(np.arange(1100, 1300), numbers[7])))


@pytest.mark.parametrize("is_turned", [False, True])
def test_files_on_another_grid_either_way_round(cli, is_turned):
    save(ridge(scans(AXIS)), cli.folder / "m.json")
    new = scans(np.arange(1091, 1310, 3))
    ids = pd.Index(range(1150, 1180), name="id")  # they could pass for wavelengths
    table = pd.DataFrame(new.to_numpy(), ids, new.names)
    (table.T.rename_axis("nm") if is_turned else table).to_csv(cli.folder / "new.csv")
    assert "interpolated" in cli("predict", "m.json", "new.csv", "-o", "p.csv").stderr
    predicted = pd.read_csv(cli.folder / "p.csv")
    assert [*predicted["id"]] == [*ids]
    assert_allclose(
        predicted["prediction"], load(cli.folder / "m.json").predict(scans(AXIS)), atol=1e-3
    )


def test_a_gap_that_no_step_bridges_is_named(caplog):
    values = scans(AXIS).to_numpy()[:3]
    values[1, 20] = np.nan
    broken = from_array(["a", "b", "c"], scans(AXIS).names, values)
    ridge(scans(AXIS), preprocess="smooth").predict(broken)
    assert "with a gap" not in caplog.text
    ridge(scans(AXIS)).predict(broken)
    assert "Spectra with a gap: 1 (b)" in caplog.text


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The best alpha")
def test_a_gap_is_named_if_any_member_of_a_blend_leaves_it(caplog):
    X = scans(AXIS)
    model = ComponentLassoCV(select="blend", preprocess="smooth", n_components=1, alphas=5, cv=3)
    model.fit(X, AMOUNTS[:, 1] ** 2)
    values = X.to_numpy()[:2]
    values[1, 20] = np.nan
    broken = from_array(["a", "b"], X.names, values)
    model.predict(broken)
    assert "with a gap" not in caplog.text
    (fit,) = model._blend.fits
    raw = replace(fit, metric=replace(fit.metric, preprocessing=None))  # as "auto" may add
    model._blend = replace(model._blend, fits=[fit, raw])
    model.predict(broken)
    assert "Spectra with a gap: 1 (b)" in caplog.text
