"""From files to everything that a fit needs."""

from __future__ import annotations

import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Any

import numpy as np

from component_lasso.features.named import Features
from component_lasso.features.replicates import (
    codes_of,
    first_rows,
    fold_groups,
    merged_codes,
    typical_count,
)
from component_lasso.formats.options import ReadOptions, as_names
from component_lasso.formats.registry import Paths, warn_of_idle_options
from component_lasso.models.fitted import Origin
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.files import PathLike
from component_lasso.runtime.guesses import saved_guesses
from component_lasso.runtime.messages import Message, collecting, doubt, note
from component_lasso.runtime.wording import examples, reading_option
from component_lasso.studies.columns import complete_labels, complete_numbers, levels_of, target_of
from component_lasso.studies.copies import (
    Likeness,
    holding_out_copies,
    measure_likeness,
    without_whole_classes,
)
from component_lasso.studies.covariate_gaps import report_covariate_gaps
from component_lasso.studies.doubts import doubt_far_samples, doubt_outcomes, doubt_unused_columns
from component_lasso.studies.environments import cells_of, describes_plots, line_codes
from component_lasso.studies.filters import filtered
from component_lasso.studies.holdout import parts_of, tested_records, without_untrained_levels
from component_lasso.studies.layouts import ColumnRoles
from component_lasso.studies.roles import Roles
from component_lasso.studies.samples import Labels, Samples
from component_lasso.studies.stand_ins import record_stand_ins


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
        The rows to hold out together: the named groups, a sample's records, and its copies.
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
    """How a study was read, which its verdict and its model file need to know."""

    family: str
    origin: Origin  # the columns' roles, and the guesses
    messages: Sequence[Message] = ()  # what was said while it was read
    holdout: Holdout | None = None  # if some records are set apart as a test
    checksum: int | None = None  # of the study, by which a later change to it is noticed


def checksum_of(study: Study) -> int:
    """Sum up a study's names and its values by row. Of X's values, only the first row counts."""
    by_row = study.y, study.sample_weight, study.groups, study.offset, study.strata
    arrays = *by_row, study.penalty_factor, study.X[:1].to_numpy()
    contents = study.X.ids, study.X.names, [np.asarray(each).tolist() for each in arrays]
    return zlib.crc32(repr(contents).encode())


def read_study(
    data: Paths,
    *,
    target: str | Sequence[str],
    outcomes: PathLike | None = None,
    family: str = "gaussian",
    id: str | None = None,
    covariates: str | Sequence[str] = (),
    categorical: str | Sequence[str] = (),
    event: str | None = None,
    censored_at: str | None = None,
    start: str | None = None,
    strata: str | None = None,
    environment: str | None = None,
    jointly: bool = False,
    offset: str | None = None,
    weights: str | None = None,
    groups: str | None = None,
    ignore: str | Sequence[str] = (),
    test: str | None = None,
    **options: Any,
) -> Study:
    """Read features and outcomes, join them by sample ID, and drop rows without the target.

    The arguments are the flags of `component-lasso fit`. Several names are a list, not text with
    commas.

    Parameters
    ----------
    data : path or list of paths
        A table or a genotype file; or several with the same samples, such as chromosomes.
    target : str or list of str
        The column to predict; with `jointly`, several. For survival it is the time.
    outcomes : path, optional
        A table with the target and the other named columns, if they are not in `data`.
    family : {"gaussian", "binomial", "multinomial", "poisson", "cox"}, default="gaussian"
        The kind of outcome.
    id : str, optional
        The column of sample IDs, if it is not found unaided.
    covariates : str or list of str, optional
        Columns that are always in the model, without a penalty. Text is categorical.
    categorical : str or list of str, optional
        Covariates whose numbers are categories.
    event : str, optional
        For survival, the column that marks an event, or "COLUMN=VALUE".
    censored_at : str, optional
        For survival, the column with the time of those rows whose target is empty.
    start : str, optional
        For survival, the column of the times at which rows enter.
    strata : str, optional
        For survival, the column whose values each have a baseline hazard.
    environment : str, optional
        The column that names each record's site or year, for a joint model.
    jointly : bool, default=False
        Whether several targets are read for one joint model.
    offset : str, optional
        For counts, the column with the logarithm of the exposure.
    weights : str, optional
        The column of sample weights.
    groups : str, optional
        The column whose values, such as families, are held out together.
    ignore : str or list of str, optional
        Columns that are not features.
    test : str, optional
        The records on which `fit_study` is to measure accuracy, as in "year=2024". The study holds
        them too.
    **options
        The options of `read_features`, and `outcomes_sheet`, `outcomes_header_row` and
        `outcomes_missing`.

    Returns
    -------
    Study
        The features and the outcomes, row for row.

    Examples
    --------
    >>> from pathlib import Path
    >>> from component_lasso import ComponentLasso, read_study
    >>> _ = Path("markers.csv").write_text("id,m1,m2\\na,0,2\\nb,1,0\\nc,2,1\\nd,2,0\\n")
    >>> _ = Path("trial.csv").write_text("id,height\\nd,9.1\\nc,8.4\\nb,7.2\\na,6.0\\n")
    >>> study = read_study("markers.csv", outcomes="trial.csv", target="height")
    >>> dict(zip(study.X.ids, study.y.tolist()))
    {'a': 6.0, 'b': 7.2, 'c': 8.4, 'd': 9.1}
    """
    roles = Roles(
        targets=as_names(target),
        family=family,
        id=id,
        covariates=as_names(covariates),
        categorical=as_names(categorical),
        event=event,
        offset=offset,
        weights=weights,
        groups=groups,
        ignore=as_names(ignore),
        censored_at=censored_at,
        start=start,
        strata=strata,
        environment=environment,
        jointly=jointly,
        test=test,
    )
    if len(roles.targets) != 1 and not jointly:
        raise ValueError("read_study takes one target. For several in one model, add jointly=True.")
    (study,) = read_studies(data, outcomes, roles, ReadOptions(**options)).by_target.values()
    return study


@dataclass(frozen=True)
class Holdout:
    """A study in which no row mixes records that are tested with records that are trained on."""

    study: Study
    train: Array
    parts: dict[str, Array]  # the tested rows, of new samples and of known ones
    new_trials: Array | None = None  # a code for each row's levels that no training row has


@dataclass(frozen=True)
class Studies:
    by_target: dict[str, Study]
    # The rows that have any of the targets, from which they can share a tree.
    X: Features
    sample_weight: Array | None
    id_name: str | None
    are_in_columns: bool  # so that `id_name` heads the features, not the IDs
    origins: dict[str, Origin]  # by target: what its model must remember of the reading
    holdouts: dict[str, Holdout] = field(default_factory=dict)  # by target, with a test


def read_studies(
    data: Paths, outcomes: PathLike | None, roles: Roles, options: ReadOptions
) -> Studies:
    """Read a study for each target, and give each its provenance."""
    with collecting() as messages:
        studies = studies_of(read_samples(data, outcomes, roles, options), roles, options)
        _note_size(studies)
    guesses = saved_guesses(messages)
    by_target = {}
    for target, study in studies.by_target.items():
        origin = studies.origins[target] | _origin_of_roles(roles)
        origin |= Origin(
            target=target, id=studies.id_name, replicates=options.replicates, guesses=guesses
        )
        holdout = studies.holdouts.get(target)
        provenance = Provenance(
            family=roles.family,
            origin=origin,
            messages=[each for each in messages if roles.jointly or each.target in (None, target)],
            holdout=holdout,
            checksum=None if holdout is None else checksum_of(study),
        )
        X = replace(study.X, guesses=guesses)
        by_target[target] = replace(study, X=X, provenance=provenance)
    return replace(studies, by_target=by_target)


def _origin_of_roles(roles: Roles) -> Origin:
    """Name the columns that predicting or scoring new samples may need."""
    origin = Origin(
        offset=roles.offset,
        weights=roles.weights,
        groups=roles.groups,
        event=roles.event,
        censored_at=roles.censored_at,
        start=roles.start,
        strata=roles.strata,
    )
    if roles.test is not None:
        origin["test"] = roles.test
    return origin


def _note_size(studies: Studies) -> None:
    has_id_column = studies.id_name and not studies.are_in_columns
    ids = f", with IDs from the column {studies.id_name!r}" if has_id_column else ""
    n_samples = len(set(studies.X.ids))
    note("read", f"Read {n_samples:,} samples and {studies.X.shape[1]:,} features{ids}.")


def read_samples(
    data: Paths, outcomes: PathLike | None, roles: Roles, options: ReadOptions
) -> Samples:
    warn_of_idle_options(data, outcomes, options)
    return Samples(
        data, outcomes, ColumnRoles(roles.id, roles.named, ignored=roles.ignore), options
    )


def studies_of(samples: Samples, roles: Roles, options: ReadOptions) -> Studies:
    """Return a study for each target. The samples keep only the used rows and features."""
    samples.check(roles.named + ([roles.id] if roles.id else []))
    targets = {name: target_of(samples, name, roles) for name in roles.targets}
    is_used = np.any([present for _, present in targets.values()], axis=0)
    samples.keep(is_used)
    samples.features = filtered(samples.features, options)

    levels = {name: levels_of(samples, name, roles) for name in roles.all_covariates}
    record_stand_ins(samples, levels)
    # A year that is only tested on can still be confounded with the lines.
    spare = samples.spare_columns(roles.only_tested_on)
    features = np.arange(samples.features.shape[1])
    responses = np.hstack([_as_numbers(y, present)[is_used] for y, present in targets.values()])
    may_be_ids = samples.spare_columns(roles.ignore)
    likeness = measure_likeness(samples.features, features, responses, may_be_ids)
    doubt_far_samples(likeness.far_samples)
    for name, (y, present) in targets.items():
        _doubt_records(samples, roles, name, y, present[is_used], spare)
    has_target = {name: present[is_used] for name, (_, present) in targets.items()}
    _report_gaps_in_covariates(samples, roles, levels, has_target)
    if roles.is_joint:
        return _joint_studies(samples, roles, levels, likeness)
    X = samples.with_covariates(levels)
    penalty_factor = (np.arange(X.shape[1]) < samples.features.shape[1]).astype(float)
    weights, offset = (complete_numbers(samples, name) for name in (roles.weights, roles.offset))
    groups, strata = (complete_labels(samples, name) for name in (roles.groups, roles.strata))
    studies = {}
    origins = {}
    holdouts = {}
    for name, (y, present) in targets.items():
        rows = np.flatnonzero(present[is_used])
        study = records = Study(
            X=X[rows],
            y=y,
            penalty_factor=penalty_factor,
            sample_weight=None if weights is None else weights[rows],
            groups=None if groups is None else groups[rows],
            offset=None if offset is None else offset[rows],
            strata=None if strata is None else strata[rows],
        )
        codes = np.arange(rows.size)
        origins[name] = Origin()
        if roles.kind.is_least_squares:
            codes = _record_codes(records, samples.data_rows[rows])
            study = _with_records_merged(records, codes)
            origins[name]["records_each"] = typical_count(np.bincount(codes))
            if len(study.y) < rows.size:
                note(
                    "merged-records",
                    f"The {rows.size:,} records of {name} are fitted as {len(study.y):,} weighted "
                    "means, to which its errors refer.",
                )
        elif roles.kind.has_events:
            _warn_of_overlaps(study, samples.data_rows[rows])
            origins[name]["followed_until"] = _latest_times(study)
        classes = study.y if roles.kind.most_classes else None
        together = fold_groups(study.X.ids, study.groups)
        together = holding_out_copies(together, likeness.take(rows[first_rows(codes)]), classes)
        studies[name] = replace(study, groups=together)
        if roles.test is not None:
            records = replace(records, groups=None if together is None else together[codes])
            is_tested = tested_records(samples, roles.test)
            is_trained = present[is_used]
            own, trials = without_untrained_levels(samples, X, is_trained & ~is_tested)
            own = own[rows]
            copies = likeness.samples[rows]
            if classes is not None:
                copies = merged_codes(without_whole_classes(copies, classes), codes_of(own.ids))
            holdouts[name] = _holdout(
                replace(records, X=own),
                codes,
                is_tested[rows],
                copies,
                None if trials is None else trials[rows],
                roles.test,
            )
    return Studies(studies, X, weights, samples.id_name, samples.are_in_columns, origins, holdouts)


def _report_gaps_in_covariates(
    samples: Samples, roles: Roles, levels: dict[str, list[str]], has_target: dict[str, Array]
) -> None:
    """Count each covariate's missing values among the records that have a target and a weight."""
    if not levels:
        return
    weights = complete_numbers(samples, roles.weights)
    has_weight = True if weights is None else weights > 0
    fitted_records = {target: marks & has_weight for target, marks in has_target.items()}
    lines = line_codes(samples) if roles.is_joint else None
    for name, its_levels in levels.items():
        is_missing = np.isnan(samples.covariate(name, its_levels)[0])
        if lines is not None and not describes_plots(samples, lines, name, its_levels):
            # A covariate of the lines needs a value in only one of a line's records.
            is_missing = ~np.isin(lines, lines[~is_missing])
        report_covariate_gaps(name, is_missing, fitted_records)


def _holdout(
    records: Study, codes: Array, is_tested: Array, copies: Array, trials: Array | None, test: str
) -> Holdout:
    """Merge the records of each code on either side of the test. `copies` codes their samples."""
    codes = codes_of(zip(codes.tolist(), is_tested.tolist(), strict=True))
    study = _with_records_merged(records, codes)
    first = first_rows(codes)
    has_weight = checked_weights(study.sample_weight, first.size) > 0
    train, tested = (np.flatnonzero(has_weight & side[first]) for side in (~is_tested, is_tested))
    groups = codes_of(study.X.ids) if study.groups is None else study.groups
    parts = parts_of(train, tested, groups, copies[first], test)
    return Holdout(study, train, parts, None if trials is None else trials[first])


def _as_numbers(y: Array, present: Array) -> Array:
    """Spread a target over all the records, as (records, columns), with NaN where it is absent."""
    values = y if y.dtype.kind == "f" else codes_of(y.tolist())
    result = np.full((present.size, y.size // len(y)), np.nan)
    result[present] = values.reshape(len(y), -1)
    return result


def _doubt_records(
    samples: Samples, roles: Roles, target: str, y: Array, has: Array, spare: dict[str, Labels]
) -> None:
    """Look for slips in a target, whose values y belong to the records that `has` marks."""
    if (weights := complete_numbers(samples, roles.weights)) is not None:
        y = y[weights[has] > 0]
        has = has & (weights > 0)
    ids = [*compress(samples.features.ids, has)]
    places = [""] * len(ids)
    if roles.environment is not None:
        places = [place or "" for place in compress(samples.labels(roles.environment), has)]
    if roles.kind.has_events:
        y = y[:, -2]
    elif roles.kind.most_classes:  # the commonest class, against the others
        codes = codes_of(y.tolist())
        y = 1.0 * (codes == np.bincount(codes, minlength=1).argmax())
    for place in [] if roles.kind.most_classes else dict.fromkeys(places):
        rows = np.flatnonzero(np.array(places) == place)
        own = [ids[row] for row in rows]
        doubt_outcomes(
            own, y[rows], target, place=place, is_measurement=roles.kind.is_least_squares
        )
    if spare and len(set(ids)) < len(ids) and not roles.kind.has_events:
        if (offset := complete_numbers(samples, roles.offset)) is not None:
            y = y * np.exp(np.maximum(offset.min() - offset[has], -700))  # rates, in some unit
        used = [compress(samples.labels(name), has) for name in roles.all_covariates]
        alike = codes_of(zip(ids, places, *used, strict=True))
        columns = {name: [*compress(labels, has)] for name, labels in spare.items()}
        doubt_unused_columns(alike, y, columns, target, may_pool=roles.kind.is_least_squares)


def _latest_times(study: Study) -> list[float]:
    """Give the end of the follow-up in each stratum that has any weight, in their sorted order."""
    has_weight = checked_weights(study.sample_weight, len(study.y)) > 0
    times = study.y[has_weight, -2]
    strata = np.zeros(times.size) if study.strata is None else study.strata[has_weight]
    return [float(times[strata == stratum].max()) for stratum in np.unique(strata)]


def _warn_of_overlaps(study: Study, subjects: Array) -> None:
    starts = study.y[:, 0] if study.y.shape[1] == 3 else np.full(subjects.size, -np.inf)
    order = np.lexsort((starts, subjects))
    earlier = order[:-1]
    later = order[1:]
    overlapping = later[
        (subjects[earlier] == subjects[later]) & (starts[later] < study.y[earlier, -2])
    ]
    if ids := [*dict.fromkeys(study.X.ids[row] for row in overlapping)]:
        doubt(
            "overlapping-records",
            f"Samples whose records overlap in time, so that they are at risk twice: {len(ids):,} "
            f"({examples(ids)}). If the records follow one another, name the column of their "
            "starts with ",
            reading_option("start"),
            ".",
        )


def _joint_studies(
    samples: Samples, roles: Roles, levels: dict[str, list[str]], likeness: Likeness
) -> Studies:
    import pandas as pd

    lines = line_codes(samples)
    of_plots = {
        name: own for name, own in levels.items() if describes_plots(samples, lines, name, own)
    }
    if of_plots:
        note(
            "plot-covariates",
            f"Records are adjusted, within each environment, for {', '.join(of_plots)}.",
        )
    X = samples.with_covariates({n: own for n, own in levels.items() if n not in of_plots}, lines)
    penalty_factor = (np.arange(X.shape[1]) < samples.features.shape[1]).astype(float)
    weights = checked_weights(complete_numbers(samples, roles.weights), lines.size)
    groups = complete_labels(samples, roles.groups)
    if groups is not None:
        groups = np.asarray(fold_groups(samples.features.ids, groups))[first_rows(lines)]
    groups = holding_out_copies(fold_groups(X.ids, groups), likeness.take(first_rows(lines)), None)
    studies = {}
    origins = {}
    for targets in [roles.targets] if roles.jointly else [[name] for name in roles.targets]:
        cells = cells_of(samples, lines, targets, roles.environment, of_plots, weights)
        names, means, totals, *_ = cells
        if len(names) < 2:
            raise ValueError(
                f"{roles.environment} has one level. Leave {reading_option('environment')} out."
            )
        relative = totals * np.count_nonzero(totals, axis=0) / totals.sum(axis=0)
        Y = pd.DataFrame(means, X.ids, names)
        study = Study(X, Y, penalty_factor, relative, groups, None)
        studies[", ".join(targets)] = study
        origins[", ".join(targets)] = Origin(
            records_by_environment=cells.records_each,
            targets=targets,
            environment=roles.environment,
            plot_covariates=of_plots,
            plot_effects=cells.effects,
        )
    return Studies(studies, X, None, samples.id_name, samples.are_in_columns, origins)


def checked_weights(weights: Array | None, count: int) -> Array:
    if weights is not None and weights.min() < 0:
        raise ValueError("The weights have negative values. Use 0 to leave a record out.")
    return np.ones(count) if weights is None else weights


def _record_codes(study: Study, data_rows: Array) -> Array:
    """Give one code to the records that have the same features, covariates and group."""
    covariates = study.X.to_numpy(np.flatnonzero(study.penalty_factor == 0))
    groups = data_rows if study.groups is None else study.groups
    return codes_of(zip(data_rows, groups, map(np.ndarray.tobytes, covariates), strict=True))


def _with_records_merged(study: Study, codes: Array) -> Study:
    """Merge the records of one code into their weighted mean, which to least squares they are."""
    if (first := first_rows(codes)).size == codes.size:
        return study
    weights = checked_weights(study.sample_weight, codes.size)
    totals = np.bincount(codes, weights)
    y = np.bincount(codes, weights * study.y) / np.where(totals > 0, totals, 1)
    # Relative weights: a second record of a sample is not a second sample.
    relative = totals / (totals.mean() or 1)
    own_groups = None if study.groups is None else study.groups[first]
    return Study(study.X[first], y, study.penalty_factor, relative, own_groups, None)
