"""Whether a model is any good, in plain words. Only held-out records have a say."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence

from component_lasso.evaluation.conclusions import (
    ACROSS_GROUPS,
    Scores,
    Standing,
    Subject,
    clear_sign,
    conclusion,
    describe_null,
    level,
    model_leads,
    null_method,
    standing,
)
from component_lasso.evaluation.confusion import confusion_rows
from component_lasso.families import FAMILIES
from component_lasso.models.fitted import KNOWN, NEW_IN_KNOWN_GROUPS, Accuracy, FittedModel
from component_lasso.report.adjustments import adjustment_findings
from component_lasso.runtime.wording import Rows, examples, on_command_line, setting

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
_FEW_UNITS = 30
# A blend cannot be exported, so it is suggested only for a loss that is lower by this factor.
_WORTH_A_BLEND = 1.1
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


def _not_measured() -> str:
    scoring = ", or score new samples with predict --score" if on_command_line() else ""
    return (
        "Accuracy was not measured, so nothing here says how well this model predicts. Fit with "
        f"{setting('assess', True)}{scoring}."
    )


def _of_fit(record: FittedModel, with_figures: bool) -> list[str]:
    if not (measured := record.study.get("accuracy")):
        return [_not_measured(), *_kind_of_model(record)]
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
    return lines + _kind_of_model(record) + _why_a_peer_won(record, measured)


def _kind_of_model(record: FittedModel) -> list[str]:
    """Say so if the model is a blend, or one of the usual penalised regressions."""
    if blend := record.blend:
        share = f"This model is a blend, and {blend.nonlinear_share:.0%} of it is not linear."
        return [share, blend.disclosure] if blend.fits else [share]
    settings = record.settings
    chosen = record.settings | record.fitted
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


def _why_a_peer_won(record: FittedModel, measured: dict[str, Accuracy]) -> list[str]:
    """Explain how ridge or the elastic net can have beaten a model that could have been either."""
    if record.environments or record.cv_results is None:
        return []
    winners = [
        method
        for method in ("ridge", "elastic_net")
        for accuracy in measured.values()
        if method in accuracy["methods"]
        and level(accuracy) != "nothing"
        and accuracy.get("errors_hold", True)
        and standing(accuracy, method) in ("worse", "worse at ranking", "perhaps worse")
    ]
    if not winners:
        return []
    name = _PEERS[winners[0]]
    ratios = record.cv_results["l1_ratio"]
    is_ridge = winners[0] == "ridge"
    if record.settings.get("max_features") is not None and is_ridge:
        reason = "it uses every feature, and this model had a limit"
    elif record.settings.get("select") == "1se":
        reason = f"{setting('select', '1se')} gives up some accuracy for fewer features"
    elif record.settings.get("l1_ratios") is not None:
        reason = f"the search kept to the {setting('l1_ratios')} that it was given"
    elif is_ridge and 0 not in ratios:
        reason = f"the search left it out; {setting('l1_ratios', 0)} fits it"
    else:
        reason = "the tuning folds did not always pick it out; that happens when samples are few"
    return [f"{_sentence(name)} could do better than this model because {reason}."]


def _of_samples(
    record: FittedModel, target: str, accuracy: Accuracy, with_figures: bool
) -> list[str]:
    lines = [_conclusion(record, target, accuracy)]
    lines += _figures(record, accuracy) if with_figures else []
    lines += map(_sentence, _remarks(record, accuracy))
    if level(accuracy) != "nothing" and accuracy.get("errors_hold", True):
        lines += _against_peers(accuracy, not FAMILIES[record.family].is_least_squares)
    if gain := kernel_gain(accuracy):
        error = "squared error" if FAMILIES[record.family].is_least_squares else "deviance"
        lines.append(
            f"A kernel fit, which is not linear, did clearly better: its {error} was {gain:.0%} "
            f"lower. Fit again with {setting('select', 'blend')}."
        )
    return lines


def kernel_gain(accuracy: Accuracy) -> float:
    """Give the share of the loss that a kernel fit saved, if it clearly beat the model, or 0."""
    methods = accuracy["methods"]
    if "kernel" not in methods or not accuracy.get("errors_hold", True):
        return 0
    theirs, ours, null = (
        methods[name]["loss"][0] for name in ("kernel", "model", null_method(accuracy))
    )
    is_clear = clear_sign(methods["kernel"], "model_lowers_loss") < 0
    return 1 - theirs / ours if is_clear and _WORTH_A_BLEND * theirs < min(ours, null) else 0


def _of_test(record: FittedModel, measured: dict[str, Accuracy], with_figures: bool) -> list[str]:
    """Judge each part apart, as a sample that was trained on is far easier to predict."""
    lines = []
    test = record.study["test"]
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


def _null_name(record: FittedModel, method: str) -> str:
    return describe_null(FAMILIES[record.family], method)


def _conclusion(record: FittedModel, target: str, accuracy: Accuracy) -> str:
    subject = Subject("The model", target, FAMILIES[record.family], bool(record.environments))
    return conclusion(subject, accuracy)


def _figures(record: FittedModel, accuracy: Accuracy) -> list[str]:
    """Quote the error, and then the agreement, each beside what it is to be judged against."""
    ours = accuracy["methods"]["model"]
    null = accuracy["methods"][null_method(accuracy)]
    name = _null_name(record, null_method(accuracy))
    lines = []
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
    ours = accuracy["methods"]["model"]
    null = accuracy["methods"][null_method(accuracy)]
    measure = FAMILIES[record.family].agreement_name
    predicts = level(accuracy) == "predicts"
    lines = []
    if predicts and "right" in ours and round(ours["right"][0], 2) <= round(null["right"][0], 2):
        lines.append("its gain is in the probabilities, and not in the likeliest class.")
    if accuracy.get("is_test") and accuracy["errors_hold"] and (sign := clear_sign(ours, "bias")):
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
    if null_method(accuracy) != "mean" and measure != "correlation":
        gain = with_margin(null["model_raises_agreement"], measure == "concordance", lowest=-1)
        lines.append(f"the features add {gain} to the {'AUC' if measure == 'auc' else measure}.")
    if (
        predicts
        and accuracy.get("within_groups")
        and not model_leads(null, "model_raises_agreement")
    ):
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
    ours = accuracy["methods"]["model"]
    null = accuracy["methods"][null_method(accuracy)]
    measure = FAMILIES[record.family].agreement_name
    has_covariates = null_method(accuracy) != "mean"
    is_share = measure == "concordance"
    value = _agreement(record, ours["agreement"], is_share)
    name = _null_name(record, null_method(accuracy))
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
    if ACROSS_GROUPS in ours:
        lines.append(
            f"across groups, that figure was {_agreement(record, ours[ACROSS_GROUPS], is_share)}."
        )
    return lines


def _is_partial(record: FittedModel, accuracy: Accuracy) -> bool:
    """Whether a correlation leaves out what the covariates or the offset explain."""
    return "within_groups" in accuracy and (null_method(accuracy) != "mean" or record.has_offset)


def _standings(accuracy: Accuracy) -> dict[Standing, list[str]]:
    """The peers by how the model fared against them."""
    peers = defaultdict(list)
    for method, name in _PEERS.items():
        if method in accuracy["methods"]:
            peers[standing(accuracy, method)].append(name)
    return peers


def _against_peers(accuracy: Accuracy, by_deviance: bool) -> list[str]:
    error = "deviance" if by_deviance else "error"
    forms: dict[Standing, str] = {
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
    lines = []
    levels = {name: level(own) for name, own in measured.items()}
    for shown in "predicts", "ranks", "ranks groups", "nothing":
        if names := [name for name in levels if levels[name] == shown]:
            line = _conclusion(record, examples(names, 12), measured[names[0]])
            lines.append(line.replace("Do not rely on it,", "There, do not rely on it,"))
    if not all(own.get("errors_hold", True) for own in measured.values()):
        return lines
    order = "worse", "worse at ranking", "perhaps worse", "as well", "perhaps better", "better"
    counts = Counter(min(_standings(own), key=order.index) for own in measured.values())
    tally = ", ".join(f"{fared} in {count}" for fared, count in counts.most_common())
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
    methods = first["methods"]
    title = _agreement_title(record, first)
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
    columns |= {"agreement": title, ACROSS_GROUPS: "Across groups"}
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
        return _not_measured()
    failed = [
        name
        for name, own in measured.items()
        if level(own) in ("nothing", "ranks groups")
        or (
            own.get("within_groups")
            and not model_leads(own["methods"][null_method(own)], "model_raises_agreement")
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
        return _not_measured()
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
