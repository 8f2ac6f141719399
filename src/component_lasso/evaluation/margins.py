"""Scores of held-out predictions, each with a 95% margin from the jackknife.

The independent units, samples or groups, are dealt into parts. Each score is computed with every
row, and again without each part in turn. So a "jackknifed" array is (1 + parts,), with the score
itself first. A result is the list [value, margin]. `measures.py` defines the measures.
"""

import numpy as np
from scipy import stats

from component_lasso.evaluation.confusion import confusion_of
from component_lasso.evaluation.measures import HeldOut
from component_lasso.families.base import Family
from component_lasso.features.replicates import codes_of
from component_lasso.models.fitted import Accuracy
from component_lasso.runtime.arrays import Array

# Each unit is a part, up to _MOST_PARTS. There are fewer if the (parts, rows) weights would pass
# _MOST_WEIGHTS, but memory never takes them below _FEWEST_PARTS.
_MOST_PARTS = 200
_FEWEST_PARTS = 20
_MOST_WEIGHTS = 4_000_000
# The jackknife holds the fits fixed, but every sample also trains the fits that predict the others.
# So a chance likeness of two folds counts twice, which at worst doubles a score's variance.
_SHARED_TRAINING_WIDENING = np.sqrt(2)
# The margin of a score that has overflowed. No lead passes it.
_UNKNOWN = float(np.finfo(float).max)


def scores_with_margins(held_out: HeldOut, units: Array, predictors: dict[str, Array]) -> Accuracy:
    """Score each method's predictor, (rows, outputs), and how far "model" leads it.

    `units` is (rows,), and labels the rows that are left out together.
    """
    units = codes_of(units.tolist())
    n_units = int(units.max()) + 1
    weights = _jackknife_weights(held_out.outcome.weights, units, n_units)
    jackknifed = {name: held_out.scores(values, weights) for name, values in predictors.items()}
    _add_leads_in_agreement(jackknifed, held_out.family)
    methods = {}
    for name, scores in jackknifed.items():
        methods[name] = {
            measure: _with_margin(values, _SHARED_TRAINING_WIDENING)
            for measure, values in scores.items()
        }
        if name != "model":
            lead = _lead_in_loss(scores["loss"], jackknifed["model"]["loss"])
            methods[name]["model_lowers_loss"] = lead

    family = held_out.family
    within_groups = held_out.groups is not None
    for measure, score in methods["model"].items():
        # Within groups, it is the rows that are compared.
        n_compared = units.size if measure == "agreement" and within_groups else n_units
        score[1] = max(score[1], _least_margin(family, measure, score[0], n_compared))
        # A lead over a null model that is at chance is the score itself, and so has its margin.
        for null in methods.keys() & {"mean", "covariates"}:
            if _is_agreement(measure) and np.allclose(jackknifed[null][measure], family.chance):
                methods[null][f"model_raises_{measure}"][1] = score[1]

    accuracy = Accuracy(
        n_rows=units.size, n_units=n_units, methods=methods, within_groups=within_groups
    )
    if family.classes:
        called = family.prediction(predictors["model"])
        accuracy["confusion"] = confusion_of(family.classes, held_out.outcome, called)
        accuracy["found"] = _shares_found(held_out, called, units, weights)
    return accuracy


def _is_agreement(measure: str) -> bool:
    """Say whether this is a correlation, an AUC or a concordance, within groups or across them."""
    return measure.startswith("agreement")


def _jackknife_weights(weights: Array, units: Array, n_units: int) -> Array:
    """Give (1 + parts, rows): the (rows,) weights, and then those with each part set to 0."""
    n_parts = min(n_units, int(np.clip(_MOST_WEIGHTS // units.size, _FEWEST_PARTS, _MOST_PARTS)))
    omitted_part = np.arange(-1, n_parts)[:, None]  # no row is in part -1
    return weights * (units % n_parts != omitted_part)


def _add_leads_in_agreement(jackknifed: dict[str, dict[str, Array]], family: Family) -> None:
    """Add to each rival's jackknifed scores how far the model's agreement is above them."""
    model = jackknifed["model"]
    agreements = [measure for measure in model if _is_agreement(measure)]
    if "covariates" in jackknifed and family.agreement_name == "correlation":
        # A correlation is of what is added to the covariates, and the mean adds nothing.
        jackknifed["mean"] |= {measure: 0 * model[measure] for measure in agreements}
    for name, rival in jackknifed.items():
        if name != "model":
            for measure in agreements:
                rival[f"model_raises_{measure}"] = model[measure] - rival[measure]


def _shares_found(
    held_out: HeldOut, called: Array, units: Array, weights: Array
) -> dict[str, list[float]]:
    """Give the share of each class that is called right, with its margin.

    `called` and `units` are (rows,) codes, and `weights` is (1 + parts, rows).
    """
    found = {}
    for number, label in enumerate(held_out.family.classes):
        members = held_out.outcome.y == number
        if count := np.unique(units[members]).size:
            totals = np.maximum(weights @ members, 1e-300)
            jackknifed = weights @ (members & (called == number)) / totals
            share, margin = _with_margin(jackknifed, _SHARED_TRAINING_WIDENING)
            least = _least_margin(held_out.family, "right", max(share, 1 - share), count)
            found[str(label)] = [share, min(max(margin, least), 1)]
    return found


def _least_margin(family: Family, measure: str, value: float, count: int) -> float:
    """Bound a margin from below, as the jackknife sees no variance in perfect or empty models."""
    # The rule of three: where no mistake was seen, 3 in every `count` samples may yet be one.
    unseen = min(3 / count, 1) - (1 - value)
    if not _is_agreement(measure):
        return unseen if measure == "right" else 0
    # Twice the usual standard error of a correlation, on this measure's scale.
    span = 1 - family.chance
    usual = 2 * span * (1 - ((value - family.chance) / span) ** 2) / np.sqrt(count)
    return float(max(usual, unseen) if family.chance else usual)


def _lead_in_loss(rival: Array, model: Array) -> list[float]:
    """Give the difference of two jackknifed losses, and the margin that it must pass.

    Their ratio is tested, since a few large outcomes can make most of both. The margin is not
    widened: fitting noise raises the loss, which holds a lead to the safe side already.
    """
    # A floor far below both losses gives a loss of 0 a logarithm.
    floor = 1e-12 * max(min(rival[0], model[0]), 1e-12 * max(rival[0], model[0]), 1e-280)
    with np.errstate(invalid="ignore"):
        log_ratios = np.log(rival.clip(floor)) - np.log(model.clip(floor))
        log_ratio, margin = _with_margin(log_ratios, widening=1)
        difference = float(np.nan_to_num(rival[0] - model[0]))
    # The margin is carried over to the difference, so that it is passed just when the ratio's is.
    scale = abs(difference / log_ratio) if log_ratio else float(model[0])
    return [difference, min(margin * scale, _UNKNOWN)]


def _with_margin(values: Array, widening: float) -> list[float]:
    """Give a jackknifed score's value, and its margin times `widening`."""
    changes = values[1:] - values[1:].mean()
    largest = np.abs(changes).max()
    if not np.isfinite(largest):
        return [float(np.nan_to_num(values[0], nan=_UNKNOWN)), _UNKNOWN]
    if largest <= 1e-12 * abs(values[0]):
        return [float(values[0]), 0.0]
    count = changes.size
    squares = (changes / largest) ** 2
    standard_error = largest * np.sqrt(squares.sum() * (count - 1) / count)
    # Satterthwaite's degrees of freedom: few, if a rare class or a wild row makes the variance.
    dof = min(count - 1, 2 * squares.mean() ** 2 * count / max(squares.var(), 1e-12))
    return [float(values[0]), float(stats.t.ppf(0.975, dof) * standard_error * widening)]
