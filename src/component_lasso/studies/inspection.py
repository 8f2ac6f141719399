"""A study read as a fit would read it, but past its faults, so that all of them are found."""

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
from component_lasso.formats.tables.table import Table
from component_lasso.runtime.files import PathLike
from component_lasso.runtime.messages import Message, Severity, collecting, problem, separate_step
from component_lasso.studies.columns import check_positive_class, levels_of, target_of
from component_lasso.studies.copies import holding_out_copies, measure_likeness
from component_lasso.studies.doubts import doubt_far_samples, doubt_raw_counts
from component_lasso.studies.filters import filtered
from component_lasso.studies.roles import Roles
from component_lasso.studies.samples import Samples, read_outcomes
from component_lasso.studies.study import Study, checked_weights, read_samples, studies_of


@dataclass(frozen=True)
class Inspection:
    samples: Samples | None  # None if the data could not be read at all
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
    with collecting(holds=lambda _: True) as messages:
        with separate_step():
            samples = read_samples(data, outcomes, roles, options)
        if samples is not None and (outcomes is None or samples.outcome_ids is not None):
            _read_roles(samples, roles, positive_class)
        elif outcomes is not None:
            with suppress(ValueError, OSError):  # which is among the problems already
                tables = [read_outcomes(Path(outcomes), options)]
                _read_unjoined(tables + (samples.data_tables if samples else []), roles)
        kind = None if samples is None else kind_of(samples.features, samples.features.names)
        has_problems = any(each.severity is Severity.PROBLEM for each in messages)
        if samples is not None and kind is not None and not has_problems:
            with separate_step():
                if roles.targets:
                    for target, study in studies_of(samples, roles, options).by_target.items():
                        _check_records(study, target, roles)
                else:
                    _compare_samples(samples, options)
                doubt_raw_counts(samples.features, kind, np.arange(samples.features.shape[1]))
    return Inspection(samples, kind, messages)


def _read_roles(samples: Samples, roles: Roles, positive_class: str | None) -> None:
    """Read each column on its own, so that a fault in one does not hide those of the next."""
    for name in filter(None, [*roles.named, roles.id]):
        with separate_step():
            samples.check([name])
            if name in roles.targets:
                check_positive_class(
                    target_of(samples, name, roles)[0], roles.family, positive_class
                )
            elif name in roles.all_covariates:
                samples.covariate(name, levels_of(samples, name, roles))
            elif name in (roles.weights, roles.offset):
                samples.numbers(name)


def _check_records(study: Study, target: str, roles: Roles) -> None:
    """Find the outcomes, weights and groups that no fit could take, whatever its folds."""
    weights = checked_weights(study.sample_weight, len(study.y))
    kind = roles.kind
    units = np.asarray(study.X.ids if study.groups is None else study.groups)
    unit = "sample" if roles.groups is None else "group"
    if np.unique(units).size < 2:
        problem(
            "one-group", f"All the rows of {target} are of one {unit}, so none can be held out."
        )
    elif kind.most_classes:
        if (classes := np.unique(study.y)).size < 2:
            problem(
                "one-class", f"{target} has only the class {classes[0]}. A fit needs at least two."
            )
        for label in classes.tolist():
            if np.unique(units[(study.y == label) & (weights > 0)]).size < 2:
                problem(
                    "rare-class",
                    f"Class {label} of {target} has fewer than two {unit}s, so it cannot be both "
                    "fitted and held out. Merge it with another class, or drop its rows.",
                )
    elif not roles.is_joint:
        y = as_response(study.y) if kind.has_events else study.y
        kind().check_response(y)
        kind().check_training_rows(Outcome.of(y, weights), target)


def _read_unjoined(tables: Sequence[Table], roles: Roles) -> None:
    for name in [*roles.targets, *roles.all_covariates]:
        with separate_step():
            found = [(table, k) for table in tables if (k := table.find(name)) is not None]
            if not found:
                raise tables[0].absent(name)
            table, column = found[0]
            if not table.is_text(column):
                table.trait(column)


def _compare_samples(samples: Samples, options: ReadOptions) -> None:
    samples.features = X = filtered(samples.features, options)
    likeness = measure_likeness(X, np.arange(X.shape[1]), None, samples.spare_columns())
    doubt_far_samples(likeness.far_samples)
    holding_out_copies(None, likeness, None)
