"""Read a study as a fit would, but on past its faults, so that `check` can list all of them.

An error inside `separate_step` ends only that step, and is collected as a problem. Many
results are discarded here: those calls are made only for their errors and warnings.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from component_lasso.families.cox import as_response
from component_lasso.families.outcome import Outcome
from component_lasso.features.kinds import FeatureKind, kind_of
from component_lasso.formats.options import ReadOptions
from component_lasso.formats.registry import Paths
from component_lasso.formats.tables.column_names import columns_behind
from component_lasso.formats.tables.table import Table
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.files import PathLike
from component_lasso.runtime.messages import Message, Severity, collecting, problem, separate_step
from component_lasso.studies.assembly import studies_of
from component_lasso.studies.columns import (
    check_positive_class,
    checked_weights,
    levels_of,
    target_of,
)
from component_lasso.studies.containers import Study
from component_lasso.studies.copies import holding_out_copies
from component_lasso.studies.doubts import doubt_far_samples, doubt_raw_counts
from component_lasso.studies.filters import filtered
from component_lasso.studies.likeness import measure_likeness
from component_lasso.studies.outcome_file import read_outcomes
from component_lasso.studies.roles import Roles
from component_lasso.studies.samples import Samples
from component_lasso.studies.study import read_samples, with_covariates_spelled_out


@dataclass(frozen=True)
class Inspection:
    """What could be read of a study, and what was found."""

    samples: Samples | None  # None if the data could not be read at all
    roles: Roles  # with the covariates' patterns and ranges spelled out
    kind: FeatureKind | None
    messages: list[Message]  # all that a fit would say, and the problems that would stop it


def inspect_study(
    data: Paths,
    outcomes: PathLike | None,
    roles: Roles,
    options: ReadOptions,
    positive_class: str | None,
) -> Inspection:
    """Read a study, and gather what a fit would say of it. `roles` need have no target."""
    samples = None
    kind = None
    with collecting(holds=lambda _: True) as messages:
        with separate_step():
            samples = read_samples(data, outcomes, roles, options)
            roles = with_covariates_spelled_out(roles, samples)

        if samples is not None and (outcomes is None or samples.outcome_ids is not None):
            _read_named_columns(samples, roles, positive_class)
        elif outcomes is not None:  # the files could not be joined
            data_tables = [] if samples is None else samples.data_tables
            with suppress(ValueError, OSError):  # an unreadable file was reported above
                _read_unjoined(
                    [read_outcomes(Path(outcomes), options, roles.named), *data_tables], roles
                )

        if samples is not None:
            kind = kind_of(samples.features, samples.features.names)
            if not any(each.severity is Severity.PROBLEM for each in messages):
                with separate_step():
                    _check_whole_study(samples, kind, roles, options)
    return Inspection(samples, roles, kind, messages)


def _read_named_columns(samples: Samples, roles: Roles, positive_class: str | None) -> None:
    """Read each column in a step of its own, so that a fault in one does not hide the next's."""
    for name in [*roles.named, roles.id]:
        if not name:
            continue
        with separate_step():
            samples.check([name])
            if name in roles.targets:
                target = target_of(samples, name, roles)
                check_positive_class(target.y, roles.family, positive_class)
            elif name in roles.all_covariates:
                samples.covariate(name, levels_of(samples, name, roles))
            elif name in (roles.weights, roles.offset):
                samples.numbers(name)


def _read_unjoined(tables: Sequence[Table], roles: Roles) -> None:
    """Read the targets and the covariates, each from the first table that has it."""
    for name in [*roles.targets, *roles.all_covariates]:
        with separate_step():
            table, column = _find_column(tables, name)
            if not table.is_text(column):
                table.trait(column)


def _find_column(tables: Sequence[Table], name: str) -> tuple[Table, int]:
    # Every table is searched, since any of them may raise an error for having the name twice.
    by_table = [columns_behind(table, name) for table in tables]
    for table, columns in zip(tables, by_table, strict=True):
        if columns:
            return table, columns[0]
    raise tables[0].absent(name)


def _check_whole_study(
    samples: Samples, kind: FeatureKind, roles: Roles, options: ReadOptions
) -> None:
    """Make the checks that need all the columns together."""
    if roles.targets:
        for target, study in studies_of(samples, roles, options).by_target.items():
            _check_can_be_fitted(study, target, roles)
    else:
        _compare_samples(samples, options)
    doubt_raw_counts(samples.features, kind, np.arange(samples.features.shape[1]))


def _check_can_be_fitted(study: Study, target: str, roles: Roles) -> None:
    """Find the outcomes, weights and groups that no fit could take, whatever its folds."""
    weights = checked_weights(study.sample_weight, len(study.y))
    # What a fold holds out whole: each row's group, or else its sample.
    units = np.asarray(study.X.ids if study.groups is None else study.groups)
    unit_name = "sample" if roles.groups is None else "group"
    if np.unique(units).size < 2:
        problem(
            "one-group",
            f"All the rows of {target} are of one {unit_name}, so none can be held out.",
        )
    elif roles.kind.max_classes:
        _check_classes(study.y, units, weights, target=target, unit_name=unit_name)
    elif not roles.is_joint:
        family = roles.kind()
        y = as_response(study.y) if family.has_events else study.y
        family.check_response(y)
        family.check_training_rows(Outcome.of(y, weights), target)


def _check_classes(y: Array, units: Array, weights: Array, *, target: str, unit_name: str) -> None:
    """Require two classes, each in two of the units that are held out. The arrays are (rows,)."""
    classes = np.unique(y)
    if classes.size < 2:
        problem("one-class", f"{target} has only the class {classes[0]}. A fit needs at least two.")
    for label in classes.tolist():
        if np.unique(units[(y == label) & (weights > 0)]).size < 2:
            problem(
                "rare-class",
                f"Class {label} of {target} has fewer than two {unit_name}s, so it cannot be both "
                "fitted and held out. Merge it with another class, or drop its rows.",
            )


def _compare_samples(samples: Samples, options: ReadOptions) -> None:
    """Filter the features, and report outlying samples and copies, for a study without a target."""
    samples.features = filtered(samples.features, options)
    all_features = np.arange(samples.features.shape[1])
    likeness = measure_likeness(
        samples.features, all_features, y=None, columns=samples.spare_columns()
    )
    doubt_far_samples(likeness.far_samples)
    holding_out_copies(groups=None, likeness=likeness, classes=None)
