"""Tables with a row for each feature and a column for each sample, and perhaps a map."""

import re
from collections import Counter
from collections.abc import Sequence, Set
from dataclasses import replace
from itertools import filterfalse, repeat

import numpy as np

from component_lasso.features.headings import (
    CHROMOSOME,
    FEATURE,
    FEATURE_DESCRIPTION,
    FEATURE_IDENTIFIER,
    FEATURE_NOTE,
    ID_NAME,
    MARKER,
    PHYSICAL_POSITION,
    POSITION,
    QUALITY_NAME,
    headed,
)
from component_lasso.features.named import Features, Variant
from component_lasso.features.names import are_row_numbers
from component_lasso.formats.genotypes.collect import with_distinct_names
from component_lasso.formats.genotypes.letters import is_no_call, may_be_call
from component_lasso.formats.tables.listed_alleles import (
    are_bases,
    are_pairs_of_bases,
    is_headed_as_alleles,
    with_listed_alleles,
)
from component_lasso.formats.tables.numbers import is_mostly_text, looks_numeric, number_of
from component_lasso.formats.tables.sheet import BETWEEN, split
from component_lasso.formats.tables.summaries import SUMMARY
from component_lasso.formats.tables.table import Table
from component_lasso.formats.tables.typed import with_first
from component_lasso.runtime.guesses import guess
from component_lasso.runtime.wording import examples, reading_option

_SAMPLE_ENDING = re.compile(r"(\.cel)?_call_code$|\.gtype$|(?<=\.cel)$", re.IGNORECASE)
_WHOLE = re.compile(r"\d+|[1-9]\d{0,2}([,. \u00a0\u202f]\d{3})+")  # perhaps in thousands
_NUMERIC = "counts", "numbers", "large"
_SAMPLE_ROWS = 40
_MOST_NOTES = 60


def declares_rows(names: Sequence[str]) -> bool:
    """Tell whether the header itself says that each row is a marker or a gene."""
    has_map = headed(names[:6], CHROMOSOME) and headed(names[:6], POSITION)
    if ID_NAME.fullmatch(names[0]):  # LG and BP could be a sample's measurements
        has_map = headed(names[:6], r"#?chr.*") and headed(names[:6], r".*pos.*")
    return bool(has_map or headed(names[:1], FEATURE))


def turned_over(
    table: Table,
    first_sample: int | None = None,
    known_ids: Set[str] = frozenset(),
    evidence: str = "its format says so",
) -> Table:
    """Give the table a column for each feature, and set aside the columns that describe them."""
    notes = _notes(table, known_ids) if first_sample is None else list(range(first_sample))
    if first_sample is None:  # an R or MATLAB file's other objects describe its rows
        notes = sorted({*notes, *(k for k, name in enumerate(table.names) if name in table.traits)})
    places = sorted(set(range(table.width)) - set(notes))
    places = [k for k in places if table.names[k] or any(table.cells(k))]
    if not places:
        raise ValueError(f"{table.path} has no columns of samples. Check the file.")
    key = _column_of_names(table, notes, is_first=first_sample is not None)
    names, sites = _names_and_sites(table, notes, key)
    is_guess = first_sample is None and not table.options.samples_in_columns
    guess(
        "orientation",
        table.path,
        "it has a row for each feature and a column for each sample",
        evidence=evidence,
        override=f"{reading_option('id')} with the column of sample IDs" if is_guess else "",
    )
    if described := [*dict.fromkeys(table.names[k] for k in notes if table.names[k] and k != key)]:
        guess(
            "role",
            table.path,
            f"not read as samples: {examples(described, 8)}",
            override=f"{reading_option('columns')}" if first_sample is None else "",
        )
    header = BETWEEN.join(_SAMPLE_ENDING.sub("", name) for name in table.names)
    return replace(
        _with_alleles(table, names, notes, places[0]),
        names=[table.names[key], *names],
        rows=with_first((table.header_row, header), table.rows),
        sample_places=np.array(places),
        sites=sites,
        traits=table.traits if first_sample is not None else frozenset(),
        picked=None,
    )


def _with_alleles(table: Table, names: list[str], notes: list[int], first_sample: int) -> Table:
    step = -(-len(table.rows) // _SAMPLE_ROWS)
    probe = replace(table, rows=table.rows[::step])
    outer = {*notes[:_MOST_NOTES], *notes[-_MOST_NOTES:]}
    annotations = {
        table.names[k]: table.cells(k)
        for k in notes
        if is_headed_as_alleles(table.names[k]) or (k in outer and are_bases(probe.cells(k)))
    }
    return with_listed_alleles(table, names, annotations, probe.cells(first_sample))


def _column(table: Table, notes: list[int], pattern: str) -> int | None:
    return next((k for k in notes if headed([table.names[k]], pattern)), None)


def _column_of_names(table: Table, notes: list[int], is_first: bool) -> int:
    # Illumina's column SNP holds the alleles.
    markers = [
        k
        for k in notes
        if headed([table.names[k]], MARKER) and not are_pairs_of_bases(table.cells(k))
    ]
    key = 0 if is_first else _column(table, markers, MARKER) or _first_filled(table)
    if key not in notes:
        raise ValueError(f"{table.path} has no column that names its features. Add one.")
    if key == _column(table, notes, CHROMOSOME) and _column(table, notes, POSITION) is not None:
        return _column(table, notes, "id|name") or key
    cells = table.cells(key)
    named = (k for k in notes[:_MOST_NOTES] if k != key and is_mostly_text(table.cells(k)))
    if are_row_numbers(cells):
        return next((k for k in named if 2 * len({*table.cells(k)}) > len(cells)), key)
    if FEATURE_DESCRIPTION.search(table.names[key]):
        return next((k for k in named if len({*table.cells(k)} - {""}) == len(cells)), key)
    return key


def _names_and_sites(
    table: Table, notes: list[int], key: int
) -> tuple[list[str], dict[str, Variant]]:
    """Return a name of its own for each feature, and the place of each if the table has a map."""
    names = table.cells(key)
    chromosome = _column(table, notes, CHROMOSOME)
    others = [k for k in notes if k != key and headed([table.names[k]], FEATURE_IDENTIFIER)]
    if chromosome is None:
        return _distinct(table, names, others), {}
    position = _column(table, notes, PHYSICAL_POSITION)
    position = _column(table, notes, POSITION) if position is None else position
    chromosomes = table.cells(chromosome)
    spots = []
    is_scaled = False
    if position is not None:
        spots = table.cells(position)
        is_scaled = names_cm_or_mb(table.names[position])
        loci = zip(names, map(":".join, zip(chromosomes, spots, strict=True)), strict=True)
        names = [locus if name == "." or key == chromosome else name for name, locus in loci]
    counted = _column(table, notes, "counted")
    other = _column(table, notes, "alt")
    if counted is None or other is None:
        names = _distinct(table, names, others)
        return names, sites_of(names, chromosomes, spots, is_scaled)
    # PLINK's .traw, in which the rows of a split site share its name.
    places = sites_of([*map(str, range(len(names)))], chromosomes, spots, is_scaled).values()
    variants: list[Variant | None] = [
        place._replace(site=name, counted=a.strip("0."), other=b.strip("0."))
        for place, name, a, b in zip(
            places, names, table.cells(counted), table.cells(other), strict=True
        )
    ]
    named = with_distinct_names(Features([], names, variants, []), table.path)
    return named.names, dict(zip(named.names, filter(None, named.variants), strict=True))


def names_cm_or_mb(heading: str) -> bool:
    return bool(re.search(r"(?i)cm|mb", heading))


def sites_of(
    names: list[str], chromosomes: list[str], positions: list[str], is_scaled: bool
) -> dict[str, Variant]:
    """Place each marker. Positions in cM or Mb, by a heading or a fraction, go in millionths."""
    if not is_scaled and all(_WHOLE.fullmatch(cell) for cell in positions if cell):
        positions = [re.sub(r"\D", "", cell) for cell in positions]
    spots = np.array([number_of(cell) if looks_numeric(cell) else 0 for cell in positions])
    spots = np.clip(spots, 0, 1e12) if positions else np.zeros(len(names))
    spots = np.round(spots * (1e6 if is_scaled or np.any(spots % 1) else 1)).astype(int).tolist()
    return {
        name: Variant(name, chromosome.removesuffix(".0"), spot, "", "")
        for name, chromosome, spot in zip(names, chromosomes, spots, strict=True)
    }


def _first_filled(table: Table) -> int:
    return next(k for k in range(table.width) if any(table.cells(k)))


def quality_columns(names: Sequence[str]) -> set[int]:
    """Find the columns of a call or a p-value, which alternate with the samples' own."""
    found = {k for k, name in enumerate(names) if QUALITY_NAME.fullmatch(name)}
    return (
        found if len(found) > 1 and 2 * len({k - 1 for k in found} - found) >= len(found) else set()
    )


def _notes(table: Table, known_ids: Set[str]) -> list[int]:
    """Return the columns that are no samples: by their names, or by values unlike the others'."""
    if table.picked is not None:
        return sorted(set(range(table.width)) - set(table.picked))
    names = table.names
    marked = {k for k, name in enumerate(names) if _SAMPLE_ENDING.search(name)}
    if marked and (table.dialect == "Axiom" or any(names[k].endswith(".GType") for k in marked)):
        return [k for k in range(len(names)) if k not in marked]
    step = -(-len(table.rows) // _SAMPLE_ROWS)
    rows = [split(text) for _, text in table.rows[::step]]
    codes = table.options.known_calls
    kinds = [
        _kind(cells, [*filterfalse(looks_numeric, codes)]) for cells in zip(*rows, strict=True)
    ]
    known = set(
        headed(names, "|".join([CHROMOSOME, POSITION, MARKER, FEATURE_IDENTIFIER, FEATURE_NOTE]))
    )
    known |= set(headed(names, SUMMARY))
    known |= (qualities := quality_columns(names))
    tally = Counter(kinds[k] for k in range(len(names) - 1, 0, -1) if kinds[k] and k not in known)
    usual = tally.most_common(1)[0][0] if tally else None
    alike: dict[str, Sequence[str | None]] = {
        "letters": ["letters"],
        "counts": ["counts", "numbers"],
        "text": kinds,
    }
    odd = {
        k for k, kind in enumerate(kinds) if kind and kind not in alike.get(usual or "", _NUMERIC)
    }
    # One sample may be larger than the rest, but only positions are huge, or keep rising.
    odd -= {k for k in odd if usual == "counts" and kinds[k] == "large" and not _is_map(rows, k)}
    known |= {k for k in headed(names, "ref|alt") if usual == "letters"}
    # A sample may be called CM, so short names count only in a run from either end.
    notes = qualities | {k for k in known if len(names[k]) > 4}
    for order in range(_first_filled(table) + 1, len(names)), range(len(names) - 1, 0, -1):
        for k in order[:_MOST_NOTES]:
            is_chromosome = order.step == 1 and k + 1 in odd and kinds[k + 1] == "large"
            if not (k in known or k in odd or is_chromosome or not (names[k] or kinds[k])):
                break
            notes.add(k)
    notes -= {k for k in notes if names[k] in known_ids}
    first = _first_filled(table)
    # The first column holds the names, unless they are elsewhere and it is like the samples.
    is_sample = bool(names[first] and headed(names[first + 1 :], MARKER)) and kinds[first] == usual
    is_sample = is_sample and first not in known and not are_row_numbers(table.cells(first))
    return sorted(notes | {*range(first + (not is_sample))})


def _is_map(rows: list[list[str]], column: int) -> bool:
    values = [number_of(row[column]) for row in rows if looks_numeric(row[column])]
    return bool(
        np.median(values) > 100 or (len(values) > 4 and np.mean(np.diff(values) >= 0) > 0.75)
    )


def _kind(cells: Sequence[str], codes: Sequence[str]) -> str | None:
    words = [cell for cell in cells if cell == "0" or not is_no_call(cell)]
    if not words:
        return None
    if 2 * sum(may_be_call(word) or word in codes for word in words) > len(words):
        return "letters"
    if is_mostly_text(words):
        return "text"
    sizes = [abs(number_of(word)) for word in words if looks_numeric(word)]
    if np.median(sizes or [0]) > 9:
        return "large"
    are_counts = all(size <= 2 or size in range(10) for size in sizes)
    return "counts" if are_counts else "numbers"


def _distinct(table: Table, names: list[str], others: list[int]) -> list[str]:
    """Complete a repeated or empty name by any second identifier, and then by a number."""
    counts = Counter(names)
    seen = Counter[str]()
    if len(counts) == len(names) and "" not in counts:
        return names
    result = []
    for name, other in zip(names, table.cells(others[0]) if others else repeat(""), strict=False):
        if counts[name] > 1 or not name:
            name = "|".join(filter(None, (name, other))) or "unnamed"
        seen[name] += 1
        result.append(name if seen[name] == 1 else f"{name}#{seen[name]}")
    changed = [new for new, old in zip(result, names, strict=True) if new != old]
    how = f"completed from {table.names[others[0]]}" if others else "numbered in the file's order"
    guess(
        "names",
        table.path,
        f"{len(changed):,} repeated or empty names of features are {how}",
        examples=changed,
        is_warning=not others,
    )
    return result
