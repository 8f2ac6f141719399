"""A fitted model as a plain record, which saving, exporting, plotting and the report share.

`FittedModel` is the record. The typed dictionaries before it describe its `study`: how the data
were read, and what was measured of the model. Their keys are keys of model files, so none may be
renamed, and a key that older files lack is `NotRequired`.

An *output* is one row of the coefficients. Most models have one. With more than two classes each
class has one, and in a *joint* model each environment or trait.

A *component* is a cluster of correlated features with an elastic net of its own. A *blend* adds
kernel fits to a linear model, and a *panel* is a model limited to a few features. A study's
*records* are its rows of outcomes, of which a sample may have several.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NotRequired, TypedDict

import numpy as np

from component_lasso.models.footprint import Footprint
from component_lasso.models.kernels import Blend, features_in_use
from component_lasso.models.schema import Schema
from component_lasso.models.spectra import before_derivatives
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.version import __version__

# The parts of a test set, by what the training data held of their samples.
NEW = "new samples"
NEW_IN_KNOWN_GROUPS = "new samples of known groups"
KNOWN = "known samples"
SIGNAL_LEVEL = 0.95  # the least probability of a signal, unless another is asked for
# The numbers of rows, by the class that was observed and then by the class that was predicted.
Confusion = dict[str, dict[str, float]]


class LineMeans(TypedDict):
    """The model's accuracy for each sample's mean, where the other figures are of single plots."""

    records_each: float  # the typical number of records behind one of those means
    scores: dict[str, list[float]]  # by measure: its value and 95% margin


class Accuracy(TypedDict):
    """The accuracy of the model and its rivals, on outer folds or on one part of a test set."""

    n_rows: int
    n_units: int  # samples, or groups of them, that were held out whole
    methods: dict[str, dict[str, list[float]]]  # by method and measure: its value and 95% margin
    # The measure "agreement" is a correlation, an AUC or a concordance, by the kind of outcome.
    within_groups: NotRequired[bool]  # whether "agreement" compares samples within their groups
    errors_hold: NotRequired[bool]  # False if most rows have a covariate level unique to a group
    is_test: NotRequired[bool]  # True for a part of a test, which one fit predicts
    within_trials: NotRequired[bool]  # True if "agreement" is within several new sites or years
    n_untested_rows: NotRequired[int]  # if only some of the folds were tested, the others' rows
    line_means: NotRequired[LineMeans]
    confusion: NotRequired[Confusion]  # for classes
    found: NotRequired[dict[str, list[float]]]  # by class: the share classed right, and its margin


class Driver(TypedDict):
    """A region, band or correlated group that moves the model's prediction.

    Unlike a `Signal`, it describes the model, and is no evidence that the features matter.
    """

    place: str  # in words, from `FeatureMap.describe`
    effect: float  # the standard deviation of what they add to the linear predictor
    n_features: int
    leading: list[int]  # the numbers of those with the largest effects
    members: NotRequired[list[int]]  # the numbers of all of them
    output: int  # the row of the coefficients that the effect is in


class Signal(TypedDict):
    """Correlated features, of which at least one probably has an effect of its own."""

    place: str  # in words, from `FeatureMap.describe`
    cluster: int  # from 1; shared by signals that are correlated with each other
    features: list[int]  # their numbers: the leading one, then the most probable
    feature_probabilities: list[float]
    probability: float  # that at least one of them has an effect
    effect: float  # of one unit of the first feature, on the linear predictor
    interval: list[float]  # the lower and the upper bound of that effect
    output: str | None  # the class, environment or trait, where there are several


class Adjustment(TypedDict):
    """The last correction of a model's bias and slope, from new samples with known outcomes."""

    n_samples: int
    any_trained_on: bool  # whether the fit had seen some, which makes the errors below too small
    bias: float  # the mean of predicted less observed, before the correction
    slope: float
    observed_range: list[float]  # the lowest and the highest of their outcomes
    rmse_before: float
    rmse_after: float  # with each sample left out in turn
    mean_miss: list[float]  # the mean absolute error then, and its lower 95% bound
    errors_of_fit: list[float] | None  # the RMSE and mean absolute error on data like the fit's
    is_narrow: NotRequired[bool]  # whether their values cover too little of the training ones
    without_covariates: NotRequired[bool]  # if so, the bias holds their covariates' effects


class Origin(TypedDict, total=False):
    """How the model's study was read, and what was measured. A column is given by its name."""

    target: str
    n_rows: int
    records_each: float  # the typical number of records behind each mean that was fitted
    id: str | None
    offset: str | None
    replicates: str | None  # how repeated measurements of one sample were treated
    guesses: list[dict[str, Any]]  # what was decided about the files without being told
    # Further columns that scoring needs.
    weights: str | None
    groups: str | None
    event: str | None
    censored_at: str | None
    start: str | None
    strata: str | None
    followed_until: list[float]  # the latest time of survival in each stratum
    # A joint model's records.
    targets: list[str]
    environment: str | None
    records_by_environment: dict[str, float]  # in place of `records_each`
    plot_covariates: dict[str, list[str]]  # those that vary within a sample, with their levels
    plot_effects: dict[str, list[list[float]]]  # by environment: their columns' means and slopes
    # What was measured.
    test: str  # the records that the accuracy is of, as COLUMN=VALUE
    accuracy: dict[str, Accuracy]  # by target, environment, or part of the test
    doubts: list[str]  # warnings that belong beside the accuracy
    drivers: list[Driver]
    signals: list[Signal]  # at SIGNAL_LEVEL; absent if they were not looked for
    positive_class: str  # of two, the one that effects and curves are shown for
    adjustment: Adjustment


def check_takes_covariates(study: Origin) -> None:
    """Refuse to apply the covariates' effects where an adjustment holds them already."""
    if "adjustment" in study and study["adjustment"].get("without_covariates"):
        raise ValueError(
            "This model was adjusted without its covariates, so its correction holds their "
            "effects, and they would count twice. Use `component-lasso predict` with "
            "--without-covariates, or adjust the first model again with them."
        )


@dataclass(frozen=True)
class FittedModel:
    """All that is known of a fitted model, without the estimator that made it."""

    family: str
    is_tuned: bool  # whether a search chose its settings
    settings: dict[str, Any]  # the estimator's parameters, as the user gave them
    schema: Schema  # the training features: their names, means, scales and preprocessing
    has_names: bool  # False if the names were made up for an array's columns
    coef: Array  # (outputs, features)
    intercept: Array  # (outputs,)
    classes: Array | None
    has_offset: bool  # whether it was fitted with one, and so needs one to predict
    labels: Array  # (features,): each one's component, or -1 for a covariate or a constant
    component_weights: Array  # (components,): what each one's fit is multiplied by
    fitted: dict[str, Any]  # the estimator's other attributes, by name without the last underscore
    cv_results: dict[str, Array] | None
    study: Origin
    footprint: Footprint | None  # a summary of the training samples, to compare new ones with
    residual_sizes: Array | None  # the absolute held-out residuals, in rising order
    blend: Blend | None = None  # with one, `coef` and `intercept` are only part of the model
    package_version: str = __version__

    @property
    def environments(self) -> list[str]:
        """The names of a joint model's environments or traits. Other models have none."""
        return [str(name) for name in self.fitted.get("environments", ())]

    @property
    def outputs(self) -> list[str]:
        """The names of the rows of `coef`, if it has several."""
        if self.classes is not None and len(self.coef) > 1:
            return [str(label) for label in self.classes]
        return self.environments

    @property
    def used_features(self) -> Array:
        """The numbers of the features that a prediction reads."""
        return features_in_use(self.coef, self.blend)

    @property
    def effects(self) -> Array:
        """Each feature's effect per standard deviation, on the output that it moves the most."""
        outputs = self.leading_outputs
        return self.coef[outputs, np.arange(outputs.size)] * self.schema.scales

    @cached_property
    def absorbance_coef(self) -> Array | None:
        """After a derivative, what one more unit of each value before it adds to the predictor.

        It is (outputs, features), or None if no derivative is taken.
        """
        chain = self.schema.preprocessing
        if chain is None or before_derivatives(chain.steps) == chain.steps:
            return None
        return chain.coef_before_filters(self.coef)

    @property
    def relative_effects(self) -> Array:
        """The effects in units that do not depend on those of a joint model's traits."""
        return self.effects / self._output_units[self.leading_outputs]

    @property
    def leading_outputs(self) -> Array:
        """For each feature, the output that it moves the most."""
        return np.abs(self.coef / self._output_units[:, None]).argmax(axis=0)

    @property
    def _output_units(self) -> Array:
        """Each output's unit: the standard deviation of its residuals in a joint model, else 1."""
        if not self.environments:
            return np.ones(len(self.coef))
        return np.sqrt(self.fitted["residual_covariance"].diagonal())

    @property
    def positive_class(self) -> str | None:
        """Of two classes, the one whose log odds the coefficients give."""
        if self.classes is not None and len(self.coef) == 1:
            return str(self.classes[1])
        return None

    def as_shown(self) -> "FittedModel":
        """Give the same model, with coefficients for the class that the user called positive."""
        if self.study.get("positive_class", self.positive_class) == self.positive_class:
            return self
        study = self.study.copy()
        if "signals" in study:
            study["signals"] = [for_other_class(signal) for signal in study["signals"]]
        return replace(
            self,
            classes=np.asarray(self.classes)[::-1],
            coef=-self.coef + 0.0,  # adding 0 turns -0 into 0
            intercept=-self.intercept,
            blend=self.blend.scaled(-1) if self.blend else None,
            study=study,
        )

    def rescaled(self, shift: float, slope: float) -> "FittedModel":
        """Give the model whose predictor is `shift` plus this one's times a positive `slope`."""
        study = self.study.copy()
        if "drivers" in study:
            study["drivers"] = [
                driver | {"effect": slope * driver["effect"]} for driver in study["drivers"]
            ]
        return replace(
            self,
            coef=slope * self.coef,
            blend=self.blend.scaled(slope) if self.blend else None,
            intercept=shift + slope * self.intercept,
            schema=replace(self.schema, predictor_std=slope * self.schema.predictor_std),
            study=study,
        )

    @property
    def stand_ins(self) -> dict[str, str]:
        """By each feature of a panel, a text that lists those that could be measured instead."""
        table = self.fitted.get("stand_ins")
        if not table:
            return {}
        rows = zip(table["feature"], table["stand_in"], table["correlation"], strict=True)
        by_feature: dict[str, list[str]] = {}
        for feature, stand_in, correlation in rows:
            by_feature.setdefault(str(feature), []).append(f"{stand_in} ({correlation:.2f})")
        return {feature: "; ".join(texts) for feature, texts in by_feature.items()}


def for_other_class(signal: Signal) -> Signal:
    """Give a signal of two classes with its effect on the log odds of the other one."""
    lower, upper = signal["interval"]
    return signal | {"effect": -signal["effect"], "interval": [-upper, -lower]}


def strongest(effects: Array) -> Array:
    """Give the indices of the non-zero effects, the largest in absolute value first."""
    return np.argsort(-np.abs(effects), kind="stable")[: np.count_nonzero(effects)]
