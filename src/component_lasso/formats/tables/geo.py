"""This module reads a series matrix from the Gene Expression Omnibus (GEO).

Lines of metadata stand above a table with a column for each sample. Among them are the samples'
*characteristics*, which are cells such as "age: 61". Each key, here "age", becomes a row that can
be named as a trait. A sample may have a key more than once, in one channel of the array or in
both. Each such *mention* is then a trait too, named as in "age:ch2" or "age:ch1.2".
"""

import re
from collections import Counter, defaultdict
from itertools import takewhile
from pathlib import Path

from component_lasso.features.plan import ReadingPlan
from component_lasso.formats.options import ReadOptions
from component_lasso.formats.tables.delimited import sheet_of
from component_lasso.formats.tables.sheet import CELL_SEP, Sheet, split
from component_lasso.formats.text import lines_of
from component_lasso.runtime.guesses import note_guess
from component_lasso.runtime.wording import examples

# The samples' values of one key, by the channel and the number of the mention within it.
_Mentions = dict[tuple[str, int], list[str]]
# The samples' values of each trait, by its name.
_Traits = dict[str, list[str]]


def read_series_matrix(path: Path, options: ReadOptions) -> Sheet:
    """Read the table of expression, and add a row below it for each trait."""
    lines = lines_of(path, options)
    # Only a line's start is searched, with room for a quotation mark or the like.
    metadata = list(takewhile(lambda line: "!series_matrix_table_begin" not in line[:30], lines))
    header_number = len(metadata) + 2  # `takewhile` has consumed the line that begins the table
    rows = list(sheet_of(path, lines, "\t", first=header_number).rows)
    if not rows or "!series_matrix_table_end" not in rows[-1][1]:
        raise ValueError(f"{path} lacks the end of its table, so it is cut short. Copy it again.")
    del rows[-1]
    if len(rows) < 2:
        raise ValueError(f"{path} has an empty table. Use the series' supplementary files instead.")

    _, header = rows[0]
    characteristics = _characteristics(path, metadata, n_samples=header.count(CELL_SEP))
    traits: _Traits = {}
    chosen_mentions: dict[str, str] = {}
    for key, mentions in characteristics.items():
        traits_of_key = _as_traits(key, mentions)
        if key not in traits_of_key:
            chosen_mentions[key] = _choose_mention(path, key, traits_of_key, options)
            traits[key] = traits_of_key[chosen_mentions[key]]
        traits |= traits_of_key

    last_number, _ = rows[-1]
    rows += [(last_number, CELL_SEP.join([name, *values])) for name, values in traits.items()]
    return Sheet(
        rows=rows,
        delimiter="\t",
        first_sample=1,
        traits=frozenset(traits),
        plan=ReadingPlan(characteristics=chosen_mentions),
    )


def _characteristics(path: Path, metadata: list[str], n_samples: int) -> dict[str, _Mentions]:
    """Gather the cells "key: value" by their key. The keys in one line may differ by sample."""
    mentions_by_key: dict[str, _Mentions] = defaultdict(dict)
    n_mentions = Counter[tuple[str, str, int]]()
    lines = (line for line in metadata if line.lstrip('"').startswith("!Sample_characteristics"))
    for _, text in sheet_of(path, lines, "\t").rows:
        label, *cells = split(text)
        named_channel = re.search(r"ch\d+", label)
        channel = named_channel[0] if named_channel else "ch1"
        for sample, cell in enumerate(cells[:n_samples]):
            if ":" not in cell:
                continue
            key, value = map(str.strip, cell.split(":", 1))
            n_mentions[key, channel, sample] += 1
            mention = channel, n_mentions[key, channel, sample]
            values = mentions_by_key[key].setdefault(mention, [""] * n_samples)
            values[sample] = value
    return mentions_by_key


def _as_traits(key: str, mentions: _Mentions) -> _Traits:
    """Give one trait or, if any sample has several values of the key, one for each mention."""
    values_by_sample = [set(values) - {""} for values in zip(*mentions.values(), strict=True)]
    if all(len(values) <= 1 for values in values_by_sample):
        return {key: [values.pop() if values else "" for values in values_by_sample]}
    traits = {}
    for (channel, number), values in sorted(mentions.items()):
        name = f"{key}:{channel}" if number == 1 else f"{key}:{channel}.{number}"
        traits[name] = values
    return traits


def _choose_mention(path: Path, key: str, traits: _Traits, options: ReadOptions) -> str:
    """Choose the trait that the key alone stands for: the model's, or the first that varies."""
    chosen = options.fit_plan.characteristics.get(key, "")
    if chosen not in traits:
        # A common reference is the same for all samples, and may be in either channel.
        varying = [name for name, values in traits.items() if len(set(values) - {""}) > 1]
        chosen = varying[0] if varying else next(iter(traits))
    note_guess(
        "names",
        path,
        f"a sample has several values of {key!r}, and that name stands for {chosen!r}",
        override=f"one of the names {examples(list(traits), 6)}",
    )
    return chosen
