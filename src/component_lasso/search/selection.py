"""The table of candidates, and the choice among them."""

from collections.abc import Sequence

import numpy as np

from component_lasso._arrays import Array
from component_lasso.search.cuts import Cut
from component_lasso.search.track import METHODS, Track, standard_error

# The average's weights are the likelihood to this power, as the folds overstate what is known.
_TEMPERING = 1 / 4
# The lightest candidates, up to this total weight, are not worth refitting.
_NEGLIGIBLE_WEIGHT = 1e-3
# Errors that agree to this many digits are a tie, which the simpler candidate wins.
_DIGITS = 11


def tabulate(
    tracks: Sequence[Track], cuts: Sequence[Cut], methods: Sequence[str]
) -> dict[str, Array]:
    """One row for each candidate that was fitted, with its place in the tracks' tables."""
    wanted = np.isin(METHODS, methods)[:, None, None]
    blocks = []
    for number, track in enumerate(tracks):
        at = method, cut, step = np.nonzero(np.isfinite(track.deviance[..., 0]) & wanted)
        blocks.append(
            {
                "track": np.full(cut.size, number),
                "cut": cut,
                "step": step,
                "recombine": np.array(METHODS)[method],
                "linkage": np.array([each.linkage or "given" for each in cuts])[cut],
                "n_components": np.array([each.n_components for each in cuts])[cut],
                "threshold": np.array([each.threshold for each in cuts], float)[cut],
                "l1_ratio": np.full(cut.size, track.l1_ratio),
                "alpha": track.alphas[step],
                "n_nonzero": track.nonzero[at],
                "converged": track.excess[cut, step] <= 1,
                "mean_error": track.deviance[at] @ track.fold_shares,
                "std_error": standard_error(track.deviance[at], track.fold_shares),
                "mean_score": track.score[at] @ track.fold_shares,
                "std_score": standard_error(track.score[at], track.fold_shares),
            }
            | {f"split{k}_error": errors for k, errors in enumerate(track.deviance[at].T)}
        )
    return {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}


def choose(table: dict[str, Array], select: str, by_score: bool) -> int:
    """The best row or, under "1se", the simplest within one standard error of it.

    Simpler means fewer non-zero coefficients, then fewer components, then a larger alpha.
    """
    error = -table["mean_score"] if by_score else table["mean_error"]
    if np.isnan(error).all():
        raise ValueError(
            "The scorer gave no finite score; a fold may lack a class or an event. "
            "Use fewer folds, or leave scoring out."
        )
    best = np.nanargmin(error)
    margin = abs(error[best]) * 10.0**-_DIGITS
    if select == "1se":
        margin += table["std_score" if by_score else "std_error"][best]
    rows = np.flatnonzero(error <= error[best] + margin)
    keys = -table["alpha"][rows], table["n_components"][rows], table["n_nonzero"][rows]
    return int(rows[np.lexsort(keys)[0]])


def average_weights(error: Array, size: float, has_dispersion: bool) -> Array:
    """For least squares, proportional to (error / best error) ** (-size / 8)."""
    if has_dispersion:
        error = np.log(np.maximum(error, 1e-300))
    weights = np.exp(-_TEMPERING * size / 2 * (error - error.min()))
    ordered = np.sort(weights)
    smallest = ordered[np.searchsorted(np.cumsum(ordered), _NEGLIGIBLE_WEIGHT * weights.sum())]
    weights[weights < smallest] = 0
    return weights / weights.sum()
