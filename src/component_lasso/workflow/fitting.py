"""From a study to its model, its verdict and its signals: all that the command `fit` does.

A study is the features joined to their outcomes. There are three steps, which the command calls one
by one:

1. `checked_job` finds what would stop the work.
2. `fit_model` fits all the rows, and finds the drivers: the groups of features that move this
   model's predictions most. They describe the model, and are no evidence of an effect.
3. `with_verdict` measures the accuracy on held-out rows, from which the verdict is worded. It also
   finds the signals: sets of correlated features, of which at least one probably has an effect of
   its own. They come from a separate Bayesian model.

What the steps learn beyond the coefficients is kept in an `Origin`. That dictionary is saved with
the model, as `record.study`, and is not the `Study`. It includes the doubts, which are the warnings
that belong beside the accuracy.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.base import clone

from component_lasso.clustering.tree import FeatureTree
from component_lasso.estimators import parameters
from component_lasso.estimators.functions import trees_of
from component_lasso.estimators.multi import ComponentLassoMultiCV
from component_lasso.estimators.preprocess import is_auto
from component_lasso.estimators.records import record_of, set_origin, tuned_class
from component_lasso.estimators.search_settings import default_linkages, may_approximate_tree
from component_lasso.estimators.tuned import Tuned
from component_lasso.evaluation.assessment import (
    PEERS,
    Assessment,
    assess,
    assess_jointly,
    assess_test,
)
from component_lasso.evaluation.signals import SignalSettings, signals_of_study
from component_lasso.evaluation.study_data import dataset_of, doubt_raw_read_counts, row_arguments
from component_lasso.features.named import Features
from component_lasso.models.fitted import FittedModel, Origin, Signal
from component_lasso.report.drivers import find_drivers
from component_lasso.runtime.messages import Message, collecting, doubts_among, note, warn
from component_lasso.runtime.progress import progress_bar
from component_lasso.runtime.wording import reading_option, setting
from component_lasso.studies.columns import check_positive_class
from component_lasso.studies.study import Holdout, Provenance, Studies, Study, checksum_of
from component_lasso.workflow.fitted_study import FittedStudy
from component_lasso.workflow.results import StudyResults

# In rows times features. Up to the first, accuracy is measured unasked. Up to the second, that is
# done on every fold, and also for a joint model, whose values count once for each outcome.
_MOST_VALUES_TO_ASSESS = 200_000_000
_MOST_VALUES_TO_ASSESS_FULLY = 5_000_000


def fit_study(
    study: Study,
    *,
    family: str | None = None,
    positive_class: object = None,
    assess: bool | None = None,
    **settings: Any,
) -> FittedStudy:
    """Fit a model to a study, measure its accuracy on held-out samples, and find its signals.

    Parameters
    ----------
    study : Study
        The result of `read_study`.
    family : {"gaussian", "binomial", "multinomial", "poisson", "cox"}, optional
        The kind of outcome. By default it is the one that `read_study` was given.
    positive_class : label, optional
        Of two classes, the one that effects and curves are for. By default it is the later in sort
        order.
    assess : bool, optional
        Whether to measure the accuracy and look for signals, which takes several more fits. By
        default that is done up to 200 million values, and for a study that was read with `test`.
        Past 5 million, the default tests only as many folds as it needs, and True tests them all.
    **settings
        Parameters of the tuned estimator, such as `select`, `max_features` or `n_jobs`. `cv` must
        be a number of folds.

    Returns
    -------
    FittedStudy
        The model and what was found. Print it for the summary, and give it to `save`.

    Examples
    --------
    >>> import pandas as pd
    >>> from component_lasso import fit_study, read_study
    >>> from component_lasso.paper import make_example
    >>> data = make_example("1", random_state=0)
    >>> pd.DataFrame(data.X_test).add_prefix("x").assign(y=data.y_test).to_csv("study.csv")
    >>> result = fit_study(read_study("study.csv", target="y"), n_components=1)
    >>> str(result).split(".")[0]
    'The model predicts y better than predicting the mean'
    >>> result.signals["leading"].tolist()
    ['x0', 'x4', 'x1']
    """
    label = None if positive_class is None else str(positive_class)
    request = FitRequest(family=family, positive_class=label, assess=assess, settings=settings)
    job = checked_job(study, request)
    return FittedStudy(with_verdict(job, fit_model(job)))


@dataclass(frozen=True, kw_only=True)
class FitRequest:
    """The arguments of `fit_study`, other than the study."""

    family: str | None
    positive_class: str | None
    assess: bool | None
    settings: Mapping[str, Any]


@dataclass(frozen=True, kw_only=True)
class FitJob:
    """A study and a request that have been checked, and are ready to be fitted."""

    study: Study
    provenance: Provenance  # how the study was read
    request: FitRequest
    estimator: Tuned  # not yet fitted
    messages: list[Message]  # what was said while the study was read and checked

    @property
    def holdout(self) -> Holdout | None:
        """The records to test on, if the study was read with a test."""
        return self.provenance.holdout

    @property
    def must_assess(self) -> bool:
        """Whether the accuracy was asked for, so that failing to measure it is an error."""
        return bool(self.request.assess) or self.holdout is not None


def checked_job(study: Study, request: FitRequest) -> FitJob:
    """Find what would stop the fit or its verdict, before any long work."""
    provenance = _provenance_of(study, request.family)
    family = provenance.family
    is_declined = request.assess is not None and not parameters.flag("assess", request.assess)
    if is_declined and provenance.holdout is not None:
        raise ValueError("The study has a test, which measures accuracy. Leave assess out.")
    with collecting(provenance.messages) as messages:
        estimator = _estimator_for(study, provenance, request.settings)
        if not is_auto(estimator.preprocess):
            doubt_raw_read_counts(study, estimator.preprocess)
        check_positive_class(study.y, family, request.positive_class)
        if provenance.holdout is not None:
            _check_test(provenance.holdout, provenance, estimator)
        elif request.assess and not _is_joint(study):
            # The folds are made only for the error that too few rows would raise.
            dataset_of(study, family).outer_folds(estimator.cv, estimator.random_state)
    return FitJob(
        study=study, provenance=provenance, request=request, estimator=estimator, messages=messages
    )


def _check_test(holdout: Holdout, provenance: Provenance, estimator: Tuned) -> None:
    """Raise an error if the records that the test leaves are too few to fit and tune on."""
    dataset = dataset_of(holdout.study, provenance.family)
    name = f"the records without {provenance.origin['test']}"
    dataset.family.check_training_rows(dataset.outcome.take(holdout.train), name)
    dataset.inner_folds(estimator.cv, holdout.train)  # which raises if only one group is left


def shared_trees(studies: Studies, settings: Mapping[str, Any]) -> list[FeatureTree] | None:
    """Cluster the features once, for the command to give to `fit_model` for each of its targets.

    Give None if each target must have its own tree.
    """
    if len(studies.by_target) < 2 or settings["preprocess"]:
        return None
    note("shared-trees", "Clustering once for all targets.")
    first_study = next(iter(studies.by_target.values()))
    return trees_of(
        studies.X,
        settings["linkage"] or default_linkages(settings["select"]),
        sample_weight=studies.sample_weight,
        penalty_factor=first_study.penalty_factor,
        n_jobs=settings["n_jobs"],
        max_memory=settings["max_memory"],
        client=settings["client"],
        may_approximate=may_approximate_tree(settings),
    )


def fit_model(job: FitJob, trees: Sequence[FeatureTree] | None = None) -> StudyResults:
    """Fit the model to all the rows, and find what drives it. `trees` saves clustering again."""
    study = job.study
    model = clone(job.estimator)
    if trees:
        model.set_params(linkage=trees)
    with collecting(job.messages) as messages:
        model.fit(study.X, study.y, **row_arguments(study))
        # The verdict's fits must build their own trees, to see nothing of their held-out rows.
        model.set_params(linkage=job.estimator.linkage)
        record = record_of(model)
        if is_auto(model.preprocess):
            _doubt_read_counts_after_chosen_steps(record, study)
        origin = job.provenance.origin | Origin(n_rows=len(study.y))
        if record.positive_class is not None:
            origin["positive_class"] = _positive_class(record, job.request.positive_class)
        origin["drivers"] = find_drivers(record, study.X)
    origin["doubts"] = doubts_among(messages)
    set_origin(model, origin)
    return StudyResults(
        study=study, model=model, record=record_of(model), assessments={}, messages=messages
    )


def with_verdict(job: FitJob, fitted: StudyResults) -> StudyResults:
    """Measure the accuracy and find the signals, if that was asked for or is affordable."""
    is_assessed_by_default = job.request.assess is None and _is_assessed_unasked(job.study)
    if not (job.must_assess or is_assessed_by_default):
        return fitted
    origin = fitted.record.study.copy()
    with collecting(fitted.messages) as messages:
        assessments = _assessments(job, fitted)
        if assessments:
            origin["accuracy"] = {name: each.accuracy for name, each in assessments.items()}
            if (signals := _signals(fitted)) is not None:
                origin["signals"] = signals
    origin["doubts"] = doubts_among(messages)
    set_origin(fitted.model, origin)
    record = record_of(fitted.model)
    return replace(fitted, record=record, assessments=assessments, messages=messages)


def _provenance_of(study: Study, family: str | None) -> Provenance:
    """Give how the study was read or, for one that was put together in Python, what is known."""
    if not (isinstance(study, Study) and isinstance(study.X, Features)):
        raise TypeError(
            "fit_study takes the result of read_study. For arrays or data frames, use "
            "ComponentLassoCV, compare and find_signals."
        )
    if (provenance := study.provenance) is None:
        origin = Origin(target="y", groups=None if study.groups is None else "groups")
        return Provenance(family=family or "gaussian", origin=origin)
    if family not in (None, provenance.family):
        raise ValueError(
            f"The study was read as {provenance.family}. Give {reading_option('family', family)} "
            "to read_study, which then checks the outcomes for that family."
        )
    if provenance.holdout is not None and provenance.checksum != checksum_of(study):
        raise ValueError(
            "The study was changed after it was read, so its test no longer matches it. Make the "
            "change in the files, and read them again."
        )
    return provenance


def _estimator_for(study: Study, provenance: Provenance, settings: Mapping[str, Any]) -> Tuned:
    """Make the tuned estimator that suits the study, not yet fitted."""
    if "penalty_factor" in settings:
        raise TypeError(
            "fit_study takes penalty_factor from the study. To change it, use "
            "dataclasses.replace(study, penalty_factor=...)."
        )
    estimator_class = ComponentLassoMultiCV if _is_joint(study) else tuned_class(provenance.family)
    factors = None if np.all(study.penalty_factor == 1) else study.penalty_factor
    estimator = estimator_class(**settings, penalty_factor=factors)
    if not isinstance(estimator.cv, Integral):
        raise ValueError(
            f"{setting('cv')} must be a number of folds here, since the verdict makes new folds "
            "within its own. To hold families out whole, give groups to read_study."
        )
    if study.groups is not None and provenance.origin["groups"] is None:
        # The user named no groups, so these only join the rows that are copies of one sample.
        # There may be fewer of them than folds.
        n_groups = len(set(study.groups))
        estimator.set_params(cv=max(min(int(estimator.cv), n_groups), 2))
    return estimator


def _is_joint(study: Study) -> bool:
    """Say whether y is a table of several environments or traits."""
    return hasattr(study.y, "columns")


def _is_assessed_unasked(study: Study) -> bool:
    if _is_joint(study):
        return _is_small(study)
    return study.X.shape[0] * study.X.shape[1] <= _MOST_VALUES_TO_ASSESS


def _is_small(study: Study) -> bool:
    """Say whether the study is small enough to be assessed on every fold unasked."""
    n_outcomes = study.y.shape[1] if _is_joint(study) else 1
    return study.X.shape[0] * study.X.shape[1] * n_outcomes <= _MOST_VALUES_TO_ASSESS_FULLY


def _doubt_read_counts_after_chosen_steps(record: FittedModel, study: Study) -> None:
    """Warn if the features are raw read counts, and the chosen preprocessing leaves their depth."""
    chain = record.schema.preprocessing
    chains = [",".join(chain.steps) if chain else "none"]
    if record.blend:  # a weighted sum of linear and kernel fits, each with its own preprocessing
        chains = record.blend.parts["preprocess"].tolist()
    for steps in chains:
        doubt_raw_read_counts(study, steps.split(","))


def _positive_class(record: FittedModel, given: str | None) -> str:
    """Give the class that effects are shown for, and say which it is."""
    label = given or str(record.positive_class)
    text = f"Effects and curves are for the class {label}."
    if given:
        note("positive-class", text)
    else:
        note(
            "positive-class",
            text,
            " For the other class, name it with ",
            setting("positive_class"),
            ".",
        )
    return label


def _assessments(job: FitJob, fitted: StudyResults) -> dict[str, Assessment]:
    """Assess the target, each environment, or each part of a test.

    A test's parts set its new samples apart from those that were also trained on. The peers are the
    usual methods, such as ridge, that are scored beside the model. If no assessment was asked for,
    a failure is only a warning, and the result is empty.
    """
    model = fitted.model
    record = fitted.record
    target = record.study["target"]
    has_groups = record.study["groups"] is not None
    is_calibration = record.schema.is_of_spectra and record.family == "gaussian"
    peers = [*PEERS, "pls"] if is_calibration else PEERS
    try:
        if (holdout := job.holdout) is not None:
            dataset = dataset_of(holdout.study, record.family)
            return assess_test(model, dataset, holdout, target, has_groups=has_groups, peers=peers)
        if isinstance(model, ComponentLassoMultiCV):
            return assess_jointly(model, job.study, has_groups=has_groups, peers=peers)
        dataset = dataset_of(job.study, record.family)
        is_quick = not (job.must_assess or _is_small(job.study))
        assessment = assess(
            model, dataset, target, has_groups=has_groups, peers=peers, is_quick=is_quick
        )
        return {target: assessment}
    except (ValueError, MemoryError) as error:
        if job.must_assess:
            raise
        warn("no-accuracy", f"Accuracy cannot be measured by holding samples out. {error}")
        return {}


def _signals(fitted: StudyResults) -> list[Signal] | None:
    """Look for signals in all the rows, after the model's own preprocessing."""
    model = fitted.model
    settings = SignalSettings(
        preprocess=model.preprocess_,
        random_state=model.random_state if isinstance(model.random_state, int) else 0,
        n_jobs=model.n_jobs,
        max_memory=model.max_memory,
    )
    try:
        with progress_bar(model.verbose) as progress:
            progress("Looking for signals", 0)
            signals, _ = signals_of_study(fitted.study, fitted.record.family, settings)
            return signals
    except (ValueError, MemoryError) as error:  # which must not cost the verdict
        warn("no-signals", f"Signals cannot be looked for. {error}")
        return None
