"""Whether a model is any good, in plain words. Only outer folds have a say."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence

from component_lasso.families import FAMILIES
from component_lasso.models.fitted import Accuracy, FittedModel
from component_lasso.runtime.wording import examples

Rows = list[tuple[str, ...]]
_PEERS = {"elastic_net": "the elastic net", "ridge": "ridge"}
_AGREEMENTS = {"correlation": "Correlation", "auc": "AUC", "concordance": "Concordance"}
_FEW_UNITS = 30
_NOT_MEASURED = (
    "Accuracy was not measured, so nothing here says how well this model predicts. Fit with "
    "--assess, or score new samples with predict --score."
)


def verdict(record: FittedModel) -> list[str]:
    """Sentences, the conclusion first."""
    if not (measured := record.study.get("accuracy")):
        return [_NOT_MEASURED]
    if record.environments:
        lines = _across_environments(record, measured)
    else:
        ((target, own),) = measured.items()
        lines = [_conclusion(record, _level(own), target, own), _figures(record, own)]
        if _level(own) != "nothing":
            lines += _against_peers(own, not FAMILIES[record.family].is_least_squares)
    if (units := min(own["n_units"] for own in measured.values())) < _FEW_UNITS:
        lines.append(f"With only {units} samples or groups to hold out, these figures are rough.")
    return lines


def with_margin(score: Sequence[float], is_share: bool = False) -> str:
    """To the second digit of the margin."""
    value, margin = score
    if is_share:
        return f"{value:.0%} ± {margin:.0%}" if margin >= 0.01 else f"{value:.1%} ± {margin:.1%}"
    if not 1e-9 * abs(value) < margin < 1e15:
        return f"{value:.4g}"
    digits = max(1 - math.floor(math.log10(margin)), 0)
    return f"{value:,.{digits}f} ± {margin:,.{digits}f}"


def _sign(score: Sequence[float]) -> int:
    """Zero within the margin."""
    return (score[0] > score[1]) - (score[0] < -score[1])


def _null(accuracy: Accuracy) -> str:
    return "covariates" if "covariates" in accuracy["methods"] else "mean"


def _level(accuracy: Accuracy) -> str:
    null = accuracy["methods"][_null(accuracy)]
    if _sign(null["model_lowers_loss"]) > 0:
        return "predicts"
    return "ranks" if _sign(null["model_raises_agreement"]) > 0 else "nothing"


def _null_name(record: FittedModel, method: str) -> str:
    if method == "covariates":
        return "the covariates alone"
    if FAMILIES[record.family].has_events:
        return "giving everyone the same risk"
    return "predicting the mean" if record.classes is None else "guessing"


def _conclusion(record: FittedModel, level: str, target: str, accuracy: Accuracy) -> str:
    null = _null_name(record, _null(accuracy))
    target = "risk" if FAMILIES[record.family].has_events else target
    return {
        "predicts": f"The model predicts {target} better than {null}.",
        "ranks": f"The model ranks samples by {target} better than {null}, but its error is not "
        "clearly lower. Use it only to rank them.",
        "nothing": f"The model predicts {target} no better than {null}, within the margin of "
        "error. Do not rely on it, or on the features that it lists.",
    }[level]


def _figures(record: FittedModel, accuracy: Accuracy) -> str:
    ours, null = accuracy["methods"]["model"], accuracy["methods"][_null(accuracy)]
    name, agreement = _null_name(record, _null(accuracy)), with_margin(ours["agreement"])
    start = "On samples that it had not seen,"
    if "rmse" in ours:
        return (
            f"{start} its typical error (RMSE) was {with_margin(ours['rmse'])} in the outcome's "
            f"units, against {with_margin(null['rmse'])} for {name}. Its predictions correlated "
            f"{agreement} with the observed values."
        )
    if "right" in ours:
        return (
            f"{start} it classed {with_margin(ours['right'], True)} right, against "
            f"{null['right'][0]:.0%} for {name}. Its AUC was {agreement}, where 0.5 is chance and "
            "1 is perfect."
        )
    return (
        f"{start} it put {with_margin(ours['agreement'], True)} of pairs in the right order of "
        f"risk (concordance), against {null['agreement'][0]:.0%} for {name}."
    )


def _standings(accuracy: Accuracy) -> dict[str, list[str]]:
    """The peers by how the model fared against them. A doubt goes against it."""
    peers = defaultdict(list)
    for method, name in _PEERS.items():
        if scores := accuracy["methods"].get(method):
            standing = {1: "better", 0: "as well", -1: "worse"}[_sign(scores["model_lowers_loss"])]
            is_outranked = standing == "as well" and _sign(scores["model_raises_agreement"]) < 0
            peers["worse at ranking" if is_outranked else standing].append(name)
    return peers


def _against_peers(accuracy: Accuracy, by_deviance: bool) -> list[str]:
    forms = {
        "worse": "{} did better.",
        "worse at ranking": "{} ranked the samples better.",
        "as well": "{} did as well, within the margin.",
        "better": "its deviance was lower than that of {}." if by_deviance else "it beat {}.",
    }
    peers = _standings(accuracy)
    return [
        _sentence(form.format(" and ".join(peers[k]))) for k, form in forms.items() if k in peers
    ]


def _across_environments(record: FittedModel, measured: dict[str, Accuracy]) -> list[str]:
    lines, first = [], next(iter(measured.values()))
    for level in "predicts", "ranks", "nothing":
        if names := [name for name, own in measured.items() if _level(own) == level]:
            line = _conclusion(record, level, examples(names, 12), first)
            lines.append(line.replace("Do not rely on it,", "There, do not rely on it,"))
    order = "worse", "worse at ranking", "as well", "better"
    counts = Counter(min(_standings(own), key=order.index) for own in measured.values())
    tally = ", ".join(f"{standing} in {count}" for standing, count in counts.most_common())
    return [
        *lines,
        f"Against the better of the elastic net and ridge, fitted to each of the {len(measured)} "
        f"alone, it did {tally}.",
    ]


def _sentence(text: str) -> str:
    return text[0].upper() + text[1:]


def accuracy_table(record: FittedModel) -> Rows:
    """A header, then a row for each method or, in a joint model, for each environment."""
    if not (measured := record.study.get("accuracy")):
        return []
    methods = next(iter(measured.values()))["methods"]
    names = {"model": "this model", **_PEERS}
    names |= {method: _null_name(record, method) for method in ("covariates", "mean")}
    names = {method: name for method, name in names.items() if method in methods}
    if record.environments:
        rows: Rows = [("Environment", "Correlation", *(f"RMSE: {n}" for n in names.values()))]
        for environment, accuracy in measured.items():
            own = accuracy["methods"]
            errors = (with_margin(own[m]["rmse"]) if m in own else "" for m in names)
            rows.append((environment, with_margin(own["model"]["agreement"]), *errors))
        return rows
    columns = {"rmse": "Typical error (RMSE)", "right": "Classed right"}
    columns = {key: title for key, title in columns.items() if key in methods["model"]}
    columns["agreement"] = _AGREEMENTS[FAMILIES[record.family].agreement_name]
    if not FAMILIES[record.family].is_least_squares:
        columns["loss"] = "Deviance (less is better)"
    rows = [
        (_sentence(name), *(with_margin(methods[m][key], key == "right") for key in columns))
        for m, name in names.items()
    ]
    return [("Held-out accuracy", *columns.values()), *rows]
