"""What a measured accuracy shows, and the sentences that say so, for `fit` and for `compare`.

A method's scores are pairs of a value and its 95% margin. Those of every rival of "model" include
`model_lowers_loss` and `model_raises_agreement`: how far the model leads that rival.
"""

from typing import Literal, NamedTuple

from component_lasso.families.base import Family
from component_lasso.models.fitted import Accuracy

Level = Literal["predicts", "ranks", "ranks groups", "nothing"]
Standing = Literal[
    "worse", "worse at ranking", "perhaps worse", "as well", "perhaps better", "better"
]
Scores = dict[str, list[float]]  # one method's, by measure

ACROSS_GROUPS = "agreement_across_groups"
# Methods whose losses differ by more than this factor did not do "as well", whatever the margin.
_ALIKE = 1.25


def null_method(accuracy: Accuracy) -> str:
    """Name the method that uses no feature: the "covariates" alone, or else the "mean"."""
    return "covariates" if "covariates" in accuracy["methods"] else "mean"


def describe_null(family: type[Family], method: str) -> str:
    """Put a method that uses no feature into words."""
    if method == "covariates":
        return "the covariates alone"
    if family.has_events:
        return "giving everyone the same risk"
    return "guessing" if family.most_classes else "predicting the mean"


def clear_sign(scores: Scores, measure: str) -> int:
    """Give the sign of a value, or 0 if it is within its margin or was not measured."""
    value, margin = scores.get(measure, (0, 0))
    return int(value > margin) - int(value < -margin)


def model_leads(rival: Scores, measure: str) -> bool:
    """Say whether the model's lead over this rival is beyond its margin."""
    return clear_sign(rival, measure) > 0


def level(accuracy: Accuracy) -> Level:
    """Say how much the model has been shown to do, beyond the mean or the covariates."""
    null = accuracy["methods"][null_method(accuracy)]
    errors_hold = accuracy.get("errors_hold", True)
    errors_count = errors_hold and not _may_lead_by_luck(accuracy, null)
    if errors_count and model_leads(null, "model_lowers_loss") and not _has_higher_rmse(accuracy):
        return "predicts"
    if errors_count and "right" in null:  # a rare class can spoil the deviance, and little else
        share, margin = accuracy["methods"]["model"]["right"]
        null_share, null_margin = null["right"]
        if share - margin > null_share + null_margin:
            return "predicts"
    if model_leads(null, "model_raises_agreement") and (errors_hold or accuracy["within_groups"]):
        return "ranks"
    if errors_hold and model_leads(null, f"model_raises_{ACROSS_GROUPS}"):
        return "ranks groups"
    return "nothing"


def standing(accuracy: Accuracy, rival: str) -> Standing:
    """Say how the model fared against another method. A doubt goes against the model."""
    scores = accuracy["methods"][rival]
    loss = accuracy["methods"]["model"]["loss"][0]
    rivals_loss = scores["loss"][0]
    sign = clear_sign(scores, "model_lowers_loss")
    if sign < 0:
        return "worse"
    if sign > 0 and not _may_lead_by_luck(accuracy, scores):
        return "better"
    if clear_sign(scores, "model_raises_agreement") < 0:
        return "worse at ranking"
    if loss > _ALIKE * rivals_loss:
        return "perhaps worse"
    return "perhaps better" if rivals_loss > _ALIKE * loss else "as well"


def _may_lead_by_luck(accuracy: Accuracy, rival: Scores) -> bool:
    """In one year or site all values shift together, which favours whichever fit leans that way."""
    measures = "model_raises_agreement", f"model_raises_{ACROSS_GROUPS}"
    ranks_better = any(model_leads(rival, measure) for measure in measures)
    return accuracy.get("is_test", False) and not ranks_better


def _has_higher_rmse(accuracy: Accuracy) -> bool:
    """A model of counts can have the lower deviance, and yet miss the large counts by far more."""
    model = accuracy["methods"]["model"]
    null = accuracy["methods"][null_method(accuracy)]
    return "rmse" in model and model["rmse"][0] > null["rmse"][0]


class Subject(NamedTuple):
    """What a conclusion is about."""

    model: str  # as the sentence starts, such as "The model"
    target: str
    family: type[Family]
    # Whether the sentence stands for several environments, and so must say only what they share.
    is_joint: bool = False


def conclusion(subject: Subject, accuracy: Accuracy) -> str:
    """Say what the model may be relied on for."""
    shown = level(accuracy)
    null = accuracy["methods"][null_method(accuracy)]
    null_name = describe_null(subject.family, null_method(accuracy))
    target = "risk" if subject.family.has_events else subject.target
    group = "a group" if accuracy.get("is_test") else "a new group"
    if shown == "predicts":
        ranks = model_leads(null, "model_raises_agreement")
        ranks_in_groups = ranks and accuracy.get("within_groups") and not subject.is_joint
        also = f", and ranks samples within {group}" if ranks_in_groups else ""
        return f"{subject.model} predicts {target} better than {null_name}{also}."

    errors_hold = accuracy.get("errors_hold", True)
    is_far_lower = _ALIKE * accuracy["methods"]["model"]["loss"][0] < null["loss"][0]
    is_far_lower = is_far_lower and not _has_higher_rmse(accuracy) and not subject.is_joint
    if shown == "nothing":
        lower = f"{subject.model}'s error for {target} was lower than that of {null_name}"
        if accuracy.get("is_test") and errors_hold and model_leads(null, "model_lowers_loss"):
            return (
                f"{lower}, but it was not shown to tell these samples apart better. It may only "
                "have come nearer their average, by luck. Do not rely on it until another test "
                "bears it out."
            )
        if is_far_lower and errors_hold:
            return (
                f"{lower}, but that rests on too few samples to be sure. Do not rely on it until "
                "more samples bear it out."
            )
        return (
            f"{subject.model} predicts {target} no better than {null_name}, within the margin of "
            "error. Do not rely on it, or on the features that it lists."
        )

    where = f" within {group}" if accuracy.get("within_groups") else ""
    if shown == "ranks groups":
        where = " across groups, though not clearly within one,"
    is_higher = _has_higher_rmse(accuracy) or null["model_lowers_loss"][0] < 0
    error = "higher" if is_higher and not subject.is_joint else "not clearly lower"
    if is_far_lower:
        error = "lower only on the evidence of a few samples"
    but = f", but its error is {error}" if errors_hold else ""
    return (
        f"{subject.model} ranks samples by {target}{where} better than {null_name}{but}. Use it "
        "only to rank them."
    )
