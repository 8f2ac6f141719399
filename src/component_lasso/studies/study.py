"""From files to everything that a fit needs."""

import logging
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from component_lasso.families import FAMILIES
from component_lasso.families.base import Family
from component_lasso.features.named import Features
from component_lasso.features.names import loose_name
from component_lasso.formats.options import ReadOptions, as_names
from component_lasso.formats.registry import Paths
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.files import PathLike
from component_lasso.studies.filters import filtered
from component_lasso.studies.samples import Samples
from component_lasso.studies.sources import Columns

# Censored, and then an event.
_EVENT_CODINGS = (
    *(("0", "1"), ("1", "2"), ("false", "true"), ("no", "yes"), ("alive", "dead")),
    *(("living", "deceased"), ("censored", "event"), ("diseasefree", "recurred/progressed")),
)
_log = logging.getLogger("component_lasso")


@dataclass(frozen=True, eq=False)
class Study:
    """The result of `read_study`.

    Attributes
    ----------
    X : Features
        The features, followed by the covariates.
    y : ndarray
    penalty_factor : ndarray
        1 for a feature and 0 for a covariate.
    sample_weight, groups, offset : ndarray or None
    """

    X: Features
    y: Array
    penalty_factor: Array
    sample_weight: Array | None
    groups: Array | None
    offset: Array | None


@dataclass(frozen=True)
class Roles:
    """What the named columns are for."""

    targets: list[str]
    family: str = "gaussian"
    id: str | None = None
    covariates: list[str] = field(default_factory=list)
    categorical: list[str] = field(default_factory=list)
    event: str | None = None
    offset: str | None = None
    weights: str | None = None
    groups: str | None = None
    ignore: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        if self.family not in FAMILIES:
            raise ValueError(f"--family must be one of {', '.join(FAMILIES)}, not {self.family!r}.")
        if self.kind.has_events != (self.event is not None):
            raise ValueError(
                "--family cox needs the time as --target, and --event. Give all three."
            )
        if self.offset is not None and not self.kind.is_count:
            raise ValueError("--offset is for counts. Add --family poisson, or leave it out.")
        others = {loose_name(name) for name in [*self.all_covariates, *self.ignore, self.id or ""]}
        if twice := [name for name in self.targets if loose_name(name) in others]:
            raise ValueError(f"{twice[0]} is the target, and has another role too. Give it one.")

    @property
    def kind(self) -> type[Family]:
        return FAMILIES[self.family]

    @property
    def all_covariates(self) -> list[str]:
        return list(dict.fromkeys(self.covariates + self.categorical))

    @property
    def named(self) -> list[str]:
        single = (self.event or "").partition("=")[0], self.offset, self.weights, self.groups
        return [*self.targets, *self.all_covariates, *self.ignore, *filter(None, single)]


def read_study(
    data: Paths,
    *,
    target: str,
    outcomes: PathLike | None = None,
    family: str = "gaussian",
    id: str | None = None,
    covariates: str | Sequence[str] = (),
    categorical: str | Sequence[str] = (),
    event: str | None = None,
    offset: str | None = None,
    weights: str | None = None,
    groups: str | None = None,
    ignore: str | Sequence[str] = (),
    **options: Any,
) -> Study:
    """Read features and outcomes, join them by sample ID, and drop rows without the target.

    The arguments are the flags of `component-lasso fit`; `options` are its reading flags.
    Several names are a list, not text with commas.
    """
    roles = Roles(
        [target], family, id, as_names(covariates), as_names(categorical), event, offset, weights,
        groups, as_names(ignore),
    )  # fmt: skip
    return read_studies(data, outcomes, roles, ReadOptions(**options)).by_target[target]


@dataclass(frozen=True)
class Studies:
    by_target: dict[str, Study]
    # The rows that have any of the targets, from which they can share a tree.
    X: Features
    sample_weight: Array | None
    id_name: str | None


def read_studies(
    data: Paths, outcomes: PathLike | None, roles: Roles, options: ReadOptions
) -> Studies:
    samples = Samples(data, outcomes, Columns(roles.id, roles.named), options)
    samples.check(roles.named + ([roles.id] if roles.id else []))
    targets = {name: _target(samples, name, roles) for name in roles.targets}
    is_used = np.any([present for _, present in targets.values()], axis=0)
    samples.features = filtered(samples.features[is_used], options)

    X = samples.with_covariates(
        {name: _levels(samples, name, roles) for name in roles.all_covariates}
    )
    penalty_factor = (np.arange(X.shape[1]) < samples.features.shape[1]).astype(float)
    weights, offset = (complete_numbers(samples, name) for name in (roles.weights, roles.offset))
    groups = None
    if roles.groups is not None:
        labels = samples.labels(roles.groups)
        _refuse_gaps(samples, roles.groups, np.array([label is None for label in labels]))
        groups = np.array(labels)
    studies = {}
    for name, (y, present) in targets.items():
        rows = present[is_used]
        weight, group, shift = (None if v is None else v[rows] for v in (weights, groups, offset))
        studies[name] = Study(X[rows], y, penalty_factor, weight, group, shift)
    return Studies(studies, X, weights, samples.id_name)


def complete_numbers(samples: Samples, name: str | None) -> Array | None:
    if name is None:
        return None
    values = samples.numbers(name)
    _refuse_gaps(samples, name, np.isnan(values))
    return values


def _refuse_gaps(samples: Samples, name: str, gaps: Array) -> None:
    if gaps.any():
        sample = samples.features.ids[int(gaps.argmax())]
        raise ValueError(f"{name} is missing for sample {sample!r}. Fill it in, or remove the row.")


def _levels(samples: Samples, name: str, roles: Roles) -> list[str]:
    if name not in roles.categorical and not samples.is_text(name):
        return []
    levels = sorted({label for label in samples.labels(name) if label is not None})
    if len(levels) < 2:
        raise ValueError(f"The covariate {name} does not vary among the rows used. Leave it out.")
    if len(levels) > len(samples.features) / 2:
        raise ValueError(
            f"The covariate {name} has {len(levels)} levels among {len(samples.features)} rows, "
            "too many to estimate. Merge some, or leave it out."
        )
    _log.info("%s is categorical: %s%s.", name, ", ".join(levels[:8]), ", ..." * (len(levels) > 8))
    return levels


def _target(samples: Samples, name: str, roles: Roles) -> tuple[Array, Array]:
    """The target's values where it is present, and where that is."""
    if roles.kind.most_classes:
        labels = samples.labels(name, is_status=roles.kind.most_classes == 2)
        present = np.array([label is not None for label in labels])
        y = _classes(
            [label for label in labels if label is not None], name, roles.kind.most_classes
        )
    else:
        if samples.is_text(name):
            raise ValueError(
                f"{name} holds text. For classes, add --family binomial or multinomial."
            )
        y = samples.numbers(name)
        if roles.event is not None:
            y = np.column_stack([y, _events(samples, roles.event)])
        present = ~np.isnan(y.reshape(len(y), -1).sum(axis=1))
        y = y[present]
        if roles.kind.is_least_squares and np.unique(y).size == 2:
            _log.warning("%s has only two values. For classes, add --family binomial.", name)
    if not present.any():
        raise ValueError(f"{name} is missing for every matched sample. Choose another --target.")
    if not present.all():
        needed = f"{name} or {roles.event.partition('=')[0]}" if roles.event else name
        _log.info("Rows dropped for want of %s: %s.", needed, f"{np.sum(~present):,}")
    return y, present


def _classes(labels: list[str], name: str, most: float) -> Array:
    are_whole = all(label.removeprefix("-").isdigit() for label in labels)
    y = np.array([int(label) for label in labels] if are_whole else labels)
    counts = sorted(Counter(y.tolist()).items())
    listed = ", ".join(f"{label} ({count:,} rows)" for label, count in counts[:10])
    if len(counts) > 2 and len(counts) > min(most, len(labels) / 2):
        mend = "--family multinomial" if len(counts) <= len(labels) / 2 else "--family gaussian"
        raise ValueError(f"{name} has {len(counts)} classes: {listed}. Correct it, or use {mend}.")
    if len(counts) == 2:
        listed += f". Coefficients are log odds of {counts[1][0]}, against {counts[0][0]}"
    _log.info("Classes of %s: %s.", name, listed)
    return y


def _events(samples: Samples, event: str) -> Array:
    """1, 0 or NaN, from `COLUMN` in a usual coding, or from `COLUMN=VALUE`."""
    name, _, value = event.partition("=")
    labels = samples.labels(name, is_status=not value)
    present = np.array([label is not None for label in labels])
    codes = np.array([code.casefold() for code in labels if code is not None])
    if all(re.match(r"[01]:", code) for code in codes) and ":" not in value:  # as 1:DECEASED
        part = 2 if value and not value.isdigit() else 0
        codes = np.array([code.partition(":")[part] for code in codes])
    seen = sorted(set(codes.tolist()))
    fitting = [coding[1] for coding in _EVENT_CODINGS if set(seen) <= set(coding)]
    mark = value.casefold() if value else fitting[0] if fitting else None
    if mark is None or (value and mark not in seen):
        raise ValueError(
            f"{name} holds {', '.join(seen[:6])}. Say which marks an event: --event {name}=VALUE."
        )
    events = np.full(len(labels), np.nan)
    events[present] = codes == mark
    _log.info(
        "In %s, %s is an event (%s rows) and anything else is censored (%s rows).",
        *(name, mark, np.sum(events == 1), np.sum(events == 0)),
    )
    return events
