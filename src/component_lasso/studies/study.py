"""Read files into everything that a fit needs.

`read_study` is the public entry, for one target, and `read_studies` serves the commands, for any
number. They join the files, have `assembly.py` make the arrays, and record how that was done.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from component_lasso.features.names import loose_name
from component_lasso.formats.options import ReadOptions, as_names
from component_lasso.formats.registry import Paths, warn_of_unused_options
from component_lasso.formats.tables.column_names import nested_parts
from component_lasso.models.fitted import Origin
from component_lasso.runtime.files import PathLike
from component_lasso.runtime.guesses import saved_guesses
from component_lasso.runtime.messages import collecting, note
from component_lasso.studies.assembly import studies_of
from component_lasso.studies.containers import Holdout, Provenance, Studies, Study, checksum_of
from component_lasso.studies.layouts import ColumnRoles
from component_lasso.studies.roles import Roles
from component_lasso.studies.samples import Samples

__all__ = [
    "Holdout",
    "Provenance",
    "Studies",
    "Study",
    "checksum_of",
    "read_samples",
    "read_studies",
    "read_study",
    "with_covariates_spelled_out",
]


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
        A table or a genotype file; or several, such as chromosomes or two years' lines.
    target : str or list of str
        The column to predict; with `jointly`, several. For survival it is the time.
    outcomes : path, optional
        A table with the target and the other named columns, if they are not in `data`.
    family : {"gaussian", "binomial", "multinomial", "poisson", "cox"}, default="gaussian"
        The kind of outcome.
    id : str, optional
        The column of sample IDs, if it is not found unaided.
    covariates : str or list of str, optional
        Columns that are always in the model, without a penalty. Text is categorical. "PC*" and
        "PC1..PC10" name several, and "trial:block" has a level for each pair of values.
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
        The column that names each row's site or year, for one joint model of them all.
    jointly : bool, default=False
        Whether several targets are read for one joint model.
    offset : str, optional
        For counts, the column with the logarithm of the exposure.
    weights : str, optional
        The column of sample weights.
    groups : str, optional
        The column whose values, such as families, are held out together.
    ignore : str or list of str, optional
        Columns that are not features. Patterns and ranges, such as "850..900", name several.
    test : str, optional
        The records on which `fit_study` is to measure accuracy, as in "year=2024". The study holds
        them too.
    **options
        The options of `read_features`, and `outcomes_sheet`, `outcomes_header_row`,
        `outcomes_missing` and `pair_rows`. `covariates_file` is a further table, joined by ID.
        Unless `covariates` names some, all its columns are covariates.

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


def read_studies(
    data: Paths, outcomes: PathLike | None, roles: Roles, options: ReadOptions
) -> Studies:
    """Read a study for each target, and record in each how it was read."""
    with collecting() as messages:
        samples = read_samples(data, outcomes, roles, options)
        roles = with_covariates_spelled_out(roles, samples)
        studies = studies_of(samples, roles, options)
        _note_size(studies)
    guesses = saved_guesses(messages)  # what was decided about the files without being told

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


def read_samples(
    data: Paths, outcomes: PathLike | None, roles: Roles, options: ReadOptions
) -> Samples:
    """Read and join the files for a fit, in which any column without a role may be a feature."""
    warn_of_unused_options(data, outcomes, options)
    column_roles = ColumnRoles(id=roles.id, non_features=roles.named, ignored=roles.ignore)
    return Samples(data, outcomes, column_roles, options)


def with_covariates_spelled_out(roles: Roles, samples: Samples) -> Roles:
    """Replace any pattern or range among the covariates by its columns that have no other role.

    If no covariates are named, those of the file of covariates are meant.
    """
    with_other_roles = [*roles.targets, *roles.single_columns.values()]
    taken = set(map(loose_name, [*with_other_roles, *samples.spelled_out(roles.ignore)]))

    def spelled_out(names: list[str]) -> list[str]:
        headings = samples.spelled_out(names)
        return [name for name in headings if name in names or loose_name(name) not in taken]

    covariates = spelled_out(roles.covariates)
    in_file = [name for name in samples.covariate_headings if loose_name(name) not in taken]
    named = {loose_name(part) for name in covariates for part in [name, *nested_parts(name)]}
    if named.isdisjoint(map(loose_name, in_file)):  # then the whole file of covariates is meant
        covariates += in_file
    return replace(roles, covariates=covariates, categorical=spelled_out(roles.categorical))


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
    id_clause = f", with IDs from the column {studies.id_name!r}" if has_id_column else ""
    n_samples = len(set(studies.X.ids))
    n_features = studies.X.shape[1]
    note("read", f"Read {n_samples:,} samples and {n_features:,} features{id_clause}.")
