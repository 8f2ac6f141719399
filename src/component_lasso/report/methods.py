"""A paragraph of methods that could go into a paper, and the works that it cites.

The candidates are the models that the tuning tried, one for each combination of settings.
`assessments` holds the held-out results by target, by environment, or by part of a test.
"""

import platform
from collections.abc import Mapping
from importlib.metadata import version

import numpy as np

from component_lasso.estimators.records import estimator_of
from component_lasso.evaluation.assessment import Assessment
from component_lasso.families import FAMILIES
from component_lasso.models.fitted import SIGNAL_LEVEL, FittedModel
from component_lasso.models.schema import covariate_columns

_WORKS = {
    "Hussami and Tibshirani, 2013": "Hussami N, Tibshirani R (2013). A Component Lasso.",
    "Zou and Hastie, 2005": "Zou H, Hastie T (2005). Regularization and variable selection via "
    "the elastic net. Journal of the Royal Statistical Society B 67, 301-320.",
    "Wang and others, 2020": "Wang G, Sarkar A, Carbonetto P, Stephens M (2020). A simple new "
    "approach to variable selection in regression, with application to genetic fine mapping. "
    "Journal of the Royal Statistical Society B 82, 1273-1300.",
}
_REGRESSIONS = {
    "gaussian": "least squares",
    "binomial": "logistic regression",
    "multinomial": "multinomial regression",
    "poisson": "Poisson regression",
    "cox": "Cox's proportional hazards model",
}
_RIVALS = {"elastic_net": "the elastic net", "ridge": "ridge", "pls": "partial least squares"}
_RECOMBINATIONS = {
    "nnls": "non-negative least-squares weights",
    "crossfit": "cross-fitted non-negative weights",
    "none": "no further weights",
}
# The parameters that are never listed as changed. The first five say only how a fit was run. The
# paragraph names the covariates, which `penalty_factor` marks, the folds and the seed elsewhere.
_UNSTATED = {
    "n_jobs",
    "max_memory",
    "client",
    "checkpoint",
    "verbose",
    "penalty_factor",
    "cv",
    "random_state",
}


def methods_paragraph(record: FittedModel, assessments: Mapping[str, Assessment]) -> str:
    """Say what was fitted, how it was tuned and tested, and with which programs."""
    sentences = [
        *_data(record),
        *_tuning(record),
        _chosen_model(record),
        _testing(record, assessments),
    ]
    if "signals" in record.study:
        sentences.append(
            f"Signals are {SIGNAL_LEVEL:.0%} credible sets (Wang and others, 2020) from a Bayesian "
            "model of a few large effects beside a background of many small ones, which was "
            "fitted to all the rows by Gibbs sampling."
        )
    sentences.append(
        f"The analysis used component-lasso {record.package_version}, with Python "
        f"{platform.python_version()}, NumPy {version('numpy')}, SciPy {version('scipy')} and "
        f"scikit-learn {version('scikit-learn')}."
    )
    return " ".join(sentences)


def works_cited(paragraph: str) -> list[str]:
    """List the references for the citations in a paragraph."""
    return [work for citation, work in _WORKS.items() if citation in paragraph]


def _data(record: FittedModel) -> list[str]:
    """Say what was predicted from what, and by which method."""
    schema = record.schema
    n_features = len(schema.names) - len(covariate_columns(schema.covariates))
    sentences = [
        f"We predicted {record.study['target']} from {n_features:,} features in "
        f"{record.study['n_rows']:,} rows by the component lasso (Hussami and Tibshirani, 2013), "
        f"with {_REGRESSIONS[record.family]}. It clusters the features by their correlations, fits "
        "an elastic net (Zou and Hastie, 2005) to each cluster, and adds up those fits with "
        "non-negative weights."
    ]
    if schema.covariates:
        sentences.append(f"The covariates ({', '.join(schema.covariates)}) were not penalised.")
    factors = record.settings["penalty_factor"]
    if factors is not None and not np.isin(factors, [0, 1]).all():
        sentences.append("Each feature's penalty was multiplied by a factor that we gave.")
    for role in "weights", "offset", "strata":
        if column := record.study.get(role):
            sentences.append(f"The column {column} gave the {role}.")
    if schema.preprocessing:
        sentences.append(
            f"The features were preprocessed by {', '.join(schema.preprocessing.steps)}."
        )
    return sentences


def _tuning(record: FittedModel) -> list[str]:
    """Say how the model was tuned, and which settings were not the defaults."""
    settings = record.settings
    groups = record.study.get("groups")
    whole = f", which kept the rows of each {groups} together" if groups else ""
    changed = ", ".join(f"{name}={value!r}" for name, value in _changed_settings(record).items())
    exceptions = f", but for {changed}" if changed else ""
    return [
        f"The model was tuned by {settings['cv']}-fold cross-validation with the random seed "
        f"{settings['random_state']}{whole}.",
        f"The settings were the defaults{exceptions}.",
    ]


def _changed_settings(record: FittedModel) -> dict[str, object]:
    defaults = type(estimator_of(record))().get_params()
    changed = {}
    for name, value in record.settings.items():
        if name not in _UNSTATED and not np.array_equal(value, defaults[name]):
            is_short = np.size(value) <= 20
            changed[name] = value if is_short else f"{np.size(value):,} values"
    return changed


def _chosen_model(record: FittedModel) -> str:
    """Say what kind of model the tuning ended with."""
    chosen = record.fitted
    if record.environments:
        return (
            f"Each of the {len(record.environments)} environments or traits got a non-negative "
            "sum of the fits to all of them and to their mean."
        )
    if record.blend:  # its nonlinear share is the Gaussian kernels' share among its members
        return (
            "The final model is a blend of the average of the candidates with kernel ridge fits, "
            f"and {record.blend.nonlinear_share:.0%} of it is not linear."
        )
    if record.settings["max_features"] is not None:
        # Covariates, whose label is -1, do not count.
        n_used = np.count_nonzero(record.labels[record.used_features] >= 0)
        return f"The final model is a panel of {n_used:,} features."
    if record.settings["select"] == "average":
        return "The final model is an average of the candidates, weighted by their held-out fit."
    if chosen["major_effects"]:
        return (
            "The folds chose another candidate: the posterior mean of a few large effects beside "
            "a ridge background."
        )
    n_components = record.component_weights.size
    scaling = "scaled to unit variance" if chosen["standardize"] else "in their common unit"
    return (
        f"The chosen model has {n_components:,} cluster{'s' if n_components > 1 else ''}, a "
        f"penalty (glmnet's lambda) of {chosen['alpha']:.4g}, a lasso share (glmnet's alpha) of "
        f"{chosen['l1_ratio']:g}, and {_RECOMBINATIONS[chosen['recombine']]}, with the features "
        f"{scaling}."
    )


def _testing(record: FittedModel, assessments: Mapping[str, Assessment]) -> str:
    """Say how the accuracy was measured, and against which baselines."""
    if "test" in record.study:  # the condition that the tested records meet, such as year=2024
        how = f"on the records with {record.study['test']}, from a whole new fit to the rest"
    else:
        n_folds = max(np.unique(each.held_out.folds).size for each in assessments.values())
        how = f"in {n_folds} outer folds, for each of which the clustering and tuning were repeated"
        if any("n_untested_rows" in each.accuracy for each in assessments.values()):
            how = f"in {n_folds} of 5 outer folds, with the clustering and tuning repeated for each"
    methods = next(iter(assessments.values())).accuracy["methods"]
    rivals = ", ".join(name for method, name in _RIVALS.items() if method in methods)
    error = "squared error" if FAMILIES[record.family].is_least_squares else "deviance"
    return (
        f"Accuracy was measured {how}, with 95% margins from the jackknife. The baselines "
        f"({rivals}) were tuned on the same rows, and compared by their {error}."
    )
