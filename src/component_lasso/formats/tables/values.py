"""A table's columns as features: numbers, or calls written as words."""

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from component_lasso.features.named import Block, Features, looked_up, side_by_side, stored
from component_lasso.features.packed import PackedCalls
from component_lasso.formats.genotypes.collect import on_diploid_scale
from component_lasso.formats.tables.calls import calls_in, starts_of, truths_in
from component_lasso.formats.tables.missing_calls import blank_missing_calls
from component_lasso.formats.tables.table import Table
from component_lasso.runtime.arrays import Array, spaced
from component_lasso.runtime.guesses import guess

_PROBES = 100


def features_in(table: Table, columns: Sequence[int], ids: list[str]) -> Features:
    """Read the columns as features. Any that hold words, such as calls, come first."""
    parts, starts = [], starts_of(table, columns)
    for read in calls_in, truths_in:
        if starts and (found := read(table, starts, ids)):
            parts.append(found[1])
            starts = {k: starts[k] for k in sorted(set(starts) - set(found[0]))}
    if numeric := list(starts):
        names = [table.names[k] for k in numeric]
        block = Block(numbers_in(table, numeric), np.arange(len(ids)))
        part = Features(ids, names, [table.sites.get(name) for name in names], [block])
        parts.append(_out_of_two(part, table))
    return side_by_side(parts) if parts else Features(ids, [], [], [])


def _out_of_two(features: Features, table: Table) -> Features:
    """Put dosages on the diploid scale, if the user said what they are out of."""
    options = table.options
    if (ploidy := options.ploidy or options.remembered("table_ploidy")) is None:
        return features
    guess(
        "calls",
        table.path,
        f"its dosages are out of {ploidy}",
        evidence="--ploidy says so" if options.ploidy else "they were in the fit",
        override="" if options.ploidy else "--ploidy",
        is_obvious=bool(options.ploidy),
        settings={"table_ploidy": ploidy},
    )
    probes = features.to_numpy(spaced(np.arange(len(features.names)), _PROBES))
    is_unlike = np.any(probes < 0) or (ploidy > 2 and not np.any(probes > 1))
    if is_unlike and not options.is_for_prediction:
        logging.getLogger("component_lasso").warning(
            "The values of %s do not look like dosages from 0 to %s. If not, leave --ploidy out.",
            *(table.path, ploidy),
        )
    every = np.ones(len(features.names), bool)
    return on_diploid_scale(features, every, replace(options, ploidy=ploidy), table.path)


def numbers_in(table: Table, columns: Sequence[int]) -> PackedCalls | Array:
    """Read columns of numbers. Among calls, a number that no call can be is missing."""
    coded = table.coded(columns) if len(columns) > 1 else None
    if coded is None or (numbers := table.numbers_of(coded.words)) is None:
        values = table.numbers(columns)  # cell by cell, an error will say where
        blank_missing_calls(table, values, np.broadcast_to(1, values.shape))
        table.note_suspects(values, columns)
        return stored(values)
    counts = coded.counts()
    values = np.where(counts > 0, numbers, np.nan)
    blank_missing_calls(table, values, counts)
    table.note_suspects(values, columns)
    everyone = np.arange(len(columns))
    return looked_up(coded.codes, everyone, values, everyone)
