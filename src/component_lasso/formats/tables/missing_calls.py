"""Numbers that stand for a missing call, where the rest of a table leaves no doubt."""

import numpy as np

from component_lasso.features.ranges import MISSING_CODES
from component_lasso.runtime.arrays import Array, tiles

_HIGHEST_CALL = 8
# Among fewer values, a 5 or a 9 beside 0, 1 and 2 may be a count.
_FEWEST_VALUES = 100
_MOST_MISSING = 0.2


def missing_call_codes(values: Array, counts: Array) -> tuple[list[int], Array]:
    """The codes in (features, any) values, and which features are calls that may hold them.

    `counts` says how many cells each value stands for.
    """
    codes = np.array([-1, *MISSING_CODES])
    if len(values) < 2 or not any(np.isin(values[t], codes).any() for t in tiles(*values.shape)):
        return [], np.zeros(len(values), bool)
    uses = np.zeros((len(values), codes.size), int)
    lowest, highest, n_whole, n_values = np.zeros((4, len(values)))
    for tile in tiles(*values.shape):
        block = values[tile].copy()
        for k, code in enumerate(codes):
            uses[tile, k] = np.sum(counts[tile], axis=1, where=block == code)
            block[block == code] = np.nan
        lowest[tile] = np.fmin.reduce(block, axis=1, initial=0)
        highest[tile] = np.fmax.reduce(block, axis=1, initial=0)
        n_whole[tile] = np.sum(counts[tile], axis=1, where=block == np.round(block))
        n_values[tile] = np.sum(counts[tile], axis=1, where=~np.isnan(block))
    are_whole = n_whole == n_values
    are_calls = (lowest == 0) & (highest <= np.where(are_whole, _HIGHEST_CALL, 2))
    if are_calls.mean() <= 0.5:
        return [], are_calls
    top, total = highest[are_calls].max(), n_values[are_calls].sum()
    is_clear = are_calls.all() and n_whole.sum() > total / 2 and total >= _FEWEST_VALUES
    found = dict(zip(codes.tolist(), uses[are_calls].sum(axis=0), strict=True))

    def is_missing(code: int) -> bool:
        if code == -1:  # also a call, unless it shares its markers with 2s
            has_both = np.any(are_calls & (uses[:, 0] > 0) & (highest >= 2))
            return bool(has_both and are_calls.all() and found[code] < _MOST_MISSING * total)
        return code < 0 or bool(is_clear and code >= top + 3)

    return [code for code, count in found.items() if count and is_missing(code)], are_calls
