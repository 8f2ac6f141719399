"""A table's columns become features here, in two steps.

`plan_columns` infers which columns hold genotype calls as words, which hold TRUE and FALSE, and
which hold numbers. `read_columns` then reads them so.

A *word* is one of the distinct texts in some columns, such as AG. A *dosage* is an allele's count,
or expected count, out of the ploidy.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from component_lasso.features.named import Block, Features, side_by_side, stored, translated_codes
from component_lasso.features.packed import PackedCalls
from component_lasso.features.plan import ReadingPlan
from component_lasso.formats.genotypes.collect import on_diploid_scale
from component_lasso.formats.tables.calls import CallColumns, read_booleans, read_calls
from component_lasso.formats.tables.codings import infer_calls
from component_lasso.formats.tables.missing_calls import infer_missing_calls
from component_lasso.formats.tables.numbers import BOOLEANS
from component_lasso.formats.tables.suspect_codes import doubt_usual_code
from component_lasso.formats.tables.table import Table
from component_lasso.runtime.arrays import Array, spaced
from component_lasso.runtime.guesses import note_guess
from component_lasso.runtime.messages import warn
from component_lasso.runtime.wording import reading_option

_PROBED_SAMPLES = 30  # whose cells show what a column holds
_PROBED_FEATURES = 100  # whose values show whether they are dosages


class ColumnPlan(NamedTuple):
    """The indices of the columns that are features, sorted by what their cells hold."""

    calls: CallColumns | None
    booleans: list[int]
    numbers: list[int]
    ploidy: int | None  # what the numbers are out of, if they are dosages


def plan_columns(table: Table, columns: Sequence[int]) -> ColumnPlan:
    """Sort the columns by the cells of their first samples."""
    if not columns:
        return ColumnPlan(calls=None, booleans=[], numbers=[], ploidy=None)
    first_words = dict(zip(columns, table.first_words(columns, _PROBED_SAMPLES), strict=True))
    calls = infer_calls(table, first_words)
    others = set(columns)
    if calls:
        others -= set(calls.columns)
    booleans = {column for column in others if _are_booleans(table, first_words[column])}
    numbers = others - booleans
    return ColumnPlan(
        calls=calls,
        booleans=sorted(booleans),
        numbers=sorted(numbers),
        ploidy=_ploidy(table) if numbers else None,
    )


def read_columns(table: Table, plan: ColumnPlan, ids: list[str]) -> Features:
    """Read the columns as features: first the calls, then the booleans, and then the numbers."""
    parts = []
    if plan.calls:
        parts.append(read_calls(table, plan.calls, ids))
    if plan.booleans:
        parts.append(read_booleans(table, plan.booleans, ids))
    if plan.numbers:
        numbers = _read_numbers(table, plan.numbers, ids)
        if plan.ploidy is not None:
            numbers = _as_diploid_dosages(table, numbers, plan.ploidy)
        parts.append(numbers)
    if not parts:
        return Features(ids, names=[], variants=[], blocks=[])
    return side_by_side(parts)


def _are_booleans(table: Table, words: frozenset[str]) -> bool:
    if words.isdisjoint(BOOLEANS):
        return False
    return all(word in BOOLEANS or table.is_missing(word) for word in words)


def _ploidy(table: Table) -> int | None:
    """Give the user's ploidy, or else that of the model's training file, and note it."""
    given = table.options.ploidy
    ploidy = given or table.options.fit_plan.ploidy
    if ploidy is not None:
        option = reading_option("ploidy")
        note_guess(
            "calls",
            table.path,
            f"its dosages are out of {ploidy}",
            evidence=f"{option} says so" if given else "they were in the fit",
            override=() if given else option,
            is_obvious=bool(given),
        )
    return ploidy


def _read_numbers(table: Table, columns: list[int], ids: list[str]) -> Features:
    names = [table.names[column] for column in columns]
    values, missing_codes = numbers_in(table, columns)
    return Features(
        ids=ids,
        names=names,
        variants=[table.sites.get(name) for name in names],
        blocks=[Block(values, np.arange(len(ids)))],
        plan=ReadingPlan(missing_calls=missing_codes),
    )


def _as_diploid_dosages(table: Table, features: Features, ploidy: int) -> Features:
    """Rescale dosages out of `ploidy` to run from 0 to 2, and warn if they look like no dosages."""
    n_features = len(features.names)
    probe = features.to_numpy(spaced(np.arange(n_features), _PROBED_FEATURES))
    are_implausible = np.any(probe < 0) or (ploidy > 2 and not np.any(probe > 1))
    if are_implausible and not table.options.is_for_prediction:
        warn(
            "unlike-dosages",
            f"The values of {table.path} do not look like dosages from 0 to {ploidy}. If not, "
            "leave ",
            reading_option("ploidy"),
            " out.",
        )
    features = replace(features, plan=replace(features.plan, ploidy=ploidy))
    is_dosage = np.ones(n_features, bool)
    return on_diploid_scale(features, is_dosage, replace(table.options, ploidy=ploidy), table.path)


def numbers_in(table: Table, columns: Sequence[int]) -> tuple[PackedCalls | Array, tuple[int, ...]]:
    """Read columns of numbers as (features, samples) values, which are packed if they are calls.

    Also give the numbers that were taken for missing calls.
    """
    cells = table.encode_if_few_words(columns) if len(columns) > 1 else None
    number_by_word = None if cells is None else table.numbers_of_words(cells.words)
    if cells is None or number_by_word is None:
        values = table.numbers(columns)  # cell by cell, so that an error can say where
        once_each = np.broadcast_to(1, values.shape)
        missing_codes = _blank_missing_codes(table, columns, values, once_each)
        return stored(values), missing_codes

    # Each word has been parsed once. Every feature gets a lookup from the words that it has.
    counts = cells.counts()
    lookups = np.where(counts > 0, number_by_word, np.nan)
    missing_codes = _blank_missing_codes(table, columns, lookups, counts)
    all_features = np.arange(len(columns))
    return translated_codes(cells.codes, all_features, lookups, all_features), missing_codes


def _blank_missing_codes(
    table: Table, columns: Sequence[int], values: Array, counts: Array
) -> tuple[int, ...]:
    """Overwrite with NaN the numbers that mark a missing call, and give those numbers.

    `values` is (features, samples) or (features, words). `counts` has the same shape, and says how
    many cells each value stands for.
    """
    missing_codes, is_marker = infer_missing_calls(table, values, counts)
    if missing_codes:
        values[np.isin(values, missing_codes) & is_marker[:, None]] = np.nan
    doubt_usual_code(table, columns, values)  # warns of any such number that is left
    return missing_codes
