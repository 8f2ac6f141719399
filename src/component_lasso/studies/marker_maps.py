"""A map, given beside a table of genotypes, places its markers on the genome.

A map is a table with a row for each marker and no samples, such as GAPIT's. PLINK's .map and
BIMBAM's annotation file have no header, and are known by their columns.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from component_lasso.features.headings import (
    CHROMOSOME,
    FEATURE_ANNOTATION,
    PHYSICAL_POSITION,
    POSITION,
    headed,
)
from component_lasso.features.named import Features, Variant, names_alleles
from component_lasso.features.names import r_name
from component_lasso.features.plan import ReadingPlan
from component_lasso.formats.compression import suffix_of
from component_lasso.formats.genotypes.letters import may_be_call
from component_lasso.formats.tables.annotation_columns import NAME_HEADING
from component_lasso.formats.tables.listed_alleles import is_headed_as_alleles, listed_alleles
from component_lasso.formats.tables.numbers import looks_numeric
from component_lasso.formats.tables.sheet import split
from component_lasso.formats.tables.sites import names_cm_or_mb, sites_of
from component_lasso.formats.tables.table import Table
from component_lasso.runtime.guesses import note_guess
from component_lasso.runtime.messages import warn
from component_lasso.runtime.wording import examples
from component_lasso.studies.feature_source import FeatureSource

_MOST_COLUMNS = 20
_NAME_HEADING = f"{NAME_HEADING}|name|id|locus|"  # or none, as above R's row names

_Columns = dict[str, list[str]]  # cells by heading


@dataclass(frozen=True)
class MarkerMap:
    """The markers' chromosomes and positions, and any alleles that are listed, by name."""

    path: Path
    sites: dict[str, Variant]
    alleles: dict[str, str]

    def placing(self, source: FeatureSource) -> FeatureSource:
        """Give positions to the source's markers that lack them."""
        features = source.features
        variants = []
        alleles = {}
        for name, variant, listed_as in zip(
            features.names, features.variants, self._names_for(features.names), strict=True
        ):
            if listed_as is None or (variant and variant.chromosome):
                variants.append(variant)
                continue
            site = self.sites[listed_as]
            unplaced = variant or site._replace(site=name)
            variants.append(unplaced._replace(chromosome=site.chromosome, position=site.position))
            if listed_as in self.alleles and not names_alleles(variant):
                alleles[name] = self.alleles[listed_as]
        placed = replace(source, features=replace(features, variants=variants))
        if features.plan.listed_alleles:  # the table's own list says what it counts
            return placed
        return placed.with_decisions(ReadingPlan(listed_alleles=alleles))

    def check_use(self, features_by_file: Sequence[Features]) -> None:
        """Say that the file served as a map, and stop if it has none of the markers."""
        names = [name for features in features_by_file for name in features.names]
        if not any(self._names_for(names)):
            raise ValueError(
                f"{self.path} is a map of markers such as {examples(list(self.sites))}, but the "
                f"genotypes have {examples(names)}. Name them alike, or leave the map out."
            )
        note_guess("role", self.path, "it is a map, which gives the markers' positions")

    def _names_for(self, names: Sequence[str]) -> list[str | None]:
        """Find each marker in the map, also as R would rewrite its name."""
        n_alike = Counter(map(r_name, self.sites))
        by_r_name = {r_name(name): name for name in self.sites if n_alike[r_name(name)] == 1}
        return [name if name in self.sites else by_r_name.get(name) for name in names]


def warn_of_unplaced(features: Features, maps: Sequence[MarkerMap]) -> None:
    """Name the features that none of the maps has."""
    unplaced = [
        name
        for name, variant in zip(features.names, features.variants, strict=True)
        if not (variant and variant.chromosome)
    ]
    if unplaced:
        warn(
            "unplaced-markers",
            f"Features that are not in {maps[0].path.name}: {len(unplaced):,} "
            f"({examples(unplaced)}). They are used, but have no position.",
        )


def map_in(table: Table) -> MarkerMap | None:
    """Give the table as a map, or None if it is not one."""
    if table.is_transposed or not 3 <= table.width <= _MOST_COLUMNS:
        return None
    columns = _headed_columns(table) or _headless_columns(table)
    if columns is None:
        return None
    headings = list(columns)
    names = columns[headings[headed(headings, _NAME_HEADING)[-1]]]
    chromosomes = columns[headings[headed(headings, CHROMOSOME)[0]]]
    unit = headings[(headed(headings, PHYSICAL_POSITION) or headed(headings, POSITION))[0]]
    rows_by_name = Counter(names)
    if len(rows_by_name) < len(names):
        repeated = [name for name, count in rows_by_name.items() if count > 1]
        raise ValueError(
            f"{table.path} is a map that lists markers twice: {examples(repeated)}. Keep one row "
            "for each."
        )
    sites = sites_of(names, chromosomes, columns[unit], names_cm_or_mb(unit))
    return MarkerMap(table.path, sites, listed_alleles(names, columns))


def _headed_columns(table: Table) -> _Columns | None:
    """Give the columns if they have the markers' names and places, and none may be a sample's."""
    needed = [_NAME_HEADING, CHROMOSOME, POSITION]
    if not all(headed(table.names, pattern) for pattern in needed):
        return None
    of_markers = "|".join([*needed, FEATURE_ANNOTATION])
    columns = {}
    for column, heading in enumerate(table.names):
        cells = table.cells(column)
        if not (heading or any(cells)):
            continue
        if headed([heading], of_markers) or is_headed_as_alleles(heading):
            columns[heading] = cells
        elif any(looks_numeric(cell) or may_be_call(cell) for cell in cells):
            return None
    return columns if headed(list(columns), _NAME_HEADING) else None


def _headless_columns(table: Table) -> _Columns | None:
    """Give headings to the columns of PLINK's or BIMBAM's map, whose first row is a marker's."""
    is_plink = suffix_of(table.path) == ".map" and table.width == 4
    if table.options.header_row is not None or table.header_row > 1:
        return None
    if table.width != 3 and not is_plink:
        return None
    rows = [table.names] if table.header_row else []
    rows += [split(text) for _, text in table.rows]
    columns = [list(cells) for cells in zip(*rows, strict=True)]
    if is_plink:
        chromosomes, names, centimorgans, positions = columns
        if not looks_numeric(positions[0]):
            return None
        if set(positions) == {"0"}:
            return {"marker": names, "chromosome": chromosomes, "cM": centimorgans}
        return {"marker": names, "chromosome": chromosomes, "position": positions}

    # BIMBAM has the position before the chromosome, and most other programs after it.
    names, *places = columns
    chromosomes, positions = sorted(places, key=lambda cells: len(set(cells)))
    if not looks_numeric(positions[0]) or chromosomes.count(chromosomes[0]) == 1:
        return None
    return {"marker": names, "chromosome": chromosomes, "position": positions}
