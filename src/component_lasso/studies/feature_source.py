"""The features that were read from some files, with the tables that came with them.

Those tables stay linked to the features' rows, since the target and the covariates may be among
their other columns. *Replicates* are rows with the same sample ID.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from component_lasso.features.named import Features
from component_lasso.features.plan import ReadingPlan
from component_lasso.formats.compression import suffix_of
from component_lasso.formats.tables.column_names import columns_named
from component_lasso.formats.tables.headers import FAM_COLUMNS
from component_lasso.formats.tables.table import Table
from component_lasso.runtime.arrays import Array

SAMPLE_LIST_SUFFIXES = ".fam", ".psam", ".tfam", ".ped", ".sample"


@dataclass(frozen=True)
class LinkedTable:
    """A table that describes samples, and which of its rows belong to each row of the features."""

    table: Table
    # (rows of the features, most replicates averaged): rows of the table, padded with -1.
    table_rows: Array
    unused: Sequence[int] = ()  # the columns that are neither the ID nor features
    id_column: int | None = None

    @classmethod
    def row_for_row(
        cls, table: Table, unused: Sequence[int] = (), id_column: int | None = None
    ) -> LinkedTable:
        """Link a table whose rows are those of the features."""
        return cls(table, np.arange(len(table))[:, None], unused, id_column)

    def take(self, rows: Array) -> LinkedTable:
        """Give the link for these rows of the features."""
        return replace(self, table_rows=self.table_rows[rows])


@dataclass(frozen=True)
class FeatureSource:
    """The features of one or more files, with the tables that came with them."""

    features: Features
    links: list[LinkedTable]
    id_name: str | None  # the IDs' heading; None for genotype files, and if rows are only numbered
    # The IDs of the first file's rows, before any was left out or averaged with another.
    ids_as_read: Sequence[str] = ()
    left_out: frozenset[str] = frozenset()  # the IDs that the user ruled out
    # How a message names where the samples are from: the first file, and any stacked with it.
    ids_path: Path = Path()

    def take(self, rows: Array) -> FeatureSource:
        links = [link.take(rows) for link in self.links]
        return replace(self, features=self.features[rows], links=links)

    def with_decisions(self, decided: ReadingPlan) -> FeatureSource:
        """Give the source with more decisions in its features' reading plan."""
        features = replace(self.features, plan=self.features.plan.joined(decided))
        return replace(self, features=features)


def is_sample_list(table: Table) -> bool:
    """Tell whether this is the table that PLINK or the like writes beside its genotypes."""
    has_fam_columns = table.names[: len(FAM_COLUMNS)] == FAM_COLUMNS
    return suffix_of(table.path) in SAMPLE_LIST_SUFFIXES or has_fam_columns


def check_columns(links: list[LinkedTable], names: Sequence[str]) -> None:
    """Stop at a name, pattern or range that none of the tables has, if there are any tables."""
    for name in names:
        if links and not any(columns_named(link.table, name) for link in links):
            raise links[0].table.absent(name)
