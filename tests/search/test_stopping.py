"""The stopping rule, on error curves drawn to order."""

from types import SimpleNamespace

import numpy as np
import pytest

from component_lasso.search.stopping import drop_hopeless_cuts

STEPS = np.arange(100)
STRAGGLER = 1.2 - 1e-4 * STEPS
TURNS = 1 + ((STEPS - 30) / 60) ** 2
STALLS_THEN_FALLS = np.where(STEPS < 60, 1.0, 1 - (STEPS - 60) / 80)


def steps_fitted(curves, early_stopping=True):
    """Follow one curve a cut, with a little noise that differs by cut and fold."""
    noise = np.random.default_rng(0).normal(0, 0.01, (len(curves), 1, 5))
    truth = np.array(curves)[:, :, None] + noise - noise.mean(axis=2, keepdims=True)
    track = SimpleNamespace(
        l1_ratio=1.0,
        alphas=np.geomspace(1, 0.01, 100),
        planned=100,
        stages=[slice(start, start + 10) for start in range(0, 100, 10)],
        deviance=np.full((1, *truth.shape), np.nan),
        fold_shares=np.full(5, 0.2),
        live=np.ones(len(curves), bool),
        done=0,
    )
    while track.live.any():
        part = track.stages[track.done]
        track.deviance[0, track.live, part] = truth[track.live, part]
        track.done += 1
        drop_hopeless_cuts([track], [np.ones((1, len(curves)), bool)], early_stopping)
    return np.isfinite(track.deviance[0, :, :, 0]).sum(axis=1).tolist()


@pytest.mark.parametrize(
    ("curves", "expected"),
    [
        ([TURNS, STRAGGLER], [50, 50]),
        ([STALLS_THEN_FALLS, STRAGGLER], [100, 100]),
        ([TURNS, STALLS_THEN_FALLS - 1e-4, STRAGGLER], [50, 100, 100]),
    ],
)
def test_a_straggler_lasts_as_long_as_any_contender(curves, expected):
    assert steps_fitted(curves) == expected


def test_without_early_stopping_every_planned_alpha_is_fitted():
    assert steps_fitted([TURNS, STRAGGLER], early_stopping=False) == [100, 100]
