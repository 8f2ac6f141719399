"""A table's columns as features. One step infers how they are coded, and another reads them so."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from component_lasso.features.named import Block, Features, looked_up, side_by_side, stored
from component_lasso.features.packed import PackedCalls
from component_lasso.features.plan import ReadingPlan
from component_lasso.formats.genotypes.collect import on_diploid_scale
from component_lasso.formats.tables.calls import CallColumns, read_calls, read_truths
from component_lasso.formats.tables.codings import Starts, infer_calls
from component_lasso.formats.tables.missing_calls import infer_missing_calls
from component_lasso.formats.tables.numbers import TRUTHS
from component_lasso.formats.tables.table import Table
from component_lasso.runtime.arrays import Array, spaced
from component_lasso.runtime.guesses import guess
from component_lasso.runtime.messages import warn
from component_lasso.runtime.wording import reading_option

_FIRST_SAMPLES = 30
_PROBES = 100


class ColumnPlan(NamedTuple):
    """The columns that are features, by what their cells hold."""

    calls: CallColumns | None
    truths: list[int]
    numbers: list[int]
    ploidy: int | None  # what the numbers are out of, if they are dosages


def plan_columns(table: Table, columns: Sequence[int]) -> ColumnPlan:
    """Sort the columns by the words of their first samples."""
    starts: Starts = {}
    calls = None
    if columns:
        starts = dict(zip(columns, table.first_words(columns, _FIRST_SAMPLES), strict=True))
        calls = infer_calls(table, starts)
    others = sorted(set(starts) - set(calls.columns if calls else ()))
    truths = [column for column in others if _are_truths(table, starts[column])]
    numbers = sorted(set(others) - set(truths))
    return ColumnPlan(calls, truths, numbers, _ploidy(table) if numbers else None)


def read_columns(table: Table, plan: ColumnPlan, ids: list[str]) -> Features:
    """Read the columns as features. Any that hold words, such as calls, come first."""
    parts = []
    if plan.calls:
        parts.append(read_calls(table, plan.calls, ids))
    if plan.truths:
        parts.append(read_truths(table, plan.truths, ids))
    if plan.numbers:
        parts.append(_read_numbers(table, plan.numbers, plan.ploidy, ids))
    return side_by_side(parts) if parts else Features(ids, [], [], [])


def _are_truths(table: Table, words: frozenset[str]) -> bool:
    if words.isdisjoint(TRUTHS):
        return False
    return all(word in TRUTHS or table.is_missing(word) for word in words)


def _ploidy(table: Table) -> int | None:
    given = table.options.ploidy
    if (ploidy := given or table.options.fit_plan.ploidy) is not None:
        guess(
            "calls",
            table.path,
            f"its dosages are out of {ploidy}",
            evidence=f"{reading_option('ploidy')} says so" if given else "they were in the fit",
            override="" if given else f"{reading_option('ploidy')}",
            is_obvious=bool(given),
        )
    return ploidy


def _read_numbers(table: Table, columns: list[int], ploidy: int | None, ids: list[str]) -> Features:
    """Read numbers. With a `ploidy` they are dosages, and are put on the diploid scale."""
    names = [table.names[k] for k in columns]
    values, missing_calls = numbers_in(table, columns)
    features = Features(
        ids=ids,
        names=names,
        variants=[table.sites.get(name) for name in names],
        blocks=[Block(values, np.arange(len(ids)))],
        plan=ReadingPlan(ploidy=ploidy, missing_calls=missing_calls),
    )
    if ploidy is None:
        return features
    probes = features.to_numpy(spaced(np.arange(len(names)), _PROBES))
    is_unlike = np.any(probes < 0) or (ploidy > 2 and not np.any(probes > 1))
    if is_unlike and not table.options.is_for_prediction:
        warn(
            "unlike-dosages",
            f"The values of {table.path} do not look like dosages from 0 to {ploidy}. If not, "
            "leave ",
            reading_option("ploidy"),
            " out.",
        )
    every = np.ones(len(names), bool)
    return on_diploid_scale(features, every, replace(table.options, ploidy=ploidy), table.path)


def numbers_in(table: Table, columns: Sequence[int]) -> tuple[PackedCalls | Array, tuple[int, ...]]:
    """Read columns of numbers. Give them, and the numbers that were taken for missing calls."""
    coded = table.coded(columns) if len(columns) > 1 else None
    numbers = None if coded is None else table.numbers_of(coded.words)
    if coded is None or numbers is None:
        coded = None
        values = table.numbers(columns)  # cell by cell, an error will say where
        counts: Array = np.broadcast_to(1, values.shape)
    else:  # a few distinct words, each of which is parsed once
        counts = coded.counts()
        values = np.where(counts > 0, numbers, np.nan)
    codes, are_calls = infer_missing_calls(table, values, counts)
    if codes:
        values[np.isin(values, codes) & are_calls[:, None]] = np.nan
    table.note_suspects(values, columns)
    if coded is None:
        return stored(values), codes
    everyone = np.arange(len(columns))
    return looked_up(coded.codes, everyone, values, everyone), codes
