"""The table of candidates, and the choice among them."""

from collections.abc import Sequence

import numpy as np

from component_lasso.runtime.arrays import Array
from component_lasso.search.cuts import Cut
from component_lasso.search.track import METHODS, Track, standard_error

# The average's weights are the likelihood to this power, as the folds overstate what is known.
_TEMPERING = 1 / 4
# The lightest candidates, up to this total weight, are not worth refitting.
_NEGLIGIBLE_WEIGHT = 1e-3
# The deviance of one confident mistake. Folds that happen to hold none are still this noisy.
_ONE_MISTAKE = 8.0
# The best of thousands of candidates owes some of its lead to luck. So where methods compete, one
# is chosen only if it leads each before it here by so many standard errors of the difference.
_HANDICAPS = {"none": 0, "crossfit": 1, "nnls": 2}
# To displace the plain elastic net it must also save this much deviance, AIC's price of a term.
_PRICE_OF_WEIGHTS = 2.0
# Errors that agree to this many digits are a tie, which the simpler candidate wins.
_DIGITS = 11


def tabulate(tracks: Sequence[Track], cuts: Sequence[Cut], curves: Array) -> dict[str, Array]:
    """One row for each fitted candidate on the marked `curves` (method, cut), with its place."""
    wanted = curves[:, :, None]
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
            | {f"split{k}_score": scores for k, scores in enumerate(track.score[at].T)}
        )
    return {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}


def choose(
    table: dict[str, Array], fold_shares: Array, select: str, row_share: float, by_score: bool
) -> int:
    """The best row or, under "1se", the simplest within one standard error of it.

    Simpler means fewer non-zero coefficients, then fewer components, then a larger alpha.
    `row_share` is what a unit of one row's deviance adds to the mean error.
    """
    kind, sign = ("score", -1) if by_score else ("error", 1)
    error = sign * table[f"mean_{kind}"]
    if np.isnan(error).all():
        raise ValueError(
            "The scorer gave no finite score; a fold may lack a class or an event. "
            "Use fewer folds, or leave scoring out."
        )
    by_fold = np.column_stack([table[f"split{k}_{kind}"] for k in range(fold_shares.size)])
    earlier: list[int] = []
    for method, n_errors in _HANDICAPS.items():
        own = np.where(table["recombine"] == method, error, np.nan)
        if np.isnan(own).all():
            continue
        rival = int(np.nanargmin(own))
        handicaps = n_errors * standard_error(by_fold[earlier] - by_fold[rival], fold_shares)
        if not by_score:
            handicaps += _PRICE_OF_WEIGHTS * row_share * (table["recombine"][earlier] == "none")
        if not np.any(error[earlier] - error[rival] <= handicaps):
            best = rival
        earlier.append(rival)
    if select == "min":
        error = np.where(table["recombine"] == table["recombine"][best], error, np.nan)
    margin = abs(error[best]) * 10.0**-_DIGITS
    if select == "1se":
        margin += table[f"std_{kind}"][best]
    rows = np.flatnonzero(error <= error[best] + margin)
    keys = -table["alpha"][rows], table["n_components"][rows], table["n_nonzero"][rows]
    return int(rows[np.lexsort(keys)[0]])


def average_weights(table: dict[str, Array], size: float, has_dispersion: bool) -> Array:
    """For least squares, a prior times (error / best error) ** (-size / 8).

    In the prior, the sparse l1_ratios together count as one beside ridge, and the cuts as one
    beside the uncut tree. It decides only where the errors cannot.
    """
    best = table["mean_error"].min()
    # Differences are as noisy as the error is large, up to the variance that a family fixes.
    scale = max(best if has_dispersion else min(best + _ONE_MISTAKE / size, 1), 1e-300)
    weights = np.exp(-_TEMPERING * size / 2 * np.log1p((table["mean_error"] - best) / scale))
    for setting, is_special in (
        ("track", table["l1_ratio"] == 0),
        ("cut", table["n_components"] <= 1),
    ):
        weights[~is_special] /= max(np.unique(table[setting][~is_special]).size, 1)
    ordered = np.sort(weights)
    smallest = ordered[np.searchsorted(np.cumsum(ordered), _NEGLIGIBLE_WEIGHT * weights.sum())]
    weights[weights < smallest] = 0
    return weights / weights.sum()
