"""What a measured accuracy shows, and the sentences that say so, for `fit` and for `compare`.

A method's scores are pairs of a value and its 95% margin. Those of every rival of "model" include
`model_lowers_loss` and `model_raises_agreement`: how far the model leads that rival. "Agreement" is
the family's measure of ranking: a correlation, an AUC or a concordance. An accuracy's `errors_hold`
is False where the groups are the levels of a covariate, so that only the ranking can be judged.
"""

from typing import Literal, NamedTuple

from component_lasso.families.base import Family
from component_lasso.models.fitted import Accuracy

# What the model has been shown to do, from the most to the least: to have a lower error than the
# method without features, to order samples better than it, to do that only across groups, or none.
Level = Literal["predicts", "ranks", "ranks groups", "nothing"]
# How the model fared against another method, from the worst to the best.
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
    return "guessing" if family.max_classes else "predicting the mean"


def clear_sign(scores: Scores, measure: str) -> int:
    """Give the sign of a value, or 0 if it is within its margin or was not measured."""
    value, margin = scores.get(measure, (0, 0))
    if value > margin:
        return 1
    return -1 if value < -margin else 0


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
    # A rare class can spoil the deviance and little else, so the share classed right counts too.
    if errors_count and "right" in null:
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
    """Say how the model fared against another method. Mixed evidence goes against the model."""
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
    """Say whether a lower loss in a single test is not backed by a better ranking.

    In one year or site all values shift together, which favours whichever fit leans that way.
    """
    measures = "model_raises_agreement", f"model_raises_{ACROSS_GROUPS}"
    ranks_better = any(model_leads(rival, measure) for measure in measures)
    return accuracy.get("is_test", False) and not ranks_better


def _has_higher_rmse(accuracy: Accuracy) -> bool:
    """Say whether the model's RMSE is above the null model's.

    A model of counts can have the lower deviance, and yet miss the large counts by far more.
    """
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

    @property
    def outcome(self) -> str:
        """What is predicted."""
        return "risk" if self.family.has_events else self.target


def conclusion(subject: Subject, accuracy: Accuracy) -> str:
    """Say what the model may be relied on for."""
    shown = level(accuracy)
    if shown == "predicts":
        return _says_it_predicts(subject, accuracy)
    if shown == "nothing":
        return _says_nothing_is_shown(subject, accuracy)
    return _says_it_only_ranks(subject, accuracy, shown)


def _says_it_predicts(subject: Subject, accuracy: Accuracy) -> str:
    null = accuracy["methods"][null_method(accuracy)]
    null_name = describe_null(subject.family, null_method(accuracy))
    claim = f"{subject.model} predicts {subject.outcome} better than {null_name}"
    ranks = model_leads(null, "model_raises_agreement")
    if ranks and accuracy.get("within_groups") and not subject.is_joint:
        return f"{claim}, and ranks samples within {_a_group(accuracy)}."
    return f"{claim}."


def _says_nothing_is_shown(subject: Subject, accuracy: Accuracy) -> str:
    null = accuracy["methods"][null_method(accuracy)]
    null_name = describe_null(subject.family, null_method(accuracy))
    errors_hold = accuracy.get("errors_hold", True)
    lower = f"{subject.model}'s error for {subject.outcome} was lower than that of {null_name}"
    if accuracy.get("is_test") and errors_hold and model_leads(null, "model_lowers_loss"):
        return (
            f"{lower}, but it was not shown to tell these samples apart better. It may only "
            "have come nearer their average, by luck. Do not rely on it until another test "
            "bears it out."
        )
    if errors_hold and _has_far_lower_loss(subject, accuracy):
        return (
            f"{lower}, but that rests on too few samples to be sure. Do not rely on it until "
            "more samples bear it out."
        )
    return (
        f"{subject.model} predicts {subject.outcome} no better than {null_name}, within the "
        "margin of error. Do not rely on it, or on the features that it lists."
    )


def _says_it_only_ranks(subject: Subject, accuracy: Accuracy, shown: Level) -> str:
    null = accuracy["methods"][null_method(accuracy)]
    null_name = describe_null(subject.family, null_method(accuracy))
    where = f" within {_a_group(accuracy)}" if accuracy.get("within_groups") else ""
    if shown == "ranks groups":
        where = " across groups, though not clearly within one,"
    is_higher = _has_higher_rmse(accuracy) or null["model_lowers_loss"][0] < 0
    if _has_far_lower_loss(subject, accuracy):
        error = "lower only on the evidence of a few samples"
    elif is_higher and not subject.is_joint:
        error = "higher"
    else:
        error = "not clearly lower"
    but = f", but its error is {error}" if accuracy.get("errors_hold", True) else ""
    return (
        f"{subject.model} ranks samples by {subject.outcome}{where} better than {null_name}{but}. "
        "Use it only to rank them."
    )


def _has_far_lower_loss(subject: Subject, accuracy: Accuracy) -> bool:
    """Say whether the loss is well below the null model's, whatever the margin."""
    if subject.is_joint or _has_higher_rmse(accuracy):
        return False
    null = accuracy["methods"][null_method(accuracy)]
    return _ALIKE * accuracy["methods"]["model"]["loss"][0] < null["loss"][0]


def _a_group(accuracy: Accuracy) -> str:
    """Name a held-out group. Folds hold groups out whole, and a test need not."""
    return "a group" if accuracy.get("is_test") else "a new group"
