"""A small version of benchmarks/calibration.py, with two studies of each kind."""

from itertools import product
from pathlib import Path

import numpy as np
import pytest


@pytest.mark.slow
def test_noise_is_seldom_approved_and_the_margins_hold(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
    from calibration import DESIGNS, FAMILIES, SMALL_SEARCH, calibration

    results = [calibration(*case, [0], 100, SMALL_SEARCH) for case in product(FAMILIES, DESIGNS)]
    noise, signal = np.nanmean(results, axis=0)
    assert noise[0] <= 0.07
    assert abs(noise[1]) <= 0.03
    assert signal[0] >= 0.8
    assert np.mean([noise[2:], signal[2:]]) >= 0.9


@pytest.mark.slow
def test_so_it_is_in_new_trials_and_in_plots(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
    from calibration_trials import DESIGNS, calibration

    noise, signal = np.nanmean([calibration(design, range(8)) for design in DESIGNS], axis=0)
    assert noise[0] <= 0.07
    assert signal[0] >= 0.8
    assert np.mean([noise[2:], signal[2:]]) >= 0.9
