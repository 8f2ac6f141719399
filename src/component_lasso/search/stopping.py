"""The rules for ending a curve of cross-validated errors before the smallest alpha.

There is one curve for each cut (a partition of the features into components) and recombination (a
way to weight their fits). `errors` is (recombinations, cuts, alphas so far), with NaN for a curve
that has ended, and `alphas` falls. The first recombination is "none", so its curve for a cut of one
component is the plain elastic net's. `benchmarks/rules.py` measures what each rule buys.
"""

import numpy as np

from component_lasso.runtime.arrays import Array

_UNWEIGHTED = 0  # the index of "none" among the recombinations
# No curve ends above this share of its first alpha: features that work only as a pair enter late.
_EARLIEST_END = 0.3
# A curve goes on while the last halving of alpha closed this share of its gap to the best.
# Stopping the others saves two fifths of the time, and costs no accuracy.
_CATCHING_UP = 0.1
# The default's clustered fits seldom win, so they must close their whole gap in that time.
_CATCHING_UP_OF_CUTS = 1.0
# Ridge then tries only the cuts whose elastic net came near the unclustered fit: within this many
# times the difference that chance could make.
_LUCKS_FOR_RIDGE = 2
# The grid is extended while the last halving of alpha gains this share of the error.
# Some spectra gain a quarter by that.
_LEAST_GAIN = 1e-3


def may_still_win(
    errors: Array, alphas: Array, *, is_uncut: Array, luck: float, is_strict: bool = False
) -> Array:
    """Mark the curves that may yet be the best, as (recombinations, cuts).

    `is_uncut` marks a cut of one component, and `luck` is a difference that chance could make.
    With `is_strict`, the other cuts must catch up faster.

    The plain elastic net is compared with only its own least error, so that it stays a fair
    baseline. While it is within `luck` of that, it is not yet overfitting. The path may then only
    have stalled, as on spectra, whose errors can fall by half afterwards.
    """
    if alphas[-1] > _EARLIEST_END * alphas[0]:
        return np.ones(errors.shape[:2], bool)
    best = np.full(errors.shape[:2], np.nanmin(errors))
    best[_UNWEIGHTED, is_uncut] = errors[_UNWEIGHTED, is_uncut].min(axis=-1)
    gap = errors[..., -1] - best
    gain = errors[..., _count_before_last_halving(alphas) - 1] - errors[..., -1]
    pace = np.where(is_strict & ~is_uncut, _CATCHING_UP_OF_CUTS, _CATCHING_UP)
    is_catching_up = gain >= pace * np.maximum(gap, luck)
    may_have_stalled = np.all(gap[_UNWEIGHTED, is_uncut] <= luck)
    return is_catching_up | (may_have_stalled & (gap <= luck))


def are_worth_ridge(errors: Array, *, is_uncut: Array, luck: float) -> Array:
    """Mark the cuts that came near the unclustered fit on a finished path, as (cuts,)."""
    least = np.nanmin(errors, axis=(0, 2))
    return least <= least[is_uncut].min() + _LUCKS_FOR_RIDGE * luck


def is_still_falling(errors: Array, alphas: Array, *, has_dispersion: bool) -> Array:
    """Mark the curves that gain enough to go past the planned grid, as (recombinations, cuts)."""
    n_earlier = _count_before_last_halving(alphas)
    if n_earlier == 0:
        return np.ones(errors.shape[:2], bool)
    least = errors.min(axis=-1)
    gain = errors[..., :n_earlier].min(axis=-1) - least
    # Without a dispersion, gains are measured against the null model's error. Otherwise separable
    # classes, whose deviance falls towards zero, would go on for ever.
    reference = least if has_dispersion else errors[..., 0]
    return gain > _LEAST_GAIN * reference


def _count_before_last_halving(alphas: Array) -> int:
    """Count the alphas that are at least twice the last."""
    return int(np.count_nonzero(alphas >= 2 * alphas[-1]))
