"""Long tables, which have a row for each sample and feature, made wide."""

import re
from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import replace

from component_lasso.features.headings import (
    CHROMOSOME,
    ID_NAME,
    LONG_FEATURE,
    LONG_VALUE,
    OCCASION,
    POSITION,
    REPLICATE,
    headed,
)
from component_lasso.features.named import Variant
from component_lasso.features.names import are_row_numbers
from component_lasso.features.plan import ReadingPlan
from component_lasso.formats.budget import BYTES_PER_CELL, check_size
from component_lasso.formats.tables.in_rows import names_cm_or_mb, sites_of
from component_lasso.formats.tables.listed_alleles import is_headed_as_alleles, with_listed_alleles
from component_lasso.formats.tables.numbers import is_mostly_text, looks_numeric, number_of
from component_lasso.formats.tables.sheet import BETWEEN
from component_lasso.formats.tables.table import Table
from component_lasso.runtime.guesses import guess
from component_lasso.runtime.wording import examples, reading_option

_WIDEST = 24
_LEADING = 4
_FEWEST_FEATURES = 10  # where no heading says that the table is long


def widened(
    table: Table, id_column: int | None, taken: Sequence[int], ignored: Sequence[int]
) -> Table | None:
    """Give the table a row for each sample, or return None if it is not long.

    The `taken` columns have a role. Unless they are `ignored`, they must describe the samples.
    """
    if table.width > _WIDEST or table.picked is not None:
        return None
    free = [k for k in range(table.width) if k not in taken and any(table.first_words([k], 99))]
    fitted = [k for k in free if table.names[k] in table.options.fit_plan.long_values]
    is_named = bool(fitted or _among(table, free, f"{LONG_FEATURE}|values?"))
    if not is_named and (table.dialect is not None or table.options.replicates == "keep"):
        return None
    if (pair := _sample_and_feature(table, free, id_column, is_named)) is None:
        return None
    sample, feature = pair
    samples = table.cells(sample)
    features = table.cells(feature)
    rest = [k for k in free if k not in pair]
    values = fitted or _value_columns(table, rest, samples, features)
    is_pair = len(values) == 2 and _among(table, values, "allele.*") == values
    units = _units(table, rest, samples, features) if is_named else samples
    if not all(_follows(table, k, units) for k in taken if k not in ignored):
        return None  # each row is a record with an outcome of its own, as in a trial
    if not values or (len(values) > 1 and not is_named):
        return None
    if len(values) > 1 and not is_pair:
        raise ValueError(
            f"{table.path} has a row for each {table.names[sample]} and {table.names[feature]}, "
            f"but each of {examples([table.names[k] for k in values], 6)} could hold the values. "
            f"Leave out all but one with {reading_option('ignore')}."
        )
    wide = _pivoted(table, sample, feature, values, _units(table, rest, samples, features))
    headings = [table.names[k] for k in values]
    guess(
        "orientation",
        table.path,
        f"it is a long table, with samples in {table.names[sample]!r}, features in "
        f"{table.names[feature]!r} and values in {' and '.join(map(repr, headings))}",
        evidence="its rows pair each sample with many features",
        override=(reading_option("ignore"), f" {table.names[feature]!r}"),
        is_warning=not is_named,
    )
    return wide.planned(ReadingPlan(long_values=tuple(headings)))


def _among(table: Table, columns: Sequence[int], pattern: str) -> list[int]:
    return [columns[at] for at in headed([table.names[k] for k in columns], pattern)]


def _sample_and_feature(
    table: Table, free: list[int], id_column: int | None, is_named: bool
) -> tuple[int, int] | None:
    """Return the two columns that both repeat, and together tell the most rows apart."""
    leading = [k for k in free[:_LEADING] if k not in _among(table, free, "values?")]
    ids = [k for k in free if ID_NAME.fullmatch(table.names[k])]
    known = [*ids, id_column]
    if id_column is not None:
        ids = [id_column]
    elif is_named:
        ids += [k for k in leading if k not in ids]
    elif not ids:
        ids = [*filter(table.is_text, leading)][:1]
    features = _among(table, free, LONG_FEATURE)
    features = features or [k for k in leading if k not in _among(table, free, OCCASION)]
    best = None
    most = 0
    for sample in ids:
        if 2 * (n_samples := len(set(table.cells(sample)))) > len(table):
            continue
        for feature in (k for k in features if k != sample):
            n_features = len(set(table.cells(feature)))
            n_pairs = len(set(zip(table.cells(sample), table.cells(feature), strict=True)))
            is_alone = n_samples == 1 and bool(ID_NAME.fullmatch(table.names[sample]))
            is_long = n_pairs >= 2 * n_samples and (n_pairs >= 1.5 * n_features or is_alone)
            is_full = n_features >= _FEWEST_FEATURES and n_pairs >= 0.9 * n_samples * n_features
            # Without a heading or names to show that they are samples, numbers repeat by chance.
            is_long &= n_pairs == len(table) or sample in known or table.is_text(sample)
            if is_long and (is_named or (is_full and n_samples > 1)) and n_pairs > most:
                best = (sample, feature)
                most = n_pairs
    return best


def _follows(table: Table, column: int, keys: Sequence[Hashable]) -> bool:
    """Tell whether the column has one value for each key."""
    return len(set(zip(keys, table.cells(column), strict=True))) == len(set(keys))


def _value_columns(
    table: Table, rest: list[int], samples: list[str], features: list[str]
) -> list[int]:
    """Find the columns headed as values, or else those that vary with sample and feature."""
    rest = [k for k in rest if k not in _among(table, rest, REPLICATE)]
    if len(set(samples)) == 1:
        return _among(table, rest, LONG_VALUE) or rest[-1:]
    varying = [
        k
        for k in rest
        if not (_follows(table, k, samples) or _follows(table, k, features))
        if not are_row_numbers(table.cells(k))
    ]
    return _among(table, varying, LONG_VALUE) or varying or _among(table, rest, LONG_VALUE)


def _units(
    table: Table, rest: list[int], samples: list[str], features: list[str]
) -> list[Hashable]:
    """Give each row its row of the wide table: a sample, or one of its replicates."""
    if len(set(zip(samples, features, strict=True))) == len(samples):
        return list(samples)
    labels = map(table.cells, _among(table, rest, OCCASION))
    seen = Counter[Hashable]()
    units: list[Hashable] = []
    for unit, feature in zip(zip(samples, *labels, strict=True), features, strict=True):
        seen[unit, feature] += 1
        units.append((unit, seen[unit, feature]))
    return units


def _feature_names(table: Table, column: int) -> list[str]:
    """Return each row's feature, without the marks of a wavelength written as 1,140."""
    if not all(cells := table.cells(column)):
        raise ValueError(f"{table.locate(cells.index(''), column)}: it is empty. Fill it in.")
    words = list(set(cells))
    if not any(re.search(r"\d[,\s']\d", word) for word in words) or is_mostly_text(words):
        return cells
    return [f"{number:.10g}" for number in table.numbers([column])[0].tolist()]


def _pivoted(
    table: Table, sample: int, feature: int, values: list[int], units: list[Hashable]
) -> Table:
    features = _feature_names(table, feature)
    names = list(dict.fromkeys(features))
    if all(map(looks_numeric, names)):
        axis = [number_of(name) for name in names]
        if axis != sorted(axis, reverse=True):
            names.sort(key=lambda name: number_of(name))
    firsts: dict[Hashable, int] = {}
    for row, unit in enumerate(units):
        firsts.setdefault(unit, row)
    n_cells = len(firsts) * len(names)
    check_size(table.path, n_cells * BYTES_PER_CELL, table.options.size_limit)
    places = {name: place for place, name in enumerate(names)}
    grid = {unit: [""] * len(names) for unit in firsts}
    cells = map("/".join, zip(*map(table.cells, values), strict=True))
    for unit, name, cell in zip(units, features, cells, strict=True):
        grid[unit][places[name]] = cell
    if n_absent := n_cells - len(table):
        guess(
            "missing",
            table.path,
            f"{n_absent:,} of the {n_cells:,} pairs of a sample and a feature are read as missing",
            evidence="they have no row",
            override="a row with 0 for each",
            is_warning=True,
        )
    # The other columns describe the samples. One that varies within a sample is left empty.
    kept = [sample, *(k for k in range(table.width) if k not in (sample, feature, *values))]
    kept = [k for k in kept if k == sample or table.names[k]]
    notes = [table.cells(k) if _follows(table, k, units) else [""] * len(table) for k in kept]
    rows = [
        (table.rows[row][0], BETWEEN.join([*(note[row] for note in notes), *grid[unit]]))
        for unit, row in firsts.items()
    ]
    headings = [table.names[k] for k in kept]
    return replace(
        _with_alleles(table, kept[1:], features, values),
        names=headings + names,
        rows=rows,
        width=len(headings) + len(names),
        picked=range(len(headings), len(headings) + len(names)),
        sites=_sites(table, features),
    )


def _with_alleles(table: Table, others: list[int], features: list[str], values: list[int]) -> Table:
    """Add to the plan any alleles that the `others` of the columns list for each feature."""
    last_rows = {name: row for row, name in enumerate(features)}
    annotations = {
        table.names[k]: [table.cells(k)[row] for row in last_rows.values()]
        for k in others
        if is_headed_as_alleles(table.names[k]) or _follows(table, k, features)
    }
    example_values = [table.cells(values[0])[row] for row in last_rows.values()]
    return with_listed_alleles(table, list(last_rows), annotations, example_values)


def _sites(table: Table, features: list[str]) -> dict[str, Variant]:
    chromosomes, positions = (headed(table.names, pattern) for pattern in (CHROMOSOME, POSITION))
    if not (chromosomes and positions):
        return {}
    rows = {name: row for row, name in enumerate(features)}
    chromosome, position = (
        [table.cells(k[0])[row] for row in rows.values()] for k in (chromosomes, positions)
    )
    return sites_of(list(rows), chromosome, position, names_cm_or_mb(table.names[positions[0]]))
