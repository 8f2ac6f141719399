"""Numbers that stand for a missing call, or that may."""

from collections.abc import Sequence

import numpy as np

from component_lasso.features.names import GENE_NAME
from component_lasso.features.ranges import MISSING_CODES
from component_lasso.formats.tables.table import Table
from component_lasso.runtime.arrays import Array, tiles
from component_lasso.runtime.guesses import guess
from component_lasso.runtime.notes import doubt
from component_lasso.runtime.problems import problem

_HIGHEST_CALL = 8
# Among fewer values, a 5 or a 9 beside 0, 1 and 2 may be a count.
FEWEST_VALUES = 100
MOST_MISSING = 0.2
# A table of calls may have a few other columns.
_MOST_OTHERS = 0.2
# The highest of many counts is rarer than this.
_RAREST_CODE = 0.002
_PROBES = 500


def blank_missing_calls(table: Table, values: Array, counts: Array) -> None:
    """Make NaN of the codes in (features, any) values, each of which stands for `counts` cells."""
    options = table.options
    if options.missing:
        return
    known = [*(options.remembered("missing_calls") or ())]
    if options.ploidy is not None:
        known.append(options.ploidy + 1)
    shares = _shares(values, counts)
    is_from_one = shares[0] == 0 and shares[1:6].any() and not shares[6:].any()
    if is_partial := is_from_one and table.dialect == "R/qtl":
        known += [4, 5]  # "not BB" and "not AA", which give no count
    codes, are_calls = _missing_call_codes(values, counts, known)
    if is_partial and shares[4:].sum() > MOST_MISSING and options.remembered("holds_calls") is None:
        problem(
            f"{table.path}: {shares[4:].sum():.0%} of the calls are 4 or 5, which in an R/qtl "
            "cross give no count. If they are missing, confirm it with --data-missing 4,5. A cross "
            "of four parents must be recoded as counts of alleles."
        )
    elif codes and not (codes == [-1] and GENE_NAME.match(table.names[0])):  # a lost copy
        is_code = np.isin(values, codes) & are_calls[:, None]
        values[is_code] = np.nan
        guess(
            "missing",
            table.path,
            f"{' or '.join(map(str, codes))} is read as missing ({counts[is_code].sum():,} values)",
            evidence="the rest are genotype calls",
            override="--data-missing=NA, or the file's own code",
            is_warning=True,
            settings={"missing_calls": codes},
        )
    elif options.ploidy is None and options.remembered("holds_calls") is None:
        _doubt_highest(table, shares)


def _shares(values: Array, counts: Array) -> Array:
    """The share of each number from 0 to 9, if nearly all the features hold only those."""
    step = -(-len(values) // _PROBES)
    values, counts = values[::step], counts[::step]
    are_digits = np.all(np.isin(values, range(10)) | np.isnan(values), axis=1)
    values, counts = values[are_digits], counts[are_digits]
    totals = np.array([np.sum(counts, where=values == digit) for digit in range(10)], float)
    # A digit of one feature alone may be a replicate's number.
    totals[[np.any(values == digit, axis=1).sum() < 2 for digit in range(10)]] = 0
    if are_digits.mean() < 1 - _MOST_OTHERS or totals.sum() < FEWEST_VALUES:
        return np.zeros(10)
    return totals / totals.sum()


def _doubt_highest(table: Table, shares: Array) -> None:
    """Some programs write ploidy + 1 for a missing call, and R/qtl has 4 and 5 beside 1, 2, 3."""
    if not shares.any():
        return
    top = int(np.flatnonzero(shares)[-1])
    if shares[0] and top in (3, 5, 7) and shares[top] >= _RAREST_CODE:
        codes, calls = [top], f"0 to {top - 1}"
    elif not shares[0] and top in (4, 5) and shares[4:].sum() < MOST_MISSING:
        codes, calls = [code for code in (4, 5) if shares[code]], "1 to 3"
    else:
        return
    listed = ",".join(map(str, codes))
    doubt(
        f"{table.path.name} looks like calls from {calls}, but {shares[codes].sum():.1%} of its "
        f"values are {' or '.join(map(str, codes))}, and were kept as numbers. If they stand for "
        f"missing, add --data-missing {listed}."
    )


def _missing_call_codes(
    values: Array, counts: Array, known: Sequence[int]
) -> tuple[list[int], Array]:
    """The codes in the values, and which features are calls that may hold them.

    Those that are `known` need no evidence.
    """
    codes = np.unique([-1, *MISSING_CODES, *known])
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
    is_table_of_calls = are_calls.mean() >= 1 - _MOST_OTHERS
    is_clear = is_table_of_calls and n_whole[are_calls].sum() > total / 2 and total >= FEWEST_VALUES
    found = dict(zip(codes.tolist(), uses[are_calls].sum(axis=0), strict=True))

    def is_missing(code: int) -> bool:
        if code == -1:  # also a call, unless it shares its markers with 2s
            has_both = np.any(are_calls & (uses[:, codes == -1][:, 0] > 0) & (highest >= 2))
            is_likely = code in known or (has_both and is_table_of_calls)
            return bool(is_likely and found[code] < MOST_MISSING * total)
        return code < 0 or code in known or bool(is_clear and code >= top + 3)

    return [code for code, count in found.items() if count and is_missing(code)], are_calls
