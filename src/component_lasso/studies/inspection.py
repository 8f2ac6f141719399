"""A study read as a fit would read it, but past its faults, so that all of them are found."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from component_lasso.formats.options import ReadOptions
from component_lasso.formats.registry import Paths
from component_lasso.formats.tables.table import Table
from component_lasso.runtime.files import PathLike
from component_lasso.runtime.guesses import Guess, collecting
from component_lasso.runtime.problems import listing_problems, separate_step
from component_lasso.studies.columns import check_positive_class, levels_of, target_of
from component_lasso.studies.copies import holding_out_copies, measure_likeness
from component_lasso.studies.doubts import doubt_far_samples, doubt_raw_counts
from component_lasso.studies.filters import filtered
from component_lasso.studies.roles import Roles
from component_lasso.studies.samples import Samples, read_outcomes
from component_lasso.studies.study import read_samples, studies_of


@dataclass(frozen=True)
class Inspection:
    samples: Samples | None  # None if the data could not be read at all
    guesses: list[Guess]
    problems: list[str]


def inspect_study(
    data: Paths,
    outcomes: PathLike | None,
    roles: Roles,
    options: ReadOptions,
    positive_class: str | None,
) -> Inspection:
    """Read a study, and log the warnings that a fit would. `roles` need have no target."""
    samples = None
    with collecting() as guesses, listing_problems() as problems:
        with separate_step():
            samples = read_samples(data, outcomes, roles, options)
        if samples is not None and (outcomes is None or samples.outcome_ids is not None):
            _read_roles(samples, roles, positive_class)
        elif outcomes is not None:
            with suppress(ValueError, OSError):  # which is among the problems already
                tables = [read_outcomes(Path(outcomes), options)]
                _read_unjoined(tables + (samples.data_tables if samples else []), roles)
        if samples is not None and not problems:
            with separate_step():
                if roles.targets:
                    studies_of(samples, roles, options)
                else:
                    _compare_samples(samples, options)
                doubt_raw_counts(samples.features, np.arange(samples.features.shape[1]))
    return Inspection(samples, guesses, list(dict.fromkeys(problems)))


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
    distinct = np.arange(len(X), dtype=float)  # with no outcome, none shows a copy
    likeness = measure_likeness(X, np.arange(X.shape[1]), distinct, samples.spare_columns())
    doubt_far_samples(likeness.far_samples)
    holding_out_copies(None, likeness, None)
