"""Whether a model is any good, in plain words. Only held-out records have a say."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Literal

from component_lasso.evaluation.confusion import confusion_rows
from component_lasso.families import FAMILIES
from component_lasso.models.fitted import KNOWN, NEW_IN_KNOWN_GROUPS, Accuracy, FittedModel
from component_lasso.report.adjustments import adjustment_findings
from component_lasso.runtime.wording import Rows, examples

Level = Literal["predicts", "ranks", "ranks groups", "nothing"]
Scores = dict[str, list[float]]
_PEERS = {"elastic_net": "the elastic net", "ridge": "ridge", "pls": "PLS"}
_AGREEMENTS = {"correlation": "Correlation", "auc": "AUC", "concordance": "Concordance"}
_MEANINGS = {
    "RMSE": "The typical error is the size of a miss, in the outcome's units.",
    "Correlation": "The correlation is between predicted and observed values; 0 is chance.",
    "Added": "The added correlation is between what the features add and what is left after the "
    "covariates or the offset; 0 is chance.",
    "AUC": "An AUC of 0.5 is chance, and 1 is perfect.",
    "Concordance": "Concordance is the share of pairs in the right order of risk; 0.5 is chance.",
}
_ACROSS = "agreement_across_groups"
_FEW_UNITS = 30
# Methods whose losses differ by more than this factor did not do "as well", whatever the margin.
_ALIKE = 1.25
# A blend cannot be exported, so it is suggested only for a loss that is lower by this factor.
_WORTH_A_BLEND = 1.1
_NOT_MEASURED = (
    "Accuracy was not measured, so nothing here says how well this model predicts. Fit with "
    "--assess, or score new samples with predict --score."
)
_POOLED = (
    "An earlier release measured these figures, in a way that can mislead with groups, covariates "
    "or copies of samples. Fit again before you rely on them."
)


def verdict(record: FittedModel) -> list[str]:
    """Give the findings and then the warnings, as sentences. The conclusion comes first."""
    return findings(record) + [f"Warning: {text}" for text in record.study.get("doubts", [])]


def findings(record: FittedModel, *, with_figures: bool = True) -> list[str]:
    """Say what the held-out records showed; without figures, only what `accuracy_table` cannot."""
    lines = _of_fit(record, with_figures)
    if (adjustment := record.study.get("adjustment")) is None:
        return lines
    return [
        *adjustment_findings(adjustment),
        "The rest is of the fit before it was adjusted.",
        *lines,
    ]


def _of_fit(record: FittedModel, with_figures: bool) -> list[str]:
    if not (measured := record.study.get("accuracy")):
        return [_NOT_MEASURED, *_kind_of_model(record)]
    if record.environments:
        lines = _across_environments(record, measured)
    elif "test" in record.study:
        lines = _of_test(record, measured, with_figures)
    else:
        ((target, own),) = measured.items()
        lines = _of_samples(record, target, own, with_figures)
    if count := len(record.study.get("doubts", [])):
        lines[0] += f" First see the {'warning' if count == 1 else 'warnings'} below."
    if (units := min(own["n_units"] for own in measured.values())) < _FEW_UNITS:
        lines.append(f"With only {units} samples or groups to hold out, these figures are rough.")
    if any("within_groups" not in own for own in measured.values()):
        lines.append(_POOLED)
    return lines + _kind_of_model(record)


def _kind_of_model(record: FittedModel) -> list[str]:
    """Say so if the model is a blend, or one of the usual penalised regressions."""
    if blend := record.blend:
        share = f"This model is a blend, and {blend.nonlinear_share:.0%} of it is not linear."
        return [share, blend.disclosure] if blend.fits else [share]
    settings, chosen = record.settings, record.settings | record.fitted
    is_one_fit = settings.get("select", "min") in ("min", "1se") and not settings.get(
        "max_features"
    )
    is_whole = record.component_weights.size == 1 and record.coef[:, record.labels >= 0].any()
    if record.environments or not (is_one_fit and is_whole):
        return []
    if chosen.get("major_effects"):
        return [
            "This model is a few large effects, beside ridge regression for the many small ones."
        ]
    name = {0: "ridge regression", 1: "the lasso"}.get(chosen["l1_ratio"], "the elastic net")
    rescaled = "" if chosen["recombine"] == "none" else ", rescaled"
    was_free = all(settings.get(key) is None for key in ("n_components", "threshold", "components"))
    why = ": dividing the features into components did not clearly help" * (
        was_free and record.is_tuned
    )
    return [f"This model is simply {name}{rescaled}{why}."]


def _of_samples(
    record: FittedModel, target: str, accuracy: Accuracy, with_figures: bool
) -> list[str]:
    lines = [_conclusion(record, level(accuracy), target, accuracy)]
    lines += _figures(record, accuracy) if with_figures else []
    lines += map(_sentence, _remarks(record, accuracy))
    if level(accuracy) != "nothing" and accuracy.get("errors_hold", True):
        lines += _against_peers(accuracy, not FAMILIES[record.family].is_least_squares)
    if gain := kernel_gain(accuracy):
        error = "squared error" if FAMILIES[record.family].is_least_squares else "deviance"
        lines.append(
            f"A kernel fit, which is not linear, did clearly better: its {error} was {gain:.0%} "
            "lower. Fit again with --select blend."
        )
    return lines


def kernel_gain(accuracy: Accuracy) -> float:
    """Give the share of the loss that a kernel fit saved, if it clearly beat the model, or 0."""
    methods = accuracy["methods"]
    if "kernel" not in methods or not accuracy.get("errors_hold", True):
        return 0
    theirs, ours, null = (methods[name]["loss"][0] for name in ("kernel", "model", _null(accuracy)))
    is_clear = _sign(methods["kernel"], "model_lowers_loss") < 0
    return 1 - theirs / ours if is_clear and _WORTH_A_BLEND * theirs < min(ours, null) else 0


def _of_test(record: FittedModel, measured: dict[str, Accuracy], with_figures: bool) -> list[str]:
    """Judge each part apart, as a sample that was trained on is far easier to predict."""
    lines, test = [], record.study["test"]
    for part, own in measured.items():
        is_quoted = with_figures and len(measured) == 1 and part != KNOWN
        first, *rest = _of_samples(record, record.study["target"], own, is_quoted)
        lines += [f"For {part} with {test}, {first[0].lower()}{first[1:]}", *rest]
        if part == NEW_IN_KNOWN_GROUPS:
            lines.append("Their groups were trained on, so that says nothing of new groups.")
        elif part == KNOWN:
            lines.append(
                "Other records or copies of the known samples were trained on, so their figures "
                "say nothing of new samples."
            )
    return [*lines, "This is one test, and the margins do not cover how much another would differ."]


def level(accuracy: Accuracy) -> Level:
    """Say how much the model has been shown to do, beyond the mean or the covariates."""
    null = accuracy["methods"][_null(accuracy)]
    errors_hold = accuracy.get("errors_hold", True)
    errors_count = errors_hold and not _may_lead_by_luck(accuracy, null)
    if errors_count and _leads(null, "model_lowers_loss") and not _has_higher_rmse(accuracy):
        return "predicts"
    if errors_count and "right" in null:  # a rare class can spoil the deviance, and little else
        (ours, margin), (theirs, other) = accuracy["methods"]["model"]["right"], null["right"]
        if ours - margin > theirs + other:
            return "predicts"
    if _leads(null, "model_raises_agreement") and (errors_hold or accuracy["within_groups"]):
        return "ranks"
    return "ranks groups" if errors_hold and _leads(null, f"model_raises_{_ACROSS}") else "nothing"


def is_shown_to_predict(record: FittedModel) -> bool:
    """Say whether the features were of any use on held-out records."""
    return any(level(each) != "nothing" for each in record.study.get("accuracy", {}).values())


def with_margin(score: Sequence[float], is_share: bool = False, lowest: float | None = None) -> str:
    """Give a value and its margin, to the margin's second digit.

    A measure that runs from `lowest` to 1 gets an interval instead, if the margin passes an end.
    """
    value, margin = score
    if is_share:
        form = ".0%" if margin >= 0.01 else ".1%"
    elif 1e-9 * abs(value) < margin < 1e15:
        form = f",.{max(1 - math.floor(math.log10(margin)), 2 * (lowest is not None))}f"
    else:
        return f"{value:.4g}"
    if lowest is None or lowest <= value - margin <= value + margin <= 1:
        return f"{value:{form}} ± {margin:{form}}"
    return (
        f"{value:{form}} ({max(value - margin, lowest):{form}} to {min(value + margin, 1):{form}})"
    )


def _share(score: Sequence[float]) -> str:
    return with_margin(score, is_share=True, lowest=0)


def _agreement(record: FittedModel, score: Sequence[float], is_share: bool = False) -> str:
    """Give a correlation, an AUC or a concordance, within its bounds."""
    return with_margin(score, is_share, lowest=2 * FAMILIES[record.family].chance - 1)


def _sign(scores: Scores, key: str) -> int:
    """Zero within the margin, or if it was not measured."""
    value, margin = scores.get(key, (0, 0))
    return (value > margin) - (value < -margin)


def _leads(scores: Scores, key: str) -> bool:
    return _sign(scores, key) > 0


def _may_lead_by_luck(accuracy: Accuracy, theirs: Scores) -> bool:
    """In one year or site all values shift together, which favours whichever fit leans that way."""
    keys = "model_raises_agreement", f"model_raises_{_ACROSS}"
    return accuracy.get("is_test", False) and not any(_leads(theirs, key) for key in keys)


def _null(accuracy: Accuracy) -> str:
    return "covariates" if "covariates" in accuracy["methods"] else "mean"


def _has_higher_rmse(accuracy: Accuracy) -> bool:
    """A model of counts can have the lower deviance, and yet miss the large counts by far more."""
    ours, theirs = accuracy["methods"]["model"], accuracy["methods"][_null(accuracy)]
    return "rmse" in ours and ours["rmse"][0] > theirs["rmse"][0]


def _null_name(record: FittedModel, method: str) -> str:
    if method == "covariates":
        return "the covariates alone"
    if FAMILIES[record.family].has_events:
        return "giving everyone the same risk"
    return "predicting the mean" if record.classes is None else "guessing"


def _conclusion(record: FittedModel, shown: Level, target: str, accuracy: Accuracy) -> str:
    null, methods = _null_name(record, _null(accuracy)), accuracy["methods"]
    target = "risk" if FAMILIES[record.family].has_events else target
    group = "a group" if accuracy.get("is_test") else "a new group"
    if shown == "predicts":
        ranks = _leads(methods[_null(accuracy)], "model_raises_agreement")
        is_of_groups = ranks and accuracy.get("within_groups") and not record.environments
        also = f", and ranks samples within {group}" if is_of_groups else ""
        return f"The model predicts {target} better than {null}{also}."
    is_far_lower = _ALIKE * methods["model"]["loss"][0] < methods[_null(accuracy)]["loss"][0]
    is_far_lower &= not _has_higher_rmse(accuracy) and not record.environments
    is_lower = _leads(methods[_null(accuracy)], "model_lowers_loss")
    if shown == "nothing" and is_lower and accuracy.get("is_test") and accuracy["errors_hold"]:
        return (
            f"The model's error for {target} was lower than that of {null}, but it was not shown "
            "to tell these samples apart better. It may only have come nearer their average, by "
            "luck. Do not rely on it until another test bears it out."
        )
    if shown == "nothing" and is_far_lower and accuracy.get("errors_hold", True):
        return (
            f"The model's error for {target} was lower than that of {null}, but that rests on too "
            "few samples to be sure. Do not rely on it until more samples bear it out."
        )
    if shown == "nothing":
        return (
            f"The model predicts {target} no better than {null}, within the margin of error. Do "
            "not rely on it, or on the features that it lists."
        )
    where = f" within {group}" if accuracy.get("within_groups") else ""
    if shown == "ranks groups":
        where = " across groups, though not clearly within one,"
    is_higher = _has_higher_rmse(accuracy) or methods[_null(accuracy)]["model_lowers_loss"][0] < 0
    error = "higher" if is_higher and not record.environments else "not clearly lower"
    if is_far_lower:
        error = "lower only on the evidence of a few samples"
    but = f", but its error is {error}" if accuracy.get("errors_hold", True) else ""
    return (
        f"The model ranks samples by {target}{where} better than {null}{but}. Use it only to rank "
        "them."
    )


def _figures(record: FittedModel, accuracy: Accuracy) -> list[str]:
    """Quote the error, and then the agreement, each beside what it is to be judged against."""
    ours, null = accuracy["methods"]["model"], accuracy["methods"][_null(accuracy)]
    name, lines = _null_name(record, _null(accuracy)), []
    if "rmse" in ours and accuracy.get("errors_hold", True):
        lines.append(
            f"its typical error ({rmse_name(record)}) was {with_margin(ours['rmse'])} in the "
            f"outcome's units, against {with_margin(null['rmse'])} for {name}."
        )
    if "right" in ours and accuracy.get("errors_hold", True):
        lines.append(
            f"it classed {_share(ours['right'])} right, against {null['right'][0]:.0%} for {name}."
        )
    if "agreement" in ours:
        lines += _agreements(record, accuracy)
    return lines and [f"On samples that it had not seen, {lines[0]}", *map(_sentence, lines[1:])]


def _remarks(record: FittedModel, accuracy: Accuracy) -> list[str]:
    """Say what a reader could miss in the figures."""
    ours, null = accuracy["methods"]["model"], accuracy["methods"][_null(accuracy)]
    measure, predicts = FAMILIES[record.family].agreement_name, level(accuracy) == "predicts"
    lines = []
    if predicts and "right" in ours and round(ours["right"][0], 2) <= round(null["right"][0], 2):
        lines.append("its gain is in the probabilities, and not in the likeliest class.")
    if accuracy.get("is_test") and accuracy["errors_hold"] and (sign := _sign(ours, "bias")):
        size = with_margin([abs(ours["bias"][0]), ours["bias"][1]])
        lines.append(f"on average it predicted {size} too {'high' if sign > 0 else 'low'}.")
    if accuracy.get("within_trials"):
        lines.append(
            "samples are compared only within each new site, year or block, whose own level the "
            "fit cannot know. Those levels do count in its error."
        )
    lines += _of_line_means(record, accuracy)
    if "agreement" not in ours:
        return [*lines, "how well it ranks could not be measured: no fold held differing outcomes."]
    if _null(accuracy) != "mean" and measure != "correlation":
        gain = with_margin(null["model_raises_agreement"], measure == "concordance", lowest=-1)
        lines.append(f"the features add {gain} to the {'AUC' if measure == 'auc' else measure}.")
    if predicts and accuracy.get("within_groups") and not _leads(null, "model_raises_agreement"):
        lines.append("do not use it to choose within a group: no gain was shown there.")
    return lines


def _of_line_means(record: FittedModel, accuracy: Accuracy) -> list[str]:
    """Say that the figures are of single plots, and give them for the lines' means."""
    if (means := accuracy.get("line_means")) is None or "agreement" not in means["scores"]:
        return []
    scores = means["scores"]
    # The levels of new trials are taken out of the means, which would flatter their error.
    has_error = accuracy["errors_hold"] and not accuracy.get("is_test")
    error = f" and the typical error {with_margin(scores['rmse'])}" if has_error else ""
    return [
        "these figures are for single plots or records. For a line's mean over about "
        f"{means['records_each']:.2g} of them, the correlation was "
        f"{_agreement(record, scores['agreement'])}{error}."
    ]


def rmse_name(record: FittedModel) -> str:
    """Give a spectroscopist's name for the error, which says how it was measured."""
    if not record.schema.is_of_spectra:
        return "RMSE"
    return "RMSEP" if "test" in record.study else "RMSECV"


def _agreements(record: FittedModel, accuracy: Accuracy) -> list[str]:
    ours, null = accuracy["methods"]["model"], accuracy["methods"][_null(accuracy)]
    measure, has_covariates = FAMILIES[record.family].agreement_name, _null(accuracy) != "mean"
    is_share = measure == "concordance"
    value, name = (
        _agreement(record, ours["agreement"], is_share),
        _null_name(record, _null(accuracy)),
    )
    if measure == "correlation" and _is_partial(record, accuracy):
        given = "covariates" if has_covariates else "offset"
        line = f"what the features add correlated {value} with what is left after the {given}."
    elif measure == "correlation":
        line = f"its predictions correlated {value} with the observed values."
    elif is_share:
        line = (
            f"it put {value} of pairs in the right order of risk (concordance), against "
            f"{null['agreement'][0]:.0%} for {name}."
        )
    elif has_covariates:
        line = f"its AUC was {value}, against {null['agreement'][0]:.3f} for {name}."
    else:
        line = f"its AUC was {value}, where 0.5 is chance and 1 is perfect."
    lines = [f"within groups, {line}" if accuracy.get("within_groups") else line]
    if _ACROSS in ours:
        lines.append(
            f"across groups, that figure was {_agreement(record, ours[_ACROSS], is_share)}."
        )
    return lines


def _is_partial(record: FittedModel, accuracy: Accuracy) -> bool:
    """Whether a correlation leaves out what the covariates or the offset explain."""
    return "within_groups" in accuracy and (_null(accuracy) != "mean" or record.has_offset)


def _standings(accuracy: Accuracy) -> dict[str, list[str]]:
    """The peers by how the model fared against them. A doubt goes against it."""
    peers, ours = defaultdict(list), accuracy["methods"]["model"]["loss"][0]
    for method, name in _PEERS.items():
        if not (scores := accuracy["methods"].get(method)):
            continue
        sign = _sign(scores, "model_lowers_loss")
        if sign < 0 or (sign and not _may_lead_by_luck(accuracy, scores)):
            standing = "better" if sign > 0 else "worse"
        elif _sign(scores, "model_raises_agreement") < 0:
            standing = "worse at ranking"
        elif ours > _ALIKE * scores["loss"][0]:
            standing = "perhaps worse"
        else:
            standing = "perhaps better" if scores["loss"][0] > _ALIKE * ours else "as well"
        peers[standing].append(name)
    return peers


def _against_peers(accuracy: Accuracy, by_deviance: bool) -> list[str]:
    error = "deviance" if by_deviance else "error"
    forms = {
        "worse": "{} did better, by deviance." if by_deviance else "{} did better.",
        "worse at ranking": "{} ranked the samples better.",
        "perhaps worse": f"{{}} had a lower {error}, though the margin is too wide to be sure.",
        "as well": "{} did as well, within the margin.",
        "perhaps better": f"{{}} had a higher {error}, though the margin is too wide to be sure.",
        "better": "the model's deviance was lower than that of {}."
        if by_deviance
        else "the model beat {}.",
    }
    peers = _standings(accuracy)
    return [_sentence(form.format(_listed(peers[k]))) for k, form in forms.items() if k in peers]


def _listed(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _across_environments(record: FittedModel, measured: dict[str, Accuracy]) -> list[str]:
    lines, levels = [], {name: level(own) for name, own in measured.items()}
    for shown in "predicts", "ranks", "ranks groups", "nothing":
        if names := [name for name in levels if levels[name] == shown]:
            line = _conclusion(record, levels[names[0]], examples(names, 12), measured[names[0]])
            lines.append(line.replace("Do not rely on it,", "There, do not rely on it,"))
    if not all(own.get("errors_hold", True) for own in measured.values()):
        return lines
    order = "worse", "worse at ranking", "perhaps worse", "as well", "perhaps better", "better"
    counts = Counter(min(_standings(own), key=order.index) for own in measured.values())
    tally = ", ".join(f"{standing} in {count}" for standing, count in counts.most_common())
    methods = next(iter(measured.values()))["methods"]
    peers = [name for method, name in _PEERS.items() if method in methods]
    best = ("", "the better of ", "the best of ")[len(peers) - 1]
    return [
        *lines,
        f"Against {best}{_listed(peers)}, fitted to each of the {len(measured)} alone, it did "
        f"{tally}.",
    ]


def _sentence(text: str) -> str:
    return text[0].upper() + text[1:]


def _cell(record: FittedModel, scores: Scores, key: str) -> str:
    if key not in scores:
        return ""
    if key.startswith("agreement"):
        return _agreement(record, scores[key])
    return _share(scores[key]) if key == "right" else with_margin(scores[key])


def accuracy_key(record: FittedModel) -> str:
    """Explain the headings of `accuracy_table`."""
    headings = " ".join(accuracy_table(record)[0])
    return " ".join(meaning for word, meaning in _MEANINGS.items() if word in headings)


def _agreement_title(record: FittedModel, accuracy: Accuracy) -> str:
    title = _AGREEMENTS[FAMILIES[record.family].agreement_name]
    if title == "Correlation" and _is_partial(record, accuracy):
        title = "Added correlation"
    return f"{title} within groups" if accuracy.get("within_groups") else title


def accuracy_table(record: FittedModel) -> Rows:
    """A header, then a row for each method or, in a joint model, for each environment."""
    if not (measured := record.study.get("accuracy")):
        return []
    first = next(iter(measured.values()))
    methods, title = first["methods"], _agreement_title(record, first)
    names = {"model": "this model", **_PEERS}
    names |= {method: _null_name(record, method) for method in ("covariates", "mean")}
    names = {method: name for method, name in names.items() if method in methods}
    if record.environments:
        names = names if first.get("errors_hold", True) else {}
        rows: Rows = [
            ("Environment", title, *(f"{rmse_name(record)}: {n}" for n in names.values()))
        ]
        for environment, accuracy in measured.items():
            own = accuracy["methods"]
            errors = (_cell(record, own.get(method, {}), "rmse") for method in names)
            rows.append((environment, _cell(record, own["model"], "agreement"), *errors))
        return rows
    columns = {"rmse": f"Typical error ({rmse_name(record)})", "right": "Classed right"}
    columns |= {"agreement": title, _ACROSS: "Across groups"}
    if not FAMILIES[record.family].is_least_squares:
        columns["loss"] = "Deviance (less is better)"
    keys = {key for own in measured.values() for key in own["methods"]["model"]}
    columns = {key: heading for key, heading in columns.items() if key in keys}
    if not first.get("errors_hold", True):
        columns = {"agreement": title}
    rows = [("Held-out accuracy", *columns.values())]
    for part, accuracy in measured.items():
        if "test" in record.study:
            rows.append((f"{_sentence(part)} ({accuracy['n_rows']:,} rows)", *[""] * len(columns)))
        for method, name in names.items():
            cells = (_cell(record, accuracy["methods"][method], key) for key in columns)
            rows.append(("  " * ("test" in record.study) + _sentence(name), *cells))
    return rows


def confusion_tables(record: FittedModel) -> list[Rows]:
    """Give the held-out samples by their class and the likeliest one; for a test, by its parts."""
    tables = []
    for part, own in record.study.get("accuracy", {}).items():
        if "confusion" in own and own["errors_hold"]:
            shares = {label: _share(share) for label, share in own["found"].items()}
            (first, *header), *rows = confusion_rows(
                own["confusion"], record.positive_class, shares
            )
            tables.append(
                [(f"{first}, in {part}" if own.get("is_test") else first, *header), *rows]
            )
    return tables


def ranking_warning(record: FittedModel) -> str | None:
    """Say so if the model has not been shown to rank samples."""
    if not (measured := record.study.get("accuracy")):
        return _NOT_MEASURED
    failed = [
        name
        for name, own in measured.items()
        if level(own) in ("nothing", "ranks groups")
        or (
            own.get("within_groups")
            and not _leads(own["methods"][_null(own)], "model_raises_agreement")
        )
    ]
    if not failed:
        return None
    where = " within a group" if all(measured[name].get("within_groups") for name in failed) else ""
    return (
        f"This model was not shown to rank better than chance{where} ({examples(failed, 12)}). "
        "Read its verdict, with `show`, before you choose by these ranks."
    )


def error_warning(record: FittedModel) -> str | None:
    """Say so if the model's values, beyond their order, have not been shown to be of use."""
    if not (measured := record.study.get("accuracy")):
        return _NOT_MEASURED
    if all(level(own) == "predicts" for own in measured.values()):
        return None
    return (
        "This model's error was not shown to be lower than without its features. Read its verdict, "
        "with `show`, before you act on its predictions."
    )


def given_records_table(record: FittedModel) -> Rows:
    """A header, then a joint model's accuracy for lines that have records elsewhere."""
    measured = record.study["accuracy"]
    title = _agreement_title(record, next(iter(measured.values())))
    rows: Rows = [
        ("Environment", "Lines", f"{title}, given other records", "RMSE, given other records")
    ]
    for name, accuracy in measured.items():
        own = accuracy["methods"]["given_records"]
        rows.append(
            (
                name,
                f"{accuracy['n_rows']:,}",
                _cell(record, own, "agreement"),
                _cell(record, own, "rmse"),
            )
        )
    return rows
