"""Tables with several columns for each sample, and the choice among them by a pattern."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from component_lasso.features.plan import ReadingPlan
from component_lasso.formats.tables.sheet import BETWEEN, split
from component_lasso.formats.tables.table import Table
from component_lasso.formats.tables.typed import with_first
from component_lasso.runtime.guesses import guess
from component_lasso.runtime.wording import examples, reading_option

_SEPARATOR = re.compile(r"[ ._:-]+")


def with_picked_columns(table: Table) -> Table:
    """Keep only the columns of --columns as values, each named by what its * matches."""
    given = table.options.columns
    if (pattern := given or table.options.fit_plan.columns) is None:
        return table
    is_turned = table.sample_places is not None
    headings = split(table.rows[0][1]) if is_turned else table.names
    found = _matching(headings, pattern, re.NOFLAG) or _matching(headings, pattern, re.IGNORECASE)
    if table.sample_places is not None:
        found = {k: found[k] for k in table.sample_places.tolist() if k in found}
    if not found and given is None:
        return table
    if not found:
        offered = [repr(each) for each in blocks_in(headings)] or [*map(repr, headings)]
        raise ValueError(
            f"{table.path}: no heading fits {reading_option('columns', pattern)}. It has "
            f"{examples(offered, 8)}."
        )
    guess(
        "role",
        table.path,
        f"only the {len(found):,} columns {pattern!r} hold values",
        evidence=f"{reading_option('columns')} says so" if given else "they did in the fit",
        override="" if given else f"{reading_option('columns')}",
        is_obvious=bool(given),
    )
    table = table.planned(ReadingPlan(columns=pattern))
    renamed = [found.get(k, heading) for k, heading in enumerate(headings)]
    if not is_turned:
        return replace(table, names=renamed, picked=list(found))
    rows = with_first((table.rows[0][0], BETWEEN.join(renamed)), table.rows[1:])
    return replace(table, rows=rows, sample_places=np.array(list(found)))


def _matching(headings: Sequence[str], pattern: str, flags: re.RegexFlag) -> dict[int, str]:
    form = re.compile("(.+)".join(map(re.escape, pattern.split("*"))), flags)
    found = enumerate(map(form.fullmatch, headings))
    return {k: each[1].strip() for k, each in found if each}


def blocks_in(headings: Sequence[str]) -> dict[str, list[str]]:
    """Map each pattern, such as "iBAQ *", to the names it matches, if another matches them too."""
    names: dict[str, list[str]] = defaultdict(list)
    for heading in dict.fromkeys(headings):
        for mark in _SEPARATOR.finditer(heading):
            names[heading[: mark.end()] + "*"].append(heading[mark.end() :])
            names["*" + heading[mark.start() :]].append(heading[: mark.start()])
    patterns: dict[frozenset[str], list[str]] = defaultdict(list)
    for pattern, own in names.items():
        if len(own) > 1 and all(own):
            patterns[frozenset(own)].append(pattern)
    shared = [pattern for group in patterns.values() if len(group) > 1 for pattern in group]
    return {pattern: names[pattern] for pattern in sorted(shared, key=lambda p: -len(names[p]))}
