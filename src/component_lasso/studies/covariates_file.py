"""Join a file of covariates, such as PLINK's or GCTA's, to the features by sample ID."""

from collections import Counter
from pathlib import Path

import numpy as np

from component_lasso.features.headings import UNNAMED
from component_lasso.formats.options import ReadOptions
from component_lasso.formats.tables.table import Table
from component_lasso.runtime.messages import note, warn
from component_lasso.runtime.wording import examples, reading_option
from component_lasso.studies.feature_source import FeatureSource, LinkedTable
from component_lasso.studies.layouts import ColumnRoles
from component_lasso.studies.outcome_file import find_outcome_ids, free_columns, read_sample_table

# These columns of PLINK's only say who a sample is.
_PLINK_IDENTIFIERS = "FID", "IID", "SID", "PAT", "MAT"


def read_covariates(options: ReadOptions) -> Table | None:
    """Read the file of covariates, if the options name one."""
    if options.covariates_file is None:
        return None
    return read_sample_table(Path(options.covariates_file), options.for_covariates())


def linked_covariates(table: Table, source: FeatureSource, roles: ColumnRoles) -> LinkedTable:
    """Find each of the source's samples in the table. One that it lacks has missing covariates."""
    id_column, ids = find_outcome_ids(table, free_columns(table, roles), roles.id, source)
    wanted = dict.fromkeys(source.features.ids)
    repeated = [sample for sample, count in Counter(ids).items() if count > 1 and sample in wanted]
    if repeated:
        raise ValueError(
            f"{table.path} has several rows for {examples(repeated)}. Covariates that differ "
            f"between a sample's records belong in the file of {reading_option('outcomes')}."
        )
    row_of = {sample: row for row, sample in enumerate(ids)}
    absent = [sample for sample in wanted if sample not in row_of]
    if len(absent) == len(wanted):
        raise ValueError(
            f"{table.path} has none of the data's sample IDs: it has {ids[:3]}, and the data have "
            f"{absent[:3]}. Spell them alike, or name their column with {reading_option('id')}."
        )
    if absent:
        warn(
            "absent-from-covariates",
            f"Samples that are not in {table.path.name}, and take the covariates' means: "
            f"{len(absent):,} ({examples(absent)}).",
        )
    else:
        note("matched-covariates", f"All {len(wanted):,} samples are in {table.path.name}.")
    rows = np.array([row_of.get(sample, -1) for sample in source.features.ids])
    return LinkedTable(table, rows[:, None], id_column=id_column)


def covariate_headings(link: LinkedTable) -> list[str]:
    """List the headings of all the file's columns, but for those that identify the samples."""
    table = link.table
    return [
        name
        for column, name in enumerate(table.names)
        if column != link.id_column
        and name not in UNNAMED
        and name.upper() not in _PLINK_IDENTIFIERS
    ]


def warn_of_namesakes(covariates: LinkedTable, outcomes: Table) -> None:
    """Say so if the outcome file has some of the same columns, since its own are then used."""
    shared = [name for name in covariate_headings(covariates) if outcomes.find(name) is not None]
    if shared:
        warn(
            "covariate-in-both",
            f"Both {covariates.table.path.name} and {outcomes.path.name} have {examples(shared)}. "
            f"The values in {outcomes.path.name} are used.",
        )
