"""This module finds the numbers that stand for a missing call in a table of genotype calls.

A *call* is a count of an allele. A number that no call can be, such as -9 beside 0, 1 and 2, is
read as missing, with a warning. One that only may be a code for missing, such as 3 beside 0, 1 and
2, is kept, and the user is warned of it.

Throughout, `values` has a row for each feature, and a column for each sample or for each distinct
word. `counts` has the same shape, and says how many of the table's cells each value stands for.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from component_lasso.features.headings import GENE_NAME, MARKER_NAME
from component_lasso.features.ranges import CODINGS, MISSING_CODES
from component_lasso.formats.tables.call_frequencies import (
    FEWEST_VALUES,
    LEAST_MARKER_SHARE,
    MOST_MISSING_SHARE,
    CallFrequencies,
)
from component_lasso.formats.tables.table import Table
from component_lasso.runtime.arrays import Array, tiles
from component_lasso.runtime.guesses import note_guess
from component_lasso.runtime.messages import Part, doubt, problem
from component_lasso.runtime.wording import reading_option

_HIGHEST_CALL = 8  # that of an octoploid
_HIGHEST_DOSAGE = 2  # where the values have fractions
# A positive number is surely a code if it lies at least this far above every call.
_LEAST_GAP_ABOVE_CALLS = 3
# Some programs write the ploidy plus 1 for a missing call.
_ONE_ABOVE_PLOIDY = 3, 5, 7
# A highest number that is rarer than this is only the tail of some counts.
_RAREST_CODE_SHARE = 0.002
# R/qtl numbers a cross's genotypes 1, 2 and 3. Its 4 and 5 are "not BB" and "not AA".
_RQTL_CALLS = [1, 2, 3]
_RQTL_PARTIAL_CALLS = [4, 5]


def infer_missing_calls(
    table: Table, values: Array, counts: Array
) -> tuple[tuple[int, ...], Array]:
    """Give the numbers that mark a missing call, and a (features,) mask of where they do so."""
    options = table.options
    no_codes = (), np.zeros(len(values), bool)
    if options.missing:  # the user's codes turn the inference off
        return no_codes
    frequencies = CallFrequencies(values, counts)

    known_codes = list(options.fit_plan.missing_calls)  # those that the training file had
    if options.ploidy is not None:
        known_codes.append(options.ploidy + 1)
    if _is_numeric_cross(table, frequencies):
        known_codes += _RQTL_PARTIAL_CALLS
        share = frequencies.share_of(_RQTL_PARTIAL_CALLS)
        if share > MOST_MISSING_SHARE and not options.is_for_prediction:
            problem(
                "calls-without-count",
                f"{table.path}: {share:.0%} of the calls are 4 or 5, which in an R/qtl cross give "
                "no count. If they are missing, confirm it with ",
                reading_option("data_missing", _RQTL_PARTIAL_CALLS),
                ". A cross of four parents must be recoded as counts of alleles.",
            )
            return no_codes

    codes, is_marker = _sure_codes(values, counts, known_codes)
    # Among the copy numbers of genes, -1 is a lost copy.
    may_be_copy_numbers = codes == [-1] and -1 not in known_codes
    if may_be_copy_numbers and (GENE_NAME.match(table.names[0]) or frequencies.is_true_value(-1)):
        return no_codes
    if codes:
        n_missing = counts[np.isin(values, codes) & is_marker[:, None]].sum()
        note_guess(
            "missing",
            table.path,
            f"{' or '.join(map(str, codes))} is read as missing ({n_missing:,} values)",
            evidence="the rest are genotype calls",
            override=(reading_option("data_missing", "NA"), ", or the file's own code"),
            is_warning=True,
        )
    elif options.ploidy is None and not options.is_for_prediction:
        _doubt_possible_codes(table, frequencies)
    return tuple(codes), is_marker


def _is_numeric_cross(table: Table, frequencies: CallFrequencies) -> bool:
    """Tell whether the table is laid out as R/qtl's, with its genotypes as numbers."""
    if table.dialect != "R/qtl" or not frequencies.shares:
        return False
    return set(frequencies.shares).issubset(_RQTL_CALLS + _RQTL_PARTIAL_CALLS)


class _FeatureSummaries(NamedTuple):
    """Each feature's counts of the candidate codes, and a summary of its other values."""

    code_counts: Array  # (features, codes). The other arrays are (features,)
    lowest: Array  # at most 0
    highest: Array  # at least 0
    n_values: Array
    n_whole: Array  # how many of those are whole numbers


def _summarise(values: Array, counts: Array, codes: Array) -> _FeatureSummaries:
    """Summarise the features a few at a time, so that no copy of all the values is made."""
    code_counts = np.zeros((len(values), codes.size), int)
    lowest = np.zeros(len(values))
    highest = np.zeros(len(values))
    n_values = np.zeros(len(values))
    n_whole = np.zeros(len(values))
    for tile in tiles(*values.shape):
        block = values[tile].copy()
        for index, code in enumerate(codes):
            is_code = block == code
            code_counts[tile, index] = np.sum(counts[tile], axis=1, where=is_code)
            block[is_code] = np.nan
        lowest[tile] = np.fmin.reduce(block, axis=1, initial=0)
        highest[tile] = np.fmax.reduce(block, axis=1, initial=0)
        n_values[tile] = np.sum(counts[tile], axis=1, where=~np.isnan(block))
        n_whole[tile] = np.sum(counts[tile], axis=1, where=block == np.round(block))
    return _FeatureSummaries(
        code_counts=code_counts, lowest=lowest, highest=highest, n_values=n_values, n_whole=n_whole
    )


def _sure_codes(
    values: Array, counts: Array, known_codes: Sequence[int]
) -> tuple[list[int], Array]:
    """Give the usual codes that surely mark missing calls here, and a mask of the markers.

    A marker is a feature whose other values could be calls. The `known_codes` need no evidence.
    """
    # -1 is no usual code, as it may be a call. It is counted with them, and judged apart.
    candidates = np.unique([-1, *MISSING_CODES, *known_codes])
    has_candidate = any(np.isin(values[tile], candidates).any() for tile in tiles(*values.shape))
    if len(values) < 2 or not has_candidate:
        return [], np.zeros(len(values), bool)

    summaries = _summarise(values, counts, candidates)
    is_whole = summaries.n_whole == summaries.n_values
    highest_allowed = np.where(is_whole, _HIGHEST_CALL, _HIGHEST_DOSAGE)
    is_marker = (summaries.lowest == 0) & (summaries.highest <= highest_allowed)
    if is_marker.mean() <= 0.5:
        return [], is_marker

    highest_call = summaries.highest[is_marker].max()
    n_calls = summaries.n_values[is_marker].sum()
    are_nearly_all_markers = is_marker.mean() >= LEAST_MARKER_SHARE
    are_mostly_whole = summaries.n_whole[is_marker].sum() > n_calls / 2
    are_clearly_calls = are_nearly_all_markers and are_mostly_whole and n_calls >= FEWEST_VALUES

    codes = []
    for code, code_counts in zip(candidates.tolist(), summaries.code_counts.T, strict=True):
        count = code_counts[is_marker].sum()
        if code == -1:  # it is a call in the coding -1, 0, 1, which has no 2
            is_beside_2 = np.any(is_marker & (code_counts > 0) & (summaries.highest >= 2))
            is_likely = code in known_codes or (is_beside_2 and are_nearly_all_markers)
            is_missing = is_likely and count < MOST_MISSING_SHARE * n_calls
        else:
            is_far_above = are_clearly_calls and code >= highest_call + _LEAST_GAP_ABOVE_CALLS
            is_missing = code < 0 or code in known_codes or is_far_above
        if count and is_missing:
            codes.append(code)
    return codes, is_marker


def _doubt_possible_codes(table: Table, frequencies: CallFrequencies) -> None:
    """Give one warning of all the numbers that may mark a missing call, and were kept."""
    middle_name = table.names[len(table.names) // 2]
    are_surely_markers = bool(table.sites or MARKER_NAME.match(middle_name))
    parts: list[Part] = []
    for codes in _possible_codes(frequencies, are_surely_markers):
        calls = [number for number in frequencies.shares if number not in codes]
        words = [f"{code:.10g}" for code in codes]
        opening = " It also looks" if parts else f"{table.path.name} looks"
        parts += [
            f"{opening} like calls from {calls[0]:g} to {calls[-1]:g}, but "
            f"{frequencies.share_of(codes):.1%} of its values are {' or '.join(words)}, and were "
            "kept as numbers. If they stand for missing, add ",
            reading_option("data_missing", words),
            ".",
        ]
    if parts:
        doubt("possible-missing-code", *parts)


def _possible_codes(frequencies: CallFrequencies, are_surely_markers: bool) -> list[list[float]]:
    """List each set of numbers without which the table would be one of calls."""
    numbers = list(frequencies.shares)
    if len(numbers) < 3:
        return []

    # The highest or the lowest number may be out of step with the calls, as 255 is with 0, 1, 2.
    if not _are_evenly_spaced(numbers):
        for code, calls in (numbers[-1], numbers[:-1]), (numbers[0], numbers[1:]):
            are_calls = _are_evenly_spaced(calls) and (calls[0], calls[-1]) in CODINGS
            if are_calls and not frequencies.is_true_value(code):
                return [[code]]

    # Numbers that are in step may as well be scores.
    return [
        codes
        for codes in _codes_in_step(frequencies)
        if (are_surely_markers or not frequencies.are_scores(codes))
        and not any(map(frequencies.is_true_value, codes))
    ]


def _are_evenly_spaced(numbers: list[float]) -> bool:
    return bool(np.ptp(np.diff(numbers)) == 0)


def _codes_in_step(frequencies: CallFrequencies) -> list[list[float]]:
    """List the sets of codes that some program writes right next to its calls."""
    shares = frequencies.shares
    numbers = list(shares)
    highest = numbers[-1]
    candidates: list[list[float]] = []
    if numbers == list(range(len(numbers))) and highest in _ONE_ABOVE_PLOIDY:
        if shares[highest] >= _RAREST_CODE_SHARE:
            candidates.append([highest])
        if highest == 3 and shares[0] < shares[3] / 2:  # the calls may be 1, 2 and 3
            candidates.append([0])
    elif numbers[:3] == _RQTL_CALLS:
        others = numbers[3:]
        are_partial_calls = bool(others) and set(others).issubset(_RQTL_PARTIAL_CALLS)
        if are_partial_calls and frequencies.share_of(others) < MOST_MISSING_SHARE:
            candidates.append(others)
    return candidates
