"""The stopping rule, on error curves drawn to order."""

import numpy as np
import pytest
from helpers import blocks

import component_lasso as cl
from component_lasso.search.stopping import may_still_win

STEPS = np.arange(100)
ALPHAS = np.geomspace(1, 0.01, 100)
STRAGGLER = 1.2 - 1e-4 * STEPS
TURNS = 1 + ((STEPS - 28) / 60) ** 2
STALLS_THEN_FALLS = np.where(STEPS < 60, 1.01 + 1e-4 * STEPS, 1 - (STEPS - 60) / 80)


def steps_fitted(curves, uncut=None, is_strict=False):
    """Count the alphas that each cut gets, if its errors are its curve and a stage has twenty."""
    errors = np.full((1, len(curves), 100), np.nan)
    is_searched = np.ones(len(curves), bool)
    for stop in range(20, 101, 20):
        errors[0, is_searched, :stop] = np.array(curves)[is_searched, :stop]
        if is_searched.any():
            is_uncut = np.arange(len(curves)) == uncut
            is_searched = may_still_win(
                errors[..., :stop], ALPHAS[:stop], is_uncut=is_uncut, luck=0.02, is_strict=is_strict
            )[0]
    return np.isfinite(errors[0]).sum(axis=1).tolist()


@pytest.mark.parametrize(
    ("curves", "expected"),
    [
        ([TURNS], [40]),
        ([TURNS, STRAGGLER], [40, 40]),
        ([STALLS_THEN_FALLS, STRAGGLER], [100, 40]),
        ([TURNS, STALLS_THEN_FALLS], [40, 100]),
    ],
)
def test_a_cut_ends_once_it_has_turned_or_cannot_catch_up(curves, expected):
    assert steps_fitted(curves) == expected


def test_the_plain_elastic_net_goes_on_while_it_falls():
    assert steps_fitted([TURNS, STRAGGLER], uncut=1) == [40, 100]


def test_a_flat_curve_ends_once_the_plain_elastic_net_overfits():
    assert steps_fitted([TURNS, np.ones(100)], uncut=0) == [40, 40]


def test_the_default_drops_a_cut_that_catches_up_slowly():
    slow = 1.3 - 0.002 * STEPS
    assert steps_fitted([TURNS, slow], uncut=0) == [40, 100]
    assert steps_fitted([TURNS, slow], uncut=0, is_strict=True) == [40, 40]


@pytest.mark.parametrize(
    ("select", "are_markers"), [("min", True), ("min", False), ("average", True)]
)
def test_only_the_defaults_ridge_on_markers_passes_over_cuts_that_lag(select, are_markers):
    random = np.random.default_rng(0)
    liabilities = random.normal(size=(300, 1)) + 0.3 * random.normal(size=(300, 60))
    X = np.digitize(liabilities, [-0.6, 0.6]) if are_markers else liabilities
    y = X[:, :4] @ [1, -1, 1, -1] + 0.3 * random.normal(size=300)  # so no cut can do well
    results = cl.ComponentLassoCV(select=select).fit(X, y).cv_results_
    counts = set(results["n_components"][results["l1_ratio"] == 0].tolist())
    assert (50 not in counts) == (select == "min" and are_markers)


def late_signal(kind, seed, n=1100, p=200):
    """Make data whose error stalls, or rises a little, before it falls."""
    random = np.random.default_rng(seed)
    X = random.normal(size=(n, p))
    shared = random.normal(size=(n, 1))
    if kind == "pair":
        X[:, :2] = shared + 0.25 * X[:, :2]
        return X, 3 * (X[:, 0] - X[:, 1]) + 0.2 * random.normal(size=n)
    if kind == "factor":
        return shared + 0.1 * X, X[:, :4] @ [0.5, -0.5, 0.5, -0.5] + 0.3 * random.normal(size=n)
    peaks = np.exp(-((np.linspace(0, 1, p) - random.uniform(size=(8, 1))) ** 2) / 0.02)
    amounts = random.normal(size=(n, 8)) * [30, 20, 10, 1, 1, 1, 1, 0.5]
    return amounts @ peaks + 30 * shared + 0.01 * X, 2 * amounts[:, 7] + 0.2 * random.normal(size=n)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["pair", "factor", "spectra"])
@pytest.mark.parametrize("settings", [{}, {"recombine": "nnls", "l1_ratios": 1, "alphas": 50}])
def test_a_signal_that_enters_late_is_not_lost(kind, settings):
    for seed in range(4):
        X, y = late_signal(kind, seed)
        early, full = (
            cl.ComponentLassoCV(n_components=[1, 4], early_stopping=flag, **settings)
            .fit(X[:100], y[:100])
            .score(X[100:], y[100:])
            for flag in (True, False)
        )
        assert early > full - 0.03


def test_without_early_stopping_every_planned_alpha_is_fitted():
    X, _ = blocks(120, 140)
    model = cl.ComponentLassoCV(alphas=12, l1_ratios=1, n_components=1, recombine="none")
    noise = np.random.default_rng(1).normal(size=120)
    counts = [
        model.set_params(early_stopping=flag).fit(X, noise).cv_results_["alpha"].size
        for flag in (True, False)
    ]
    assert counts[0] < 12 <= counts[1]
