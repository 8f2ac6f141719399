"""A table's columns as features: numbers, or calls written as letters."""

import logging
from collections.abc import Iterable, Sequence
from functools import cache
from itertools import compress

import numpy as np

from component_lasso.features.named import Block, Features, Variant, looked_up, side_by_side, stored
from component_lasso.features.names import GENE_NAME
from component_lasso.features.packed import PackedCalls
from component_lasso.formats.genotypes.collect import on_diploid_scale
from component_lasso.formats.genotypes.letters import (
    IUPAC,
    calls_of,
    count_alleles,
    is_call,
    is_no_call,
)
from component_lasso.formats.tables.missing_calls import missing_call_codes
from component_lasso.formats.tables.numbers import looks_numeric
from component_lasso.formats.tables.table import Table
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.wording import examples

_FIRST_SAMPLES = 30
_log = logging.getLogger("component_lasso")


def features_in(table: Table, columns: Sequence[int], ids: list[str]) -> Features:
    """Any columns of letters come first."""
    lettered = _lettered(table, columns) if columns else []
    parts = [_from_letters(table, lettered, ids)] if lettered else []
    if numeric := sorted(set(columns) - set(lettered)):
        names = [table.names[k] for k in numeric]
        block = Block(numbers_in(table, numeric), np.arange(len(ids)))
        part = Features(ids, names, [table.sites.get(name) for name in names], [block])
        is_scaled = np.full(len(names), table.options.ploidy is not None)
        parts.append(on_diploid_scale(part, is_scaled, table.options, table.path))
    return side_by_side(parts) if parts else Features(ids, [], [], [])


def numbers_in(table: Table, columns: Sequence[int]) -> PackedCalls | Array:
    """Where a number that no call can be stands for a missing one."""
    coded = table.coded(columns) if len(columns) > 1 else None
    if coded is not None:
        try:
            (numbers,) = table.parse(["\n".join(coded.words)], lambda *_: "")
        except ValueError:
            coded = None  # cell by cell, the error will say where
    if coded is None or numbers.size != len(coded.words):
        values = table.numbers(columns)
        _blank_codes(table, columns, values, np.broadcast_to(1, values.shape))
        return stored(values)
    counts = coded.counts()
    values = np.where(counts > 0, numbers, np.nan)
    _blank_codes(table, columns, values, counts)
    everyone = np.arange(len(columns))
    return looked_up(coded.codes, everyone, values, everyone)


def _blank_codes(table: Table, columns: Sequence[int], values: Array, counts: Array) -> None:
    codes, are_calls = missing_call_codes(values, counts)
    is_copy_number = codes == [-1] and GENE_NAME.match(table.names[0])
    if codes and not is_copy_number and not table.options.missing:
        is_code = np.isin(values, codes) & are_calls[:, None]
        values[is_code] = np.nan
        _log.warning(
            "%s holds genotype calls, so %s is read as missing (%s values). To keep it as a "
            "number, name the file's own code, as in --missing=NA.",
            *(table.path, " or ".join(map(str, codes)), f"{counts[is_code].sum():,}"),
        )
    table.note_suspects(values, columns)


def _lettered(table: Table, columns: Sequence[int]) -> list[int]:
    """The columns of calls, judged by the first samples.

    A lone column of single letters is a category. So is one of pairs with more than two letters.
    """
    called: list[int] = []
    empty: list[int] = []
    plain: list[int] = []
    kind = cache(lambda words: _kind(words - {*table.options.missing}))
    for column, words in zip(columns, table.first_words(columns, _FIRST_SAMPLES), strict=True):
        for group, is_member in zip((called, empty, plain), kind(words), strict=True):
            group += [column] * is_member
    if len(called) <= max(len(columns) - len(empty), 2) / 2:
        return plain
    if empty and (coded := table.coded(empty, any_words=True)):  # a 0 may be a number after all
        is_number = [_has_numbers([word]) for word in coded.words]
        empty = [*compress(empty, coded.counts() @ is_number == 0)]
    return sorted(called + empty)


def _has_numbers(cells: Iterable[str]) -> bool:
    return any(looks_numeric(word) and not is_no_call(word) for word in cells)


def _kind(cells: frozenset[str]) -> tuple[bool, bool, bool]:
    """Whether they may be calls, are all missing, and can hardly be anything but calls."""
    if _has_numbers(cells):
        return False, False, False
    words = [word for word in cells if not is_no_call(word)]
    may_be = 0 < len(words) <= 2 * sum(map(is_call, words))
    is_sure = may_be and min(map(len, words)) > 1 and len({*"".join(words)} - {*"/|:_ "}) <= 2
    return may_be, not words, is_sure


def _from_letters(table: Table, columns: list[int], ids: list[str]) -> Features:
    coded = table.coded(columns, any_words=True)
    assert coded is not None
    calls = calls_of(coded.words, table.options.missing)
    stray = next((k for k, call in enumerate(calls) if call is None), None)
    letters = [word.upper() for word, call in zip(coded.words, calls, strict=True) if call]
    if stray is None and len(ids) > 1 and letters and {*letters} <= IUPAC.keys():
        stray = next(k for k, call in enumerate(calls) if call)  # such as Y/N or R/S: no homozygote
    if stray is not None:
        column, sample = np.unravel_index(np.argmax(coded.codes == stray), coded.codes.shape)
        raise ValueError(
            f"{table.locate(int(sample), columns[column])}: {coded.words[stray]!r} is neither a "
            "number nor a genotype call like the others. Correct it, declare it with --missing, or "
            "name the column in --covariates or --ignore."
        )
    spelled = [word for word in coded.words if word.upper() in letters and not is_no_call(word)]
    gaps = [word for word in coded.words if word and word not in spelled]
    _log.info(
        "%s holds genotype calls as letters (%s)%s.",
        *(table.path, examples(sorted(spelled), 4), f"; missing: {examples(gaps, 6)}" * bool(gaps)),
    )
    names = (table.names[column] for column in columns)
    sites = [table.sites.get(name) or Variant(name, "", 0, "", "") for name in names]
    return count_alleles(ids, sites, coded, [call or () for call in calls])
