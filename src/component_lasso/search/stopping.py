"""Which cuts are worth carrying on to smaller alphas.

A curve is one method's errors for one cut along one l1_ratio, by alpha and fold.
"""

from typing import NamedTuple

import numpy as np

from component_lasso._arrays import Array
from component_lasso.search.track import Track, standard_error

# No curve ends before alpha is this share of the first alpha.
_PAST_START = 0.3
# A curve is past its minimum when alpha is this share of the minimum's.
_PAST_MINIMUM = 0.6
# One that is not must trail by this many standard errors, and the best curve must have turned.
_FAR_BEHIND = 3.0
# A curve goes on while its last steps close this share of its gap to the leader.
_RECOVERY = 0.1
_LAST_STEPS = 6
# The grid is extended while a stage gains this share of the error.
_WORTHWHILE_GAIN = 1e-3


class _Best(NamedTuple):
    error: float
    by_fold: Array
    has_turned: bool  # whether its curve has since clearly risen


def drop_hopeless_cuts(tracks: list[Track], contests: list[Array], early_stopping: bool) -> None:
    """Each contest marks some curves (method, cut), which are judged against their own leader."""
    hopeful = [np.zeros_like(track.live) for track in tracks]
    for curves in contests:
        bests = sorted(((_best(t, curves), t.l1_ratio > 0) for t in tracks), key=lambda b: b[0][0])
        for track, own in zip(tracks, hopeful, strict=True):
            # Ridge runs through its alphas at another pace, so its turn says nothing of the others.
            alike = next(best for best, is_sparse in bests if is_sparse == (track.l1_ratio > 0))
            leader = bests[0][0]._replace(has_turned=alike.has_turned) if early_stopping else None
            for method, cut in np.argwhere(curves & track.live):
                own[cut] |= _may_improve(track, track.deviance[method, cut], leader)
    for track, own in zip(tracks, hopeful, strict=True):
        track.live = own


def _best(track: Track, followed: Array) -> _Best:
    curves = track.deviance[followed]
    error = curves @ track.fold_shares
    curve, step = np.unravel_index(np.nanargmin(error), error.shape)
    by_fold, last = curves[curve, step], np.flatnonzero(~np.isnan(error[curve]))[-1]
    is_past = track.alphas[last] <= _PAST_MINIMUM * track.alphas[step]
    has_turned = is_past and _trails(track, curves[curve, last], by_fold, 1)
    return _Best(error[curve, step], by_fold, has_turned)


def _may_improve(track: Track, curve: Array, leader: _Best | None) -> bool:
    if track.done == len(track.stages):
        return False
    part = track.stages[int(track.done) - 1]
    error = curve[: part.stop] @ track.fold_shares
    is_in_reach = leader is None or _can_catch_up(error, leader)
    if part.stop >= track.planned:
        return is_in_reach and _still_falls(track, error, part)
    alpha = track.alphas[part.stop - 1]
    is_early = track.fold_shares.size < 2 or alpha > _PAST_START * track.alphas[0]
    if leader is None or is_in_reach or is_early:
        return True
    last = curve[part.stop - 1]
    if alpha <= _PAST_MINIMUM * track.alphas[error.argmin()]:
        return not _trails(track, last, leader.by_fold, 1)
    return not (leader.has_turned and _trails(track, last, leader.by_fold, _FAR_BEHIND))


def _can_catch_up(error: Array, leader: _Best) -> bool:
    recovery = error[-_LAST_STEPS - 1 :][0] - error[-1]
    return bool(recovery >= _RECOVERY * (error[-1] - leader.error))


def _still_falls(track: Track, error: Array, part: slice) -> bool:
    if part.stop == track.planned:
        return int(error.argmin()) >= error.size - _LAST_STEPS // 2
    level = error.min() if track.has_dispersion else error[0]
    return bool(error[: part.start].min() - error.min() > _WORTHWHILE_GAIN * level)


def _trails(track: Track, errors: Array, others: Array, margin: float) -> bool:
    """By more than `margin` standard errors of the paired difference."""
    gaps = errors - others
    return bool(gaps @ track.fold_shares > margin * standard_error(gaps, track.fold_shares))
