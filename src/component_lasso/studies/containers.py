"""Define what reading gives: a `Study` for each target, and what is kept beside it."""

from __future__ import annotations

import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from component_lasso.features.named import Features
from component_lasso.models.fitted import Origin
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.messages import Message


@dataclass(frozen=True, eq=False)
class Study:
    """The result of `read_study`, ready for `fit_study` or an estimator.

    Attributes
    ----------
    X : Features
        The features, followed by the covariates.
    y : ndarray or DataFrame
        The outcomes. With `environment` or `jointly` it is a table of lines by environments or
        traits, for `ComponentLassoMultiCV`.
    penalty_factor : ndarray of shape (n_features,)
        It is 1 for a feature and 0 for a covariate.
    sample_weight : ndarray or None
        The weights, which count the records behind each mean. For a joint model it has y's shape.
    groups : ndarray or None
        The rows to hold out together: the named groups, a sample's records, and its copies
        under other IDs.
    offset : ndarray or None
        For counts, the logarithm of each row's exposure.
    strata : ndarray or None
        For survival, each row's stratum.
    provenance : object or None
        How the study was read, for `fit_study`. What it holds is not public.

    Examples
    --------
    >>> from pathlib import Path
    >>> from component_lasso import ComponentLasso, read_study
    >>> _ = Path("markers.csv").write_text("id,m1,m2\\na,0,2\\nb,1,0\\nc,2,1\\nd,2,0\\n")
    >>> _ = Path("trial.csv").write_text("id,height\\nd,9.1\\nc,8.4\\nb,7.2\\na,6.0\\n")
    >>> study = read_study("markers.csv", outcomes="trial.csv", target="height")
    >>> model = ComponentLasso(penalty_factor=study.penalty_factor)
    >>> model.fit(study.X, study.y, study.sample_weight).feature_names_in_.tolist()
    ['m1', 'm2']
    """

    X: Features
    y: Any
    penalty_factor: Array
    sample_weight: Array | None
    groups: Array | None
    offset: Array | None
    strata: Array | None = None
    provenance: Provenance | None = field(default=None, repr=False)


@dataclass(frozen=True, kw_only=True)
class Provenance:
    """How a study was read, which is needed to measure its accuracy and to save its model."""

    family: str
    origin: Origin  # the columns' roles, and what was guessed about the files
    messages: Sequence[Message] = ()  # what was said while it was read
    holdout: Holdout | None = None  # if some records are set apart as a test
    checksum: int | None = None  # of the study, by which a later change to it is noticed


@dataclass(frozen=True)
class Holdout:
    """A study in which no row mixes records that are tested with records that are trained on."""

    study: Study
    train: Array  # the numbers of the rows that are trained on
    # The numbers of the tested rows, divided by whether their sample or group is trained on too.
    parts: dict[str, Array]
    # (rows,): a code for each one's trial, such as a site in a new year, within which tested rows
    # are compared. None if they are all of one trial, with no level that training lacks.
    new_trials: Array | None = None


@dataclass(frozen=True)
class Studies:
    """The studies of all the targets that were read together."""

    by_target: dict[str, Study]
    # The rows that have any of the targets, on which the features can be clustered once for all.
    X: Features
    sample_weight: Array | None
    id_name: str | None  # the heading of the IDs, if the data are a table
    are_in_columns: bool  # whether the samples were, so that `id_name` heads the features instead
    origins: dict[str, Origin]  # by target: what its model must remember of the reading
    holdouts: dict[str, Holdout] = field(default_factory=dict)  # by target, if there is a test


def checksum_of(study: Study) -> int:
    """Hash a study's names and its arrays. Of X's values, only the first row counts."""
    arrays = [
        study.y,
        study.sample_weight,
        study.groups,
        study.offset,
        study.strata,
        study.penalty_factor,
        study.X[:1].to_numpy(),
    ]
    contents = study.X.ids, study.X.names, [np.asarray(each).tolist() for each in arrays]
    return zlib.crc32(repr(contents).encode())
