"""A study from files, as the data that the evaluations take."""

import numpy as np

from component_lasso.estimators.dataset import Dataset
from component_lasso.families.outcome import Outcome
from component_lasso.studies.study import Study


def dataset_of(study: Study, family: str) -> Dataset:
    """Check a study that has one outcome."""
    by_row = study.sample_weight, study.groups, study.offset, study.strata
    return Dataset.of(family, study.X, study.y, *by_row)


def lines_of(study: Study) -> Dataset:
    """Give a joint study's lines. Each one's number stands in for its outcome."""
    has_records = np.asarray(study.sample_weight).any(axis=1)
    return Dataset.of("gaussian", study.X, np.arange(len(study.y)), has_records, study.groups, None)


def outcomes_by_environment(study: Study) -> dict[str, Outcome]:
    """Give each outcome of a joint study. A line without a record there has no weight."""
    values = np.asarray(study.y)
    weights = np.where(np.isnan(values), 0, np.asarray(study.sample_weight))
    values = np.where(weights > 0, values, 0)
    return {
        str(name): Outcome.of(values[:, column], weights[:, column])
        for column, name in enumerate(study.y.columns)
    }
