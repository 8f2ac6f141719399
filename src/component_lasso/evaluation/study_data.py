"""A study from files, as the data that the evaluations take.

A study is the features joined to their outcomes. In a joint study `y` has a column for each
environment or trait, and a row for each line, such as a variety.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from component_lasso.evaluation.dataset import Dataset
from component_lasso.families.outcome import Outcome
from component_lasso.features.kinds import kind_of
from component_lasso.studies.doubts import doubt_raw_counts
from component_lasso.studies.study import Study


def dataset_of(study: Study, family: str) -> Dataset:
    """Check a study that has one outcome."""
    return Dataset.of(
        family,
        study.X,
        study.y,
        weights=study.sample_weight,
        groups=study.groups,
        offset=study.offset,
        strata=study.strata,
    )


def row_arguments(study: Study) -> dict[str, Any]:
    """Give the keywords of an estimator's `fit` for which the study has values."""
    given = {name: getattr(study, name) for name in ("sample_weight", "groups", "offset", "strata")}
    return {name: value for name, value in given.items() if value is not None}


def doubt_raw_read_counts(study: Study, preprocess: str | Sequence[str] | None) -> None:
    """Warn if the features are raw counts of reads, and these steps leave their depth in them."""
    kind = kind_of(study.X, study.X.names)
    doubt_raw_counts(study.X, kind, np.flatnonzero(study.penalty_factor), preprocess)


def lines_of(study: Study) -> Dataset:
    """Give the lines of a study of several environments, to be split and predicted.

    A line has no single outcome, so its number stands in for one.
    """
    has_records = np.asarray(study.sample_weight).any(axis=1)
    numbers = np.arange(len(study.y))
    return Dataset.of(
        "gaussian", study.X, numbers, weights=has_records, groups=study.groups, offset=None
    )


def outcomes_by_environment(study: Study) -> dict[str, Outcome]:
    """Give each outcome of a joint study. A line without a record there has no weight."""
    values = np.asarray(study.y)
    weights = np.where(np.isnan(values), 0, np.asarray(study.sample_weight))
    values = np.where(weights > 0, values, 0)
    return {
        str(name): Outcome.of(values[:, column], weights[:, column])
        for column, name in enumerate(study.y.columns)
    }
