"""Scores of held-out predictions, each with a 95% margin from the jackknife."""

import numpy as np
from scipy import stats

from component_lasso.evaluation.confusion import confusion_of
from component_lasso.evaluation.measures import HeldOut
from component_lasso.families.base import Family
from component_lasso.features.replicates import codes_of
from component_lasso.models.fitted import Accuracy
from component_lasso.runtime.arrays import Array

# Of many samples, a few are left out at a time: in so many parts, and fewer to bound the memory.
_MOST_PARTS = 200
_FEWEST_PARTS = 20
_MOST_WEIGHTS = 4_000_000
# The jackknife holds the fits fixed, but every sample also trains the fits that predict the others.
# So a chance likeness of two folds counts twice, which at worst doubles a score's variance.
_SHARED_LUCK = np.sqrt(2)
# After an overflow. No lead passes such a margin.
_UNKNOWN = float(np.finfo(float).max)


def scores_with_margins(held_out: HeldOut, units: Array, predictors: dict[str, Array]) -> Accuracy:
    """Score each predictor, and how far "model" leads it. `units` are left out whole."""
    units = codes_of(units.tolist())
    count = int(units.max()) + 1
    n_parts = min(count, int(np.clip(_MOST_WEIGHTS // units.size, _FEWEST_PARTS, _MOST_PARTS)))
    # The first weighting keeps every row.
    weights = held_out.outcome.weights * (units % n_parts != np.arange(-1, n_parts)[:, None])
    scores = {name: held_out.scores(predictor, weights) for name, predictor in predictors.items()}
    ours = scores["model"]
    if "covariates" in scores and held_out.family.agreement_name == "correlation":
        # A correlation is of what is added to the covariates, and the mean adds nothing.
        scores["mean"] |= {key: 0 * ours[key] for key in ours if key.startswith("agreement")}
    for theirs in (scores[name] for name in scores if name != "model"):
        for key in [key for key in ours if key.startswith("agreement")]:
            theirs[f"model_raises_{key}"] = ours[key] - theirs[key]
    methods = {
        name: {key: _with_margin(values, _SHARED_LUCK) for key, values in own.items()}
        for name, own in scores.items()
    }
    for name in methods.keys() - {"model"}:
        methods[name]["model_lowers_loss"] = _lead(scores[name]["loss"], ours["loss"])
    for key, score in methods["model"].items():
        # Within groups, it is the rows that are compared.
        compared = units.size if key == "agreement" and held_out.groups is not None else count
        score[1] = max(score[1], _least_margin(held_out.family, key, score[0], compared))
        for name in methods.keys() & {"mean", "covariates"}:
            if key.startswith("agreement") and np.allclose(
                scores[name][key], held_out.family.chance
            ):
                methods[name][f"model_raises_{key}"][1] = score[1]
    accuracy = Accuracy(
        n_rows=units.size, n_units=count, methods=methods, within_groups=held_out.groups is not None
    )
    if (family := held_out.family).classes:
        called = family.prediction(predictors["model"])
        accuracy["confusion"] = confusion_of(family.classes, held_out.outcome, called)
        accuracy["found"] = _shares_found(held_out, called, units, weights)
    return accuracy


def _shares_found(
    held_out: HeldOut, called: Array, units: Array, weights: Array
) -> dict[str, list[float]]:
    """Give the share of each class that is `called` right, with its margin."""
    found = {}
    for number, label in enumerate(held_out.family.classes):
        members = held_out.outcome.y == number
        if count := np.unique(units[members]).size:
            totals = np.maximum(weights @ members, 1e-300)
            share, margin = _with_margin(
                weights @ (members & (called == number)) / totals, _SHARED_LUCK
            )
            least = _least_margin(held_out.family, "right", max(share, 1 - share), count)
            found[str(label)] = [share, min(max(margin, least), 1)]
    return found


def _least_margin(family: Family, key: str, value: float, count: int) -> float:
    """Bound a margin from below, as the jackknife sees no spread in perfect or in empty models."""
    # Where no mistake was seen, 3 in every `count` samples may yet be one.
    unseen = min(3 / count, 1) - (1 - value)
    if not key.startswith("agreement"):
        return unseen if key == "right" else 0
    # Twice the usual standard error of a correlation, on this measure's scale.
    span = 1 - family.chance
    usual = 2 * span * (1 - ((value - family.chance) / span) ** 2) / np.sqrt(count)
    return float(max(usual, unseen) if family.chance else usual)


def _lead(theirs: Array, ours: Array) -> list[float]:
    """Give the difference of two losses, with the margin that it must pass to be beyond chance.

    Their ratio is tested, since a few large outcomes can make most of both. The margin is not
    widened: fitting noise raises the loss, which holds a lead to the safe side already.
    """
    floor = 1e-12 * max(min(theirs[0], ours[0]), 1e-12 * max(theirs[0], ours[0]), 1e-280)
    with np.errstate(invalid="ignore"):
        ratio, margin = _with_margin(np.log(theirs.clip(floor)) - np.log(ours.clip(floor)), 1)
        difference = float(np.nan_to_num(theirs[0] - ours[0]))
    scale = abs(difference / ratio) if ratio else float(ours[0])
    return [difference, min(margin * scale, _UNKNOWN)]


def _with_margin(values: Array, widening: float) -> list[float]:
    """Give the first value, and its margin from the rest, each of which leaves one part out."""
    changes = values[1:] - values[1:].mean()
    if not np.isfinite(largest := np.abs(changes).max()):
        return [float(np.nan_to_num(values[0], nan=_UNKNOWN)), _UNKNOWN]
    if largest <= 1e-12 * abs(values[0]):
        return [float(values[0]), 0.0]
    count = changes.size
    squares = (changes / largest) ** 2
    error = largest * np.sqrt(squares.sum() * (count - 1) / count)
    # Satterthwaite's degrees of freedom: few, if a rare class or a wild row makes the spread.
    freedom = min(count - 1, 2 * squares.mean() ** 2 * count / max(squares.var(), 1e-12))
    return [float(values[0]), float(stats.t.ppf(0.975, freedom) * error * widening)]
