"""`find_signals`: which groups of features have an effect, and how sure that is.

A signal is a credible set: correlated features, of which at least one probably has a large effect
beside a background of many small ones. This module checks the arguments and prepares the data for
the Bayesian model in the package `signals`, which takes one linear predictor at a time. So several
classes or environments are searched one by one. `findings.py` then orders and describes the sets.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from component_lasso.design.standardized import Standardized
from component_lasso.estimators import inputs, parameters
from component_lasso.estimators import preprocess as preprocessing
from component_lasso.estimators.labelled import column_labels, in_feature_order
from component_lasso.evaluation.dataset import Dataset
from component_lasso.evaluation.findings import (
    Finding,
    as_signals,
    cluster_numbers,
    strongest_first,
    table_of_signals,
    without_repeats,
)
from component_lasso.evaluation.study_data import dataset_of, lines_of, outcomes_by_environment
from component_lasso.families.base import Family
from component_lasso.families.binomial import Binomial
from component_lasso.families.outcome import Outcome
from component_lasso.features.named import Features, MatrixLike
from component_lasso.features.replicates import codes_of
from component_lasso.models.fitted import SIGNAL_LEVEL, Signal
from component_lasso.models.places import FeatureMap
from component_lasso.models.spectra import are_for_spectra, before_derivatives, checked_steps
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.memory import Budget
from component_lasso.runtime.messages import note
from component_lasso.runtime.wording import setting
from component_lasso.runtime.workers import Workers
from component_lasso.search.budget import plan_memory
from component_lasso.signals.credible_sets import credible_sets
from component_lasso.signals.effort import Effort
from component_lasso.signals.matched_sets import as_matched_sets
from component_lasso.signals.observations import Observations
from component_lasso.signals.posterior import fit_posterior
from component_lasso.studies.study import Study

# Together 1,000 draws, which give a probability of 0.95 to about 0.01.
_CHAINS = 4
_RUNS_PER_CHAIN = 50


@dataclass(frozen=True, eq=False)
class Signals:
    """The result of `find_signals`.

    Attributes
    ----------
    members : list of ndarray
        For each signal, the column numbers of its features, the leading one first and then the
        most probable.
    table : DataFrame
        A row for each signal, in the same order: its `cluster`, which correlated signals share; its
        `place` and `size`; the `probability` that at least one member has an effect; its `leading`
        feature; and the `effect` of one unit of that feature on the linear predictor, between
        `lower` and `upper`. With more than two classes there is also the `class`.
    probabilities : ndarray of shape (n_features,)
        Each feature's probability of a large effect of its own. It is 0 for a covariate.

    Examples
    --------
    >>> from component_lasso import find_signals
    >>> from component_lasso.paper import make_example
    >>> data = make_example("4", random_state=0)
    >>> find_signals(data.X_test, data.y_test).table["cluster"].tolist()
    [1, 2, 3]
    """

    members: list[Array]
    table: pd.DataFrame
    probabilities: Array


class SignalSettings(NamedTuple):
    """The arguments of `find_signals` that are not data."""

    level: float = SIGNAL_LEVEL
    penalty_factor: ArrayLike | None = None
    preprocess: str | Sequence[str] | None = None
    random_state: int = 0
    n_jobs: int | None = None
    max_memory: int | str | None = None


def find_signals(
    X: MatrixLike,
    y: ArrayLike,
    *,
    family: str = "gaussian",
    level: float = SIGNAL_LEVEL,
    sample_weight: ArrayLike | None = None,
    groups: ArrayLike | None = None,
    offset: ArrayLike | None = None,
    strata: ArrayLike | None = None,
    penalty_factor: ArrayLike | None = None,
    impute: str | None = "mean",
    preprocess: str | Sequence[str] | None = None,
    random_state: int = 0,
    n_jobs: int | None = None,
    max_memory: int | str | None = None,
) -> Signals:
    """Find small sets of correlated features, each of which probably holds an effect of its own.

    "Of its own" means beyond the other signals, the covariates, and a background of many small
    effects. That background keeps relatives from giving false findings.

    Parameters
    ----------
    X : array-like, sparse matrix or Features of shape (n_samples, n_features)
        The features. They are never changed.
    y : array-like
        The outcomes, as the family's estimator takes them.
    family : {"gaussian", "binomial", "multinomial", "poisson", "cox"}, default="gaussian"
        The kind of outcome. Of more than two classes, each is set against the rest.
    level : float, default=0.95
        The least probability of a signal, and the coverage of its effect's interval.
    sample_weight : array-like of shape (n_samples,), optional
        Non-negative weights. Whole numbers count copies of the row, and others are relative.
    groups : array-like of shape (n_samples,), optional
        Rows with the same value, such as a family or a sample's replicates, are not independent.
    offset : array-like of shape (n_samples,), optional
        For counts, the logarithm of each row's exposure.
    strata : array-like of shape (n_samples,), optional
        For survival: rows with the same value share a baseline hazard.
    penalty_factor : array-like of shape (n_features,), optional
        0 marks a covariate. Other values divide the prior variance of a feature's effect.
    impute : {"mean"} or None, default="mean"
        A NaN in X takes its column's mean. With None it is an error.
    preprocess : str or list of str, optional
        Steps as for the estimators, but not "auto". They end before any derivative, so that an
        effect is that of more absorbance.
    random_state : int, default=0
        The seed of the sampler.
    n_jobs : int, optional
        The number of threads. None is one, and -1 is one for each core.
    max_memory : int or str, optional
        A cap on memory, in bytes or as text such as "8GB".

    Returns
    -------
    Signals
        The sets that reach `level`, and a probability for each feature.

    References
    ----------
    .. [1] G. Wang, A. Sarkar, P. Carbonetto and M. Stephens (2020). A simple new approach to
       variable selection in regression, with application to genetic fine mapping.

    Examples
    --------
    >>> from component_lasso import find_signals
    >>> from component_lasso.paper import make_example
    >>> data = make_example("4", random_state=0)
    >>> signals = find_signals(data.X_test, data.y_test)
    >>> [bool(data.coef[members].all()) for members in signals.members]
    [True, True, True]
    """
    dataset = Dataset.of(
        family, X, y, weights=sample_weight, groups=groups, offset=offset, strata=strata
    )
    inputs.check_gaps(dataset.X, impute)
    settings = SignalSettings(
        level=level,
        penalty_factor=in_feature_order("penalty_factor", penalty_factor, column_labels(X)),
        preprocess=preprocess,
        random_state=random_state,
        n_jobs=n_jobs,
        max_memory=max_memory,
    )
    signals, probabilities = _signals_in(dataset, settings)
    table = table_of_signals(signals, _names_of(dataset))
    if dataset.family.n_outputs > 1:
        table["class"] = [signal["output"] for signal in signals]
    return Signals([np.array(signal["features"]) for signal in signals], table, probabilities)


def signals_of_study(
    study: Study, family: str, settings: SignalSettings
) -> tuple[list[Signal], Family]:
    """Give a study's signals, and its family. Each environment of a joint study is searched."""
    settings = settings._replace(penalty_factor=study.penalty_factor)
    if isinstance(study.y, pd.DataFrame):
        dataset = lines_of(study)
        signals, _ = _signals_in(dataset, settings, outcomes_by_environment(study))
    else:
        dataset = dataset_of(study, family)
        signals, _ = _signals_in(dataset, settings)
    return signals, dataset.family


def _signals_in(
    dataset: Dataset, settings: SignalSettings, outcomes: dict[str, Outcome] | None = None
) -> tuple[list[Signal], Array]:
    """Give the signals, the strongest cluster first, and each feature's probability.

    `outcomes`, by name, are searched one by one instead of the dataset's outcome.
    """
    level = parameters.number("level", settings.level, 0, 1, open_ends=True)
    seed = parameters.whole_number("random_state", settings.random_state, 0)
    factors = parameters.penalty_factors(settings.penalty_factor, dataset.X.shape[1])
    steps = _named_steps(settings.preprocess)
    is_of_spectra = are_for_spectra(steps) or dataset.kind.name == "spectra"
    if before_derivatives(steps) != steps:
        note(
            "signals-before-derivative",
            "Signals are looked for in the spectra as they are before the derivative, without that "
            "step or any later one.",
        )
    steps = before_derivatives(steps)
    probabilities = np.zeros(factors.size)
    found: list[Finding] = []
    with Workers(parameters.thread_count(settings.n_jobs)) as workers:
        size = inputs.fit_size(dataset.X, steps)
        budget = plan_memory(settings.max_memory, size, workers.n_threads)
        workers.use_threads(budget.n_threads)
        chain = preprocessing.learn(
            steps, dataset.X, dataset.kind, factors, dataset.outcome.weights
        )
        X = preprocessing.applied(chain, dataset.X)
        whole = inputs.standardized(X, dataset.outcome.weights, budget.copy_bytes)
        for name, family, outcome in _single_outcomes(dataset, outcomes):
            data = _observations(dataset, whole, factors, family=family, outcome=outcome)
            effort = _effort(budget, data)
            posterior = fit_posterior(
                data, effort, workers, seed, multiplicity=dataset.family.n_outputs
            )
            if posterior is None:
                continue
            # Only the features that passed screening, the sampler's pool, can have an effect.
            inclusion = np.zeros(factors.size)
            inclusion[posterior.sampler.pool] = posterior.draws.inclusion.clip(0, 1)
            probabilities = np.maximum(probabilities, inclusion)
            for credible_set in credible_sets(posterior, level):
                found.append(Finding(credible_set, inclusion[credible_set.features], name))
        if dataset.family.n_outputs > 1:
            found = without_repeats(found)
        found = strongest_first(found)
        clusters = cluster_numbers(whole, found, workers, budget)
    variants = X.variants if isinstance(X, Features) else [None] * factors.size
    feature_map = FeatureMap(
        _names_of(dataset), variants, dataset.kind.axis if is_of_spectra else None
    )
    return as_signals(found, clusters, feature_map), probabilities


def _named_steps(preprocess: str | Sequence[str] | None) -> list[str]:
    if preprocessing.is_auto(preprocess):
        raise ValueError(
            f"Signals need the steps of {setting('preprocess')} by name, and not auto. "
            "Give those that a fit chose, or leave it out."
        )
    return checked_steps(preprocess)


def _single_outcomes(
    dataset: Dataset, outcomes: dict[str, Outcome] | None
) -> Iterator[tuple[str | None, Family, Outcome]]:
    """Yield each outcome that has one linear predictor, with its name and family."""
    family = dataset.family
    outcome = dataset.outcome
    if outcomes is not None:
        yield from ((name, family, each) for name, each in outcomes.items())
    elif family.n_outputs == 1:
        yield None, family, outcome
    else:
        for number, label in enumerate(family.classes):
            is_member = (outcome.y == number).astype(int)
            yield str(label), Binomial(("the rest", label)), replace(outcome, y=is_member)


def _observations(
    dataset: Dataset, whole: Standardized, factors: Array, family: Family, outcome: Outcome
) -> Observations:
    """Keep the rows that have weight in this outcome, and scale the columns by their priors.

    `whole` is the matrix of all the rows, and `factors` the (features,) penalty factors.
    """
    rows = np.flatnonzero(outcome.weights)
    matrix = whole
    if outcome.weights is not dataset.outcome.weights:
        matrix = Standardized.of(whole.design, rows, outcome.weights[rows])
    # A feature with less than the usual penalty counts as a usual one. With a wider prior, the
    # background would take its effect.
    usual = np.median(factors[factors > 0]) if factors.any() else 1
    prior_scales = 1 / np.sqrt(np.maximum(factors / usual, 1))
    ids = np.array(dataset.X.ids)[rows] if isinstance(dataset.X, Features) else rows
    data = Observations(
        matrix=replace(matrix, inverse_scale=matrix.inverse_scale * prior_scales),
        features=np.flatnonzero(matrix.varies & (factors > 0)),
        covariates=matrix.columns(np.flatnonzero(matrix.varies & (factors == 0))).T,
        family=family,
        outcome=outcome.take(rows),
        samples=codes_of(ids.tolist()),
        groups=None if dataset.groups is None else codes_of(dataset.groups[rows].tolist()),
    )
    return as_matched_sets(data) or data


def _effort(budget: Budget, data: Observations) -> Effort:
    """Fit the sampler's limits to the memory, and say if they thin the background."""
    n_rows = data.matrix.rows.size
    effort = Effort.within(
        budget.spare_bytes, n_rows, n_chains=_CHAINS, runs_per_chain=_RUNS_PER_CHAIN
    )
    if min(n_rows, data.features.size) > effort.most_rank:
        note(
            "small-background",
            "For want of time or memory, the signals' background is taken from at most "
            f"{effort.most_rank:,} features. Weak signals are then harder to find.",
        )
    return effort


def _names_of(dataset: Dataset) -> list[str]:
    return dataset.names or [f"x{k}" for k in range(dataset.X.shape[1])]
