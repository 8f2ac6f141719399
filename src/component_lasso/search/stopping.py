"""Which cuts are worth carrying on to smaller alphas.

A curve is one method's errors for one cut along one l1_ratio, by alpha and fold.
"""

import numpy as np

from component_lasso.runtime.arrays import Array
from component_lasso.search.track import Track, standard_error

# No curve ends before alpha is this share of the first alpha.
_PAST_START = 0.3
# A curve is past its minimum when alpha is this share of the minimum's.
_PAST_MINIMUM = 0.6
# One that is not, but at its best trails by this many standard errors, is a straggler.
_FAR_BEHIND = 3.0
# A curve goes on while its last steps close this share of its gap to the leader.
_RECOVERY = 0.1
_LAST_STEPS = 6
# The grid is extended while a stage gains this share of the error.
_WORTHWHILE_GAIN = 1e-3

_HOPELESS, _STRAGGLER, _CONTENDER = range(3)


def drop_hopeless_cuts(tracks: list[Track], contests: list[Array], early_stopping: bool) -> None:
    """Each contest marks some curves (method, cut), which are judged against their own leader.

    Stragglers go on only while some contender does: on spectra, every error may stall for long and
    then fall by half. Ridge runs through its alphas at another pace, so it is taken apart.
    """
    for is_ridge in True, False:
        kind = [track for track in tracks if (track.l1_ratio == 0) == is_ridge]
        standings = np.full((len(kind), tracks[0].live.size), _HOPELESS)
        for curves in contests if kind else ():
            bests = (_best_by_fold(track, curves) for track in kind)
            leader = min(bests, key=tracks[0].fold_shares.dot) if early_stopping else None
            for track, own in zip(kind, standings, strict=True):
                for method, cut in np.argwhere(curves & track.live):
                    own[cut] = max(own[cut], _standing(track, track.deviance[method, cut], leader))
        for track, own in zip(kind, standings, strict=True):
            track.live = (own > _HOPELESS) & (_CONTENDER in standings)


def leave_dense_fits_to_ridge(tracks: list[Track], n_rows: float) -> None:
    """Extend no sparse path past a coefficient a row: ridge is much the same model, for less."""
    if any(track.l1_ratio == 0 for track in tracks):
        for track in tracks:
            last = track.stages[int(track.done) - 1].stop - 1
            if track.l1_ratio > 0 and last + 1 >= track.planned:
                track.live &= track.nonzero[:, :, last].max(axis=0) <= n_rows


def _best_by_fold(track: Track, followed: Array) -> Array:
    by_fold = track.deviance[followed].reshape(-1, track.fold_shares.size)
    return by_fold[np.nanargmin(by_fold @ track.fold_shares)]


def _standing(track: Track, curve: Array, leader: Array | None) -> int:
    if track.done == len(track.stages):
        return _HOPELESS
    part = track.stages[int(track.done) - 1]
    error = curve[: part.stop] @ track.fold_shares
    is_in_reach = leader is None or _can_catch_up(error, float(leader @ track.fold_shares))
    if part.stop >= track.planned:
        return _CONTENDER if is_in_reach and _still_falls(track, error, part) else _HOPELESS
    alpha, last = track.alphas[part.stop - 1], curve[part.stop - 1]
    is_early = track.fold_shares.size < 2 or alpha > _PAST_START * track.alphas[0]
    if leader is None or is_in_reach or is_early:
        return _CONTENDER
    if alpha <= _PAST_MINIMUM * track.alphas[error.argmin()]:
        return _HOPELESS if _trails(track, last, leader, 1) else _CONTENDER
    is_far = _trails(track, curve[error.argmin()], leader, _FAR_BEHIND)
    return _STRAGGLER if is_far else _CONTENDER


def _can_catch_up(error: Array, best: float) -> bool:
    recovery = error[-_LAST_STEPS - 1 :][0] - error[-1]
    return bool(recovery >= _RECOVERY * (error[-1] - best))


def _still_falls(track: Track, error: Array, part: slice) -> bool:
    if part.stop == track.planned:
        return int(error.argmin()) >= error.size - _LAST_STEPS // 2
    level = error.min() if track.has_dispersion else error[0]
    return bool(error[: part.start].min() - error.min() > _WORTHWHILE_GAIN * level)


def _trails(track: Track, errors: Array, others: Array, margin: float) -> bool:
    """By more than `margin` standard errors of the paired difference."""
    gaps = errors - others
    return bool(gaps @ track.fold_shares > margin * standard_error(gaps, track.fold_shares))
