"""Numbers that stand for a missing call, or that may."""

from collections.abc import Sequence

import numpy as np

from component_lasso.features.headings import GENE_NAME, MARKER_NAME
from component_lasso.features.ranges import CODINGS, MISSING_CODES
from component_lasso.formats.tables.table import Table
from component_lasso.runtime.arrays import Array, tiles
from component_lasso.runtime.guesses import guess
from component_lasso.runtime.messages import doubt, problem
from component_lasso.runtime.wording import reading_option

_HIGHEST_CALL = 8
# Among fewer values, a 5 or a 9 beside 0, 1 and 2 may be a count.
FEWEST_VALUES = 100
MOST_MISSING = 0.2
# A table of calls may have a few other columns.
_MOST_OTHERS = 0.2
# The highest of many counts is rarer than this.
_RAREST_CODE = 0.002
# Features are alike if their means vary by no more than this share of the variance within them.
_ALIKE = 0.02
_LOPSIDED = 2 / 3  # the ratio of two homozygotes that is no longer a cross's
_PROBES = 500
_MOST_NUMBERS = 64
_PARTIAL_CALLS = [4, 5]  # R/qtl's "not BB" and "not AA", beside 1, 2 and 3


def infer_missing_calls(
    table: Table, values: Array, counts: Array
) -> tuple[tuple[int, ...], Array]:
    """Give the numbers that mark a missing call, and a mark for each feature that is of calls.

    `values` is (features, any), and each of them stands for `counts` cells.
    """
    options = table.options
    nothing = (), np.zeros(len(values), bool)
    if options.missing:
        return nothing
    known = [*options.fit_plan.missing_calls]
    if options.ploidy is not None:
        known.append(options.ploidy + 1)
    tally = _Tally(values, counts)
    is_fit = not options.is_for_prediction
    if table.dialect == "R/qtl" and tally.shares and {*tally.shares} <= {1, 2, 3, 4, 5}:
        known += _PARTIAL_CALLS
        if is_fit and (share := tally.share(_PARTIAL_CALLS)) > MOST_MISSING:
            problem(
                "calls-without-count",
                f"{table.path}: {share:.0%} of the calls are 4 or 5, which in an R/qtl cross give "
                "no count. If they are missing, confirm it with ",
                reading_option("data_missing", 4),
                ",5. A cross of four parents must be recoded as counts of alleles.",
            )
            return nothing
    codes, are_calls = _missing_call_codes(values, counts, known)
    if codes == [-1] and -1 not in known and (GENE_NAME.match(table.names[0]) or tally.is_real(-1)):
        return nothing  # a lost copy, among copy numbers
    if codes:
        is_code = np.isin(values, codes) & are_calls[:, None]
        guess(
            "missing",
            table.path,
            f"{' or '.join(map(str, codes))} is read as missing ({counts[is_code].sum():,} values)",
            evidence="the rest are genotype calls",
            override=(reading_option("data_missing", "NA"), ", or the file's own code"),
            is_warning=True,
        )
    elif options.ploidy is None and is_fit:
        _doubt_codes(table, tally)
    return tuple(codes), are_calls


class _Tally:
    """How often some of the features have each number, if nearly all have the same few."""

    def __init__(self, values: Array, counts: Array) -> None:
        step = -(-len(values) // _PROBES)
        values = values[::step, :_PROBES]
        counts = counts[::step, :_PROBES]
        rising = np.sort(values, axis=1)
        is_first = np.diff(rising, axis=1, prepend=-np.inf) > 0
        numbers, n_features = np.unique(rising[is_first], return_counts=True)
        numbers = numbers[n_features > 1]  # one of a single feature may be a year, or a mean
        self.shares: dict[float, float] = {}
        if not 0 < numbers.size <= _MOST_NUMBERS:
            return
        are_calls = np.all(np.isin(values, numbers) | np.isnan(values), axis=1)
        values = values[are_calls]
        counts = counts[are_calls]
        uses = np.column_stack([np.sum(counts, axis=1, where=values == each) for each in numbers])
        is_shared = np.count_nonzero(uses, axis=0) > 1
        self._numbers = numbers[is_shared]
        self._uses = uses[:, is_shared]
        if are_calls.mean() >= 1 - _MOST_OTHERS and self._uses.sum() >= FEWEST_VALUES:
            shares = self._uses.sum(axis=0) / self._uses.sum()
            self.shares = dict(zip(self._numbers.tolist(), shares.tolist(), strict=True))

    def share(self, numbers: Sequence[float]) -> float:
        return sum(self.shares.get(number, 0) for number in numbers)

    def is_real(self, number: float) -> bool:
        """Tell whether it is commonest in the features whose other values lie nearest to it.

        That holds of a true count or score. Calls go missing at any allele frequency.
        """
        if number not in self.shares:
            return False
        is_other = self._numbers != number
        uses = self._uses[self._uses[:, is_other].any(axis=1)]
        others = uses[:, is_other]
        distances = others @ np.abs(self._numbers[is_other] - number) / others.sum(axis=1)
        shares = uses[:, ~is_other][:, 0] / uses.sum(axis=1)
        if len(uses) < 2 or not (distances.std() and shares.std()):
            return False
        return bool(-np.corrcoef(distances, shares)[0, 1] > max(0.5, 3 / np.sqrt(len(uses))))

    def are_scores(self, codes: Sequence[float]) -> bool:
        """Tell whether the features are alike in their means, and yet are not a cross's markers.

        Only in a cross do all markers have one allele frequency. Its two homozygotes are equally
        common, and its gaps are few.
        """
        is_call = ~np.isin(self._numbers, codes)
        calls = self._numbers[is_call]
        uses = self._uses[:, is_call]
        uses = uses[uses.any(axis=1)]
        sizes = uses.sum(axis=1)
        means = uses @ calls / sizes
        within = np.mean(uses @ calls**2 / sizes - means**2)
        if means.var() > within * (2 * np.mean(1 / sizes) + _ALIKE):
            return False
        rarer, commoner = sorted(self.shares[each] for each in calls[[0, -1]])
        return bool(rarer < _LOPSIDED * commoner or self.share(codes) > MOST_MISSING)


def _doubt_codes(table: Table, tally: _Tally) -> None:
    texts = []
    are_markers = bool(table.sites or MARKER_NAME.match(table.names[len(table.names) // 2]))
    for codes in _possible_codes(tally, are_markers):
        calls = [number for number in tally.shares if number not in codes]
        written = [f"{code:.10g}" for code in codes]
        texts.append(
            f"like calls from {calls[0]:g} to {calls[-1]:g}, but {tally.share(codes):.1%} of its "
            f"values are {' or '.join(written)}, and were kept as numbers. If they stand for "
            f"missing, add {reading_option('data_missing', written)}."
        )
    if texts:
        doubt("possible-missing-code", f"{table.path.name} looks {' It also looks '.join(texts)}")


def _possible_codes(tally: _Tally, are_markers: bool) -> list[list[float]]:
    """List the sets of numbers without which the table would be one of calls."""
    numbers = list(tally.shares)
    if len(numbers) < 3:
        return []
    # A number out of step with the calls, as 255 is with 0, 1 and 2.
    for code, calls in (numbers[-1], numbers[:-1]), (numbers[0], numbers[1:]):
        is_out_of_step = np.ptp(np.diff(numbers)) > 0 and np.ptp(np.diff(calls)) == 0
        if is_out_of_step and (calls[0], calls[-1]) in CODINGS and not tally.is_real(code):
            return [[code]]
    found: list[list[float]] = []
    if numbers == [*range(len(numbers))] and (top := numbers[-1]) in (3, 5, 7):  # ploidy + 1
        found += [[top]] if tally.shares[top] >= _RAREST_CODE else []
        found += [[0]] if top == 3 and tally.shares[0] < tally.shares[3] / 2 else []
    elif numbers[:3] == [1, 2, 3] and numbers[3:] and {*numbers[3:]} <= {*_PARTIAL_CALLS}:
        found += [numbers[3:]] if tally.share(_PARTIAL_CALLS) < MOST_MISSING else []
    found = [codes for codes in found if are_markers or not tally.are_scores(codes)]
    return [codes for codes in found if not any(map(tally.is_real, codes))]


def _missing_call_codes(
    values: Array, counts: Array, known: Sequence[int]
) -> tuple[list[int], Array]:
    """Return the codes in the values, and which features are calls that may hold them.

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
    top = highest[are_calls].max()
    total = n_values[are_calls].sum()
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
