"""Turn the joined records into the arrays of a `Study`, for each target.

A *record* is one row of outcomes, such as a plot or a visit, and a sample may have several. A study
has a row for each record that has its target. For least squares, a sample's records with the same
covariates and group are averaged into one row (`record_means.py`). A *joint model*, of several
environments or traits at once, has a row for each sample (`joint.py`).

*Copies* are rows that seem to be one sample under different IDs, and a `Likeness` lists them.
"""

from dataclasses import replace

import numpy as np

from component_lasso.features.replicates import codes_of, first_rows, fold_groups, typical_count
from component_lasso.formats.options import ReadOptions
from component_lasso.models.fitted import Origin
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.messages import note
from component_lasso.studies.columns import (
    TargetValues,
    checked_weights,
    complete_labels,
    complete_numbers,
    levels_of,
    target_of,
)
from component_lasso.studies.containers import Studies, Study
from component_lasso.studies.copies import holding_out_copies
from component_lasso.studies.covariate_gaps import report_covariate_gaps
from component_lasso.studies.doubts import doubt_far_samples
from component_lasso.studies.filters import filtered
from component_lasso.studies.holdout_study import holdout_of
from component_lasso.studies.joint import joint_studies
from component_lasso.studies.likeness import Likeness, measure_likeness
from component_lasso.studies.record_means import codes_of_like_records, with_records_merged
from component_lasso.studies.roles import Roles
from component_lasso.studies.samples import CovariateLevels, Samples, penalty_factors
from component_lasso.studies.stand_ins import record_stand_ins
from component_lasso.studies.survival import doubt_overlapping_records, ends_of_follow_up
from component_lasso.studies.target_checks import doubt_target
from component_lasso.studies.trials import doubt_unnested_blocks


def studies_of(samples: Samples, roles: Roles, options: ReadOptions) -> Studies:
    """Make a study for each target. `samples` is left with only the records and features in use."""
    samples.check([*roles.named, roles.id] if roles.id else roles.named)
    targets = _keep_records_with_a_target(samples, roles)
    samples.features = filtered(samples.features, options)

    levels = {name: levels_of(samples, name, roles) for name in roles.all_covariates}
    record_stand_ins(samples, levels)

    likeness = _compare_records(samples, roles, targets)
    _report_suspect_data(samples, roles, targets, levels, likeness)

    if roles.is_joint:
        return joint_studies(samples, roles, levels, likeness)
    return _separate_studies(samples, roles, targets, levels, likeness)


def _keep_records_with_a_target(samples: Samples, roles: Roles) -> dict[str, TargetValues]:
    """Read the targets, and drop from `samples` the records that have none of them."""
    targets = {name: target_of(samples, name, roles) for name in roles.targets}
    is_kept = np.any([target.is_present for target in targets.values()], axis=0)
    samples.keep(is_kept)
    return {
        name: TargetValues(target.y, target.is_present[is_kept]) for name, target in targets.items()
    }


def _compare_records(samples: Samples, roles: Roles, targets: dict[str, TargetValues]) -> Likeness:
    """Find the records that are copies of one sample, and the samples unlike all others."""
    all_features = np.arange(samples.features.shape[1])
    outcomes = np.hstack([_as_numeric_columns(target) for target in targets.values()])
    may_be_ids = samples.spare_columns(also=roles.ignore)
    return measure_likeness(samples.features, all_features, outcomes, may_be_ids)


def _as_numeric_columns(target: TargetValues) -> Array:
    """Give a target as (all records, columns), with codes for classes and NaN where absent."""
    y = target.y
    values = y if y.dtype.kind == "f" else codes_of(y.tolist())
    columns = values.reshape(len(y), -1)
    result = np.full((target.is_present.size, columns.shape[1]), np.nan)
    result[target.is_present] = columns
    return result


def _report_suspect_data(
    samples: Samples,
    roles: Roles,
    targets: dict[str, TargetValues],
    levels: CovariateLevels,
    likeness: Likeness,
) -> None:
    """Warn of outlying samples and outcomes, of forgotten covariates, and of gaps in covariates."""
    doubt_far_samples(likeness.far_samples)
    # A column that only picks the test, such as the year, may still be a forgotten covariate.
    unused_columns = samples.spare_columns(also=roles.only_tested_on)
    for name, target in targets.items():
        doubt_target(samples, roles, name, target, unused_columns=unused_columns)
    if roles.environment is None:  # which estimates the blocks within each environment
        doubt_unnested_blocks(samples, levels)
    has_target = {name: target.is_present for name, target in targets.items()}
    report_covariate_gaps(samples, roles, levels, has_target)


def _separate_studies(
    samples: Samples,
    roles: Roles,
    targets: dict[str, TargetValues],
    levels: CovariateLevels,
    likeness: Likeness,
) -> Studies:
    """Make a study of each target and, if a test is named, its training and test rows too."""
    all_records = _study_without_target(samples, roles, levels)
    studies = {}
    origins = {}
    holdouts = {}
    for name, target in targets.items():
        rows = np.flatnonzero(target.is_present)
        records = _with_target(all_records, rows, target.y)
        data_rows = samples.data_rows[rows]

        # `row_of_record` gives each of these records its row of the study.
        study = records
        row_of_record = np.arange(rows.size)
        origins[name] = Origin()
        if roles.kind.is_least_squares:
            row_of_record = codes_of_like_records(records, data_rows)
            study = with_records_merged(records, row_of_record)
            origins[name]["records_each"] = typical_count(np.bincount(row_of_record))
            _note_merged_records(name, n_records=rows.size, n_means=len(study.y))
        elif roles.kind.has_events:
            doubt_overlapping_records(study.y, data_rows, study.X.ids)
            weights = checked_weights(study.sample_weight, rows.size)
            origins[name]["followed_until"] = ends_of_follow_up(study.y, weights, study.strata)

        likeness_of_rows = likeness.take(rows[first_rows(row_of_record)])
        groups = _groups_held_out_together(study, likeness_of_rows, roles)
        studies[name] = replace(study, groups=groups)

        if roles.test is not None:
            holdouts[name] = holdout_of(
                samples,
                roles,
                X=all_records.X,
                has_target=target.is_present,
                records=replace(records, groups=None if groups is None else groups[row_of_record]),
                row_of_record=row_of_record,
                likeness=likeness,
            )
    return Studies(
        by_target=studies,
        X=all_records.X,
        sample_weight=all_records.sample_weight,
        id_name=samples.id_name,
        are_in_columns=samples.are_in_columns,
        origins=origins,
        holdouts=holdouts,
    )


def _study_without_target(samples: Samples, roles: Roles, levels: CovariateLevels) -> Study:
    """Read all that the targets share, with a row for each record, and with y as None."""
    X = samples.with_covariates(levels)
    return Study(
        X=X,
        y=None,
        penalty_factor=penalty_factors(X, samples.features.shape[1]),
        sample_weight=complete_numbers(samples, roles.weights),
        offset=complete_numbers(samples, roles.offset),
        groups=complete_labels(samples, roles.groups),
        strata=complete_labels(samples, roles.strata),
    )


def _with_target(all_records: Study, rows: Array, y: Array) -> Study:
    """Give the study of the records with these numbers, whose outcomes are y."""

    def take(values: Array | None) -> Array | None:
        return None if values is None else values[rows]

    return Study(
        X=all_records.X[rows],
        y=y,
        penalty_factor=all_records.penalty_factor,
        sample_weight=take(all_records.sample_weight),
        groups=take(all_records.groups),
        offset=take(all_records.offset),
        strata=take(all_records.strata),
    )


def _note_merged_records(target: str, n_records: int, n_means: int) -> None:
    if n_means < n_records:
        note(
            "merged-records",
            f"The {n_records:,} records of {target} are fitted as {n_means:,} weighted means, to "
            "which its errors refer.",
        )


def _groups_held_out_together(study: Study, likeness: Likeness, roles: Roles) -> Array | None:
    """Widen the user's groups, so that no fold splits a sample's rows or its copies."""
    groups = fold_groups(study.X.ids, study.groups)
    classes = study.y if roles.kind.max_classes else None
    return holding_out_copies(groups, likeness, classes)
