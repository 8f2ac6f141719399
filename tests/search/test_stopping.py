"""The stopping rule, on error curves drawn to order."""

import numpy as np
import pytest
from helpers import blocks

import component_lasso as cl
from component_lasso.search.cross_validation import is_catching_up

STEPS, ALPHAS = np.arange(100), np.geomspace(1, 0.01, 100)
STRAGGLER = 1.2 - 1e-4 * STEPS
TURNS = 1 + ((STEPS - 30) / 60) ** 2
STALLS_THEN_FALLS = np.where(STEPS < 60, 1.0, 1 - (STEPS - 60) / 80)


def steps_fitted(curves, uncut=None):
    """Follow one curve a cut, twenty alphas at a time."""
    errors, live = np.full((1, len(curves), 100), np.nan), np.ones(len(curves), bool)
    for stop in range(20, 101, 20):
        errors[0, live, :stop] = np.array(curves)[live, :stop]
        if live.any():
            is_uncut = np.arange(len(curves)) == uncut
            live = is_catching_up(errors[..., :stop], ALPHAS[:stop], is_uncut)[0]
    return np.isfinite(errors[0]).sum(axis=1).tolist()


@pytest.mark.parametrize(
    ("curves", "expected"),
    [
        ([TURNS], [40]),
        ([TURNS, STRAGGLER], [40, 20]),
        ([STALLS_THEN_FALLS, STRAGGLER], [100, 20]),
        ([TURNS, STALLS_THEN_FALLS - 1e-4], [40, 100]),
    ],
)
def test_a_cut_ends_once_it_has_turned_or_cannot_catch_up(curves, expected):
    assert steps_fitted(curves) == expected


def test_the_plain_elastic_net_goes_on_while_it_falls():
    assert steps_fitted([TURNS, STRAGGLER], uncut=1) == [40, 100]


def test_without_early_stopping_every_planned_alpha_is_fitted():
    X, _ = blocks(30, 140)
    model = cl.ComponentLassoCV(alphas=12, l1_ratios=1, n_components=1, recombine="none")
    noise = np.random.default_rng(1).normal(size=30)
    counts = [
        model.set_params(early_stopping=flag).fit(X, noise).cv_results_["alpha"].size
        for flag in (True, False)
    ]
    assert counts[0] < 12 <= counts[1]
