"""Series matrices from the Gene Expression Omnibus."""

import re
from collections import Counter, defaultdict
from itertools import takewhile
from pathlib import Path

from component_lasso.features.plan import ReadingPlan
from component_lasso.formats.options import ReadOptions
from component_lasso.formats.tables.delimited import sheet_of
from component_lasso.formats.tables.sheet import BETWEEN, Sheet, split
from component_lasso.formats.text import lines_of
from component_lasso.runtime.guesses import guess
from component_lasso.runtime.wording import examples

# One characteristic's values, by its channel and by which mention of it they are for a sample.
_Mentions = dict[tuple[str, int], list[str]]


def read_series_matrix(path: Path, options: ReadOptions) -> Sheet:
    """The samples' characteristics, such as "age: 61", become rows that can be named as traits."""
    lines = lines_of(path, options)
    notes = list(takewhile(lambda line: "!series_matrix_table_begin" not in line[:30], lines))
    rows = list(sheet_of(path, lines, "\t", len(notes) + 2).rows)
    if not rows or "!series_matrix_table_end" not in rows.pop()[1]:
        raise ValueError(f"{path} lacks the end of its table, so it is cut short. Copy it again.")
    if len(rows) < 2:
        raise ValueError(f"{path} has an empty table. Use the series' supplementary files instead.")
    traits: dict[str, list[str]] = {}
    meant: dict[str, str] = {}
    for key, mentions in _characteristics(path, notes, rows[0][1].count(BETWEEN)).items():
        of_key = _as_traits(key, mentions)
        if key not in of_key:
            meant[key] = _meant_mention(path, key, of_key, options)
            traits[key] = of_key[meant[key]]
        traits |= of_key
    rows += [(rows[-1][0], BETWEEN.join([name, *values])) for name, values in traits.items()]
    return Sheet(rows, "\t", 1, frozenset(traits), ReadingPlan(characteristics=meant))


def _characteristics(path: Path, notes: list[str], n_samples: int) -> dict[str, _Mentions]:
    found: dict[str, _Mentions] = defaultdict(dict)
    seen = Counter[tuple[str, str, int]]()
    described = (line for line in notes if line.lstrip('"').startswith("!Sample_characteristics"))
    for _, text in sheet_of(path, described, "\t").rows:
        label, *cells = split(text)
        channel = (re.findall(r"ch\d+", label) or ["ch1"])[0]
        for sample, cell in enumerate(cells[:n_samples]):
            key, is_pair, value = map(str.strip, cell.partition(":"))
            if is_pair:
                seen[key, channel, sample] += 1
                mention = channel, seen[key, channel, sample]
                found[key].setdefault(mention, [""] * n_samples)[sample] = value
    return found


def _as_traits(key: str, mentions: _Mentions) -> dict[str, list[str]]:
    """Give one trait or, where a sample has several values of the key, one for each mention."""
    by_sample = [{*values} - {""} for values in zip(*mentions.values(), strict=True)]
    if all(len(values) <= 1 for values in by_sample):
        return {key: [min(values, default="") for values in by_sample]}
    return {
        f"{key}:{channel}" + (f".{count}" if count > 1 else ""): values
        for (channel, count), values in sorted(mentions.items())
    }


def _meant_mention(path: Path, key: str, traits: dict[str, list[str]], options: ReadOptions) -> str:
    """Choose the mention that the key alone stands for."""
    # A common reference is the same for all samples, and may be in either channel.
    varying = (name for name, values in traits.items() if len({*values} - {""}) > 1)
    fitted = options.fit_plan.characteristics.get(key, "")
    chosen = fitted if fitted in traits else next(varying, next(iter(traits)))
    guess(
        "names",
        path,
        f"a sample has several values of {key!r}, and that name stands for {chosen!r}",
        override=f"one of the names {examples([*traits], 6)}",
    )
    return chosen
