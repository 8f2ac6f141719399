"""The table of candidates."""

from collections.abc import Sequence

import numpy as np

from component_lasso.runtime.arrays import Array
from component_lasso.search.cuts import Cut
from component_lasso.search.track import METHODS, Track, standard_error

Table = dict[str, Array]
# These columns place a candidate in the search, and are no part of the result.
PLACE = ("track", "cut", "step")


def tabulate(tracks: Sequence[Track], cuts: Sequence[Cut], curves: Array) -> Table:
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


def take(table: Table, rows: Array) -> Table:
    return {name: column[rows] for name, column in table.items()}
