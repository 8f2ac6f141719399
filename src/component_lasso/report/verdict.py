"""Whether a model is any good, in sentences. Only held-out records have a say.

`findings` puts them together: the conclusion, the figures, remarks on them, and how the "peers",
such as ridge, did. `evaluation/conclusions.py` decides what the scores show, and
`accuracy_tables.py` tabulates them. An argument `measured` has the accuracy of the target, of each
environment, or of each part of a test. Helpers give clauses in lower case, to be capitalised.

A test holds out the records that the user named, and its parts set new samples apart from known
ones. A blend is a model that adds kernel fits to an average of linear ones. The doubts are the
warnings that belong beside the accuracy.
"""

from collections import Counter, defaultdict
from typing import get_args

from component_lasso.evaluation.conclusions import (
    ACROSS_GROUPS,
    Level,
    Standing,
    Subject,
    clear_sign,
    conclusion,
    level,
    model_leads,
    null_method,
    standing,
)
from component_lasso.families import FAMILIES
from component_lasso.models.fitted import KNOWN, NEW_IN_KNOWN_GROUPS, Accuracy, FittedModel
from component_lasso.report.adjustments import adjustment_findings
from component_lasso.report.phrases import (
    PEER_NAMES,
    agreement_text,
    capitalised,
    is_partial_correlation,
    null_name,
    rmse_name,
    share_text,
    with_margin,
)
from component_lasso.runtime.wording import examples, on_command_line, setting

_FEW_UNITS = 30  # with fewer held-out samples or groups, the figures are called rough
# A blend cannot be exported, so it is suggested only for a loss that is lower by this factor.
_LEAST_BLEND_GAIN = 1.1
_OLD_RELEASE_CAVEAT = (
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
    """Give the findings of the fit itself, before any adjustment."""
    if not (measured := record.study.get("accuracy")):
        return [_not_measured(), *_kind_of_model(record)]
    if record.environments:
        lines = _across_environments(record, measured)
    elif "test" in record.study:
        lines = _of_test(record, measured, with_figures)
    else:
        ((target, accuracy),) = measured.items()
        lines = _of_samples(record, target, accuracy, with_figures)
    if count := len(record.study.get("doubts", [])):
        lines[0] += f" First see the {'warning' if count == 1 else 'warnings'} below."
    n_units = min(accuracy["n_units"] for accuracy in measured.values())
    if n_units < _FEW_UNITS:
        lines.append(f"With only {n_units} samples or groups to hold out, these figures are rough.")
    if any("within_groups" not in accuracy for accuracy in measured.values()):
        lines.append(_OLD_RELEASE_CAVEAT)
    beat_the_elastic_net = any(
        "elastic_net" in accuracy["methods"] and standing(accuracy, "elastic_net") == "better"
        for accuracy in measured.values()
    )
    lines += _kind_of_model(record, beat_the_elastic_net=beat_the_elastic_net)
    return lines + _why_a_peer_won(record, measured)


def _kind_of_model(record: FittedModel, *, beat_the_elastic_net: bool = False) -> list[str]:
    """Say so if the model is a blend, or one of the usual penalised regressions."""
    if blend := record.blend:
        share = f"This model is a blend, and {blend.nonlinear_share:.0%} of it is not linear."
        return [share, blend.disclosure] if blend.fits else [share]
    settings = record.settings
    chosen = record.settings | record.fitted
    is_averaged = settings.get("select", "min") not in ("min", "1se")
    is_one_fit = not is_averaged and not settings.get("max_features")
    # Whether all the features are in one cluster, and some are used. Covariates have the label -1.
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
    why = ""
    if was_free and record.is_tuned:
        why = ": dividing the features into components did not clearly help"
    lines = [f"This model is simply {name}{rescaled}{why}."]
    if beat_the_elastic_net and chosen["l1_ratio"] > 0:
        lines.append("It was tuned in another way than the elastic net that it beat.")
    return lines


def _why_a_peer_won(record: FittedModel, measured: dict[str, Accuracy]) -> list[str]:
    """Explain how ridge or the elastic net can have beaten a model that could have been either."""
    if record.environments or record.cv_results is None:
        return []
    winners = [
        method
        for method in ("ridge", "elastic_net")
        if any(_beats_the_model(method, accuracy) for accuracy in measured.values())
    ]
    if not winners:
        return []
    name = PEER_NAMES[winners[0]]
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
    return [f"{capitalised(name)} could do better than this model because {reason}."]


def _beats_the_model(method: str, accuracy: Accuracy) -> bool:
    """Say whether this method seems better than a model that is itself of some use."""
    return (
        method in accuracy["methods"]
        and level(accuracy) != "nothing"
        and accuracy.get("errors_hold", True)
        and standing(accuracy, method) in ("worse", "worse at ranking", "perhaps worse")
    )


def _of_samples(
    record: FittedModel, target: str, accuracy: Accuracy, with_figures: bool
) -> list[str]:
    """Give the findings for one set of held-out samples, the conclusion first."""
    lines = [_conclusion(record, target, accuracy)]
    if with_figures:
        lines += _figures(record, accuracy)
    lines += [capitalised(remark) for remark in _remarks(record, accuracy)]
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
    kernel_loss = methods["kernel"]["loss"][0]
    model_loss = methods["model"]["loss"][0]
    null_loss = methods[null_method(accuracy)]["loss"][0]
    is_clear = clear_sign(methods["kernel"], "model_lowers_loss") < 0
    if is_clear and _LEAST_BLEND_GAIN * kernel_loss < min(model_loss, null_loss):
        return 1 - kernel_loss / model_loss
    return 0


def _of_test(record: FittedModel, measured: dict[str, Accuracy], with_figures: bool) -> list[str]:
    """Judge each part apart, as a sample that was trained on is far easier to predict."""
    lines = []
    test = record.study["test"]
    for part, accuracy in measured.items():
        is_quoted = with_figures and len(measured) == 1 and part != KNOWN
        first, *rest = _of_samples(record, record.study["target"], accuracy, is_quoted)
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


def _conclusion(record: FittedModel, target: str, accuracy: Accuracy) -> str:
    subject = Subject("The model", target, FAMILIES[record.family], bool(record.environments))
    return conclusion(subject, accuracy)


def _figures(record: FittedModel, accuracy: Accuracy) -> list[str]:
    """Quote the error, and then the agreement, each beside what it is to be judged against."""
    model = accuracy["methods"]["model"]
    null = accuracy["methods"][null_method(accuracy)]
    name = null_name(record, null_method(accuracy))
    lines = []
    if "rmse" in model and accuracy.get("errors_hold", True):
        lines.append(
            f"its typical error ({rmse_name(record)}) was {with_margin(model['rmse'])} in the "
            f"outcome's units, against {with_margin(null['rmse'])} for {name}."
        )
    if "right" in model and accuracy.get("errors_hold", True):
        right = share_text(model["right"])
        lines.append(f"it classed {right} right, against {null['right'][0]:.0%} for {name}.")
    if "agreement" in model:
        lines += _agreements(record, accuracy)
    if not lines:
        return []
    first, *rest = lines
    return [f"On samples that it had not seen, {first}", *map(capitalised, rest)]


def _remarks(record: FittedModel, accuracy: Accuracy) -> list[str]:
    """Say what a reader could miss in the figures."""
    model = accuracy["methods"]["model"]
    null = accuracy["methods"][null_method(accuracy)]
    measure = FAMILIES[record.family].agreement_name
    predicts = level(accuracy) == "predicts"
    lines = []
    if predicts and "right" in model and round(model["right"][0], 2) <= round(null["right"][0], 2):
        lines.append("its gain is in the probabilities, and not in the likeliest class.")
    bias_sign = clear_sign(model, "bias")
    if accuracy.get("is_test") and accuracy["errors_hold"] and bias_sign:
        bias, margin = model["bias"]
        direction = "high" if bias_sign > 0 else "low"
        lines.append(f"on average it predicted {with_margin([abs(bias), margin])} too {direction}.")
    if n_untested := accuracy.get("n_untested_rows"):
        n_tested = accuracy["n_rows"]
        lines.append(
            f"to save time, only {n_tested:,} of the {n_tested + n_untested:,} rows were held out. "
            f"For narrower margins, fit with {setting('assess', True)}."
        )
    if accuracy.get("within_trials"):
        lines.append(
            "samples are compared only within each new site, year or block, whose own level the "
            "fit cannot know. Those levels do count in its error."
        )
    lines += _of_line_means(record, accuracy)
    if "agreement" not in model:
        return [*lines, "how well it ranks could not be measured: no fold held differing outcomes."]
    if null_method(accuracy) != "mean" and measure != "correlation":
        gain = with_margin(null["model_raises_agreement"], measure == "concordance", lowest=-1)
        lines.append(f"the features add {gain} to the {'AUC' if measure == 'auc' else measure}.")
    ranks = model_leads(null, "model_raises_agreement")
    if predicts and accuracy.get("within_groups") and not ranks:
        lines.append("do not use it to choose within a group: no gain was shown there.")
    return lines


def _of_line_means(record: FittedModel, accuracy: Accuracy) -> list[str]:
    """Say that the figures are of single plots, and give them for the lines' means."""
    means = accuracy.get("line_means")
    if means is None or "agreement" not in means["scores"]:
        return []
    scores = means["scores"]
    # The levels of new trials are taken out of the means, which would flatter their error.
    has_error = accuracy["errors_hold"] and not accuracy.get("is_test")
    error = f" and the typical error {with_margin(scores['rmse'])}" if has_error else ""
    return [
        "these figures are for single plots or records. For a line's mean over about "
        f"{means['records_each']:.2g} of them, the correlation was "
        f"{agreement_text(record, scores['agreement'])}{error}."
    ]


def _agreements(record: FittedModel, accuracy: Accuracy) -> list[str]:
    """Quote the correlation, concordance or AUC, and then any figure across groups."""
    model = accuracy["methods"]["model"]
    null = accuracy["methods"][null_method(accuracy)]
    measure = FAMILIES[record.family].agreement_name
    has_covariates = null_method(accuracy) != "mean"
    is_share = measure == "concordance"
    value = agreement_text(record, model["agreement"], is_share)
    name = null_name(record, null_method(accuracy))
    if measure == "correlation" and is_partial_correlation(record, accuracy):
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
    if ACROSS_GROUPS in model:
        across = agreement_text(record, model[ACROSS_GROUPS], is_share)
        lines.append(f"across groups, that figure was {across}.")
    return lines


def _standings(accuracy: Accuracy) -> dict[Standing, list[str]]:
    """List the peers' names by how the model fared against them."""
    peers = defaultdict(list)
    for method, name in PEER_NAMES.items():
        if method in accuracy["methods"]:
            peers[standing(accuracy, method)].append(name)
    return peers


def _against_peers(accuracy: Accuracy, by_deviance: bool) -> list[str]:
    """Give a sentence for each standing that the model has against a peer."""
    error = "deviance" if by_deviance else "error"
    forms: dict[Standing, str] = {
        "worse": "{} did better, by deviance." if by_deviance else "{} did better.",
        "worse at ranking": "{} ranked the samples better.",
        "perhaps worse": f"{{}} had a lower {error}, though the margin is too wide to be sure.",
        "as well": "{} did as well, within the margin.",
        "perhaps better": f"{{}} had a higher {error}, though the margin is too wide to be sure.",
        "better": "the model beat {}.",
    }
    if by_deviance:
        forms["better"] = "the model's deviance was lower than that of {}."
    peers = _standings(accuracy)
    return [
        capitalised(form.format(_listed(peers[fared])))
        for fared, form in forms.items()
        if fared in peers
    ]


def _listed(names: list[str]) -> str:
    """Join names as in "a, b and c"."""
    if len(names) == 1:
        return names[0]
    return f"{', '.join(names[:-1])} and {names[-1]}"


def _across_environments(record: FittedModel, measured: dict[str, Accuracy]) -> list[str]:
    """Give one conclusion for the environments at each level, and a tally against the peers."""
    lines = []
    levels = {name: level(accuracy) for name, accuracy in measured.items()}
    for shown in get_args(Level):
        if names := [name for name in levels if levels[name] == shown]:
            line = _conclusion(record, examples(names, 12), measured[names[0]])
            lines.append(line.replace("Do not rely on it,", "There, do not rely on it,"))
    if not all(accuracy.get("errors_hold", True) for accuracy in measured.values()):
        return lines
    worst_first = get_args(Standing)
    counts = Counter(min(_standings(each), key=worst_first.index) for each in measured.values())
    tally = ", ".join(f"{fared} in {count}" for fared, count in counts.most_common())
    methods = next(iter(measured.values()))["methods"]
    peers = [name for method, name in PEER_NAMES.items() if method in methods]
    best = {1: "", 2: "the better of "}.get(len(peers), "the best of ")
    return [
        *lines,
        f"Against {best}{_listed(peers)}, fitted to each of the {len(measured)} alone, it did "
        f"{tally}.",
    ]


def ranking_warning(record: FittedModel) -> str | None:
    """Say so if the model has not been shown to rank samples."""
    if not (measured := record.study.get("accuracy")):
        return _not_measured()
    failed = [name for name, accuracy in measured.items() if not _is_shown_to_rank(accuracy)]
    if not failed:
        return None
    where = " within a group" if all(measured[name].get("within_groups") for name in failed) else ""
    return (
        f"This model was not shown to rank better than chance{where} ({examples(failed, 12)}). "
        "Read its verdict, with `show`, before you choose by these ranks."
    )


def _is_shown_to_rank(accuracy: Accuracy) -> bool:
    """Say whether the model ranks better than chance, within groups if there are any."""
    if level(accuracy) in ("nothing", "ranks groups"):
        return False
    if not accuracy.get("within_groups"):
        return True
    return model_leads(accuracy["methods"][null_method(accuracy)], "model_raises_agreement")


def error_warning(record: FittedModel) -> str | None:
    """Say so if the model's values, beyond their order, have not been shown to be of use."""
    if not (measured := record.study.get("accuracy")):
        return _not_measured()
    if all(level(accuracy) == "predicts" for accuracy in measured.values()):
        return None
    return (
        "This model's error was not shown to be lower than without its features. Read its verdict, "
        "with `show`, before you act on its predictions."
    )
