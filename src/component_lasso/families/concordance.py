"""Harrell's concordance index."""

import numpy as np

from component_lasso.runtime.arrays import Array, tiles


def concordance(y: Array, risk: Array, weights: Array | None = None) -> float:
    """The share of comparable pairs in which the earlier event has the higher risk; ties are half.

    `y` holds (time, event) rows. An event is earlier than a censoring at the same time.
    """
    time, event = y[:, 0], y[:, 1] > 0
    weights = np.ones(len(y)) if weights is None else weights
    events = np.flatnonzero(event)
    agreeing = comparable = 0.0
    for part in tiles(events.size, len(y)):
        rows = events[part, None]
        pairs = ((time > time[rows]) | ((time == time[rows]) & ~event)) * weights * weights[rows]
        agreeing += np.sum(pairs * (1 + np.sign(risk[rows] - risk))) / 2
        comparable += pairs.sum()
    return float(agreeing / comparable) if comparable else float("nan")
