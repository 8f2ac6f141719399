"""Plots of out-of-fold predictions against what was observed."""

from collections.abc import Callable
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from scipy.stats import rankdata
from sklearn.metrics import roc_curve

from component_lasso.evaluation.measures import HeldOut, rows_by_code
from component_lasso.families.binomial import class_probabilities
from component_lasso.families.cox import at_risk, follow_up
from component_lasso.families.outcome import Outcome
from component_lasso.features.replicates import codes_of
from component_lasso.models.fitted import Accuracy
from component_lasso.plots.style import BLUE, GREY, RED, axis, literal
from component_lasso.runtime.arrays import Array

Drawing = Callable[..., object]  # draws on its keyword argument `ax`
_THIRDS = ("Low", BLUE), ("Middle", "#a06a00"), ("High", RED)


def diagnostics(
    held_out: HeldOut, predictor: Array, positive_class: str | None, whom: str
) -> list[tuple[str, Drawing]]:
    """Captions and drawings that suit the family. `whom` names the samples."""
    family = held_out.family
    outcome = held_out.outcome
    where = "" if held_out.groups is None else " within their groups"
    has_covariates = any(np.ptp(held_out.baseline[rows]) for rows in rows_by_code(held_out.folds))
    included = ", covariates included" if has_covariates and held_out.baseline.shape[1] == 1 else ""
    if family.has_events:
        strata = follow_up(outcome.y)[3]
        cells = codes_of(zip(held_out.cells.tolist(), strata.tolist(), strict=True))
        caption = f"Survival of {whom}, by thirds of predicted risk{where}{included}"
        if np.ptp(strata):
            caption += ". Each stratum is divided apart"
        return [(caption, partial(_survival, outcome, ranks_within(cells, predictor[:, 0])))]
    if not family.classes:
        draw = partial(_scatter, outcome, outcome.y + held_out.errors(predictor), family.is_count)
        caption = f"Observed against predicted, for {whom}{included}"
        return [(f"{caption}. On the line they agree", draw)]
    chances = class_probabilities(predictor)
    shown = [
        (literal(label), outcome.y == k, chances[:, k])
        for k, label in enumerate(family.classes)
        if positive_class in (None, str(label)) and k in outcome.y
    ]
    ranked = [(name, is_member, ranks_within(held_out.cells, p)) for name, is_member, p in shown]
    if np.ptp(outcome.y) == 0:  # a test of one class has no curves
        return []
    return [
        (
            f"ROC curve for {whom}{where}{included}. The line is chance",
            partial(_roc, ranked, outcome.weights),
        ),
        (
            f"Calibration for {whom}. On the line, predicted probabilities come true",
            partial(_calibration, shown, outcome.weights),
        ),
    ]


def ranks_within(cells: Array, scores: Array) -> Array:
    """Place each score from 0 to 1 among those of its cell. Tied scores share the middle place."""
    ranks = np.empty(scores.size)
    for rows in rows_by_code(cells):
        ranks[rows] = (rankdata(scores[rows]) - 0.5) / rows.size
    return ranks


def by_environment(accuracy: dict[str, Accuracy], ax: Axes) -> None:
    places = np.arange(len(accuracy))
    kinds = (
        ("From features alone", "model", BLUE),
        ("Given records elsewhere", "given_records", GREY),
    )
    for shift, (label, method, colour) in zip((-0.2, 0.2), kinds, strict=True):
        correlations = [
            own["methods"][method].get("agreement", [0])[0] for own in accuracy.values()
        ]
        axis(ax).barh(places + shift, correlations, 0.4, color=colour, label=label)
    ax.set_yticks(places, map(literal, accuracy))
    ax.set(xlabel="Correlation with the held-out records", ylim=(len(accuracy) - 0.5, -0.5))
    ax.legend(frameon=False, ncols=2, loc="lower center", bbox_to_anchor=(0.5, 1), fontsize="small")


def _scatter(outcome: Outcome, expected: Array, is_count: bool, ax: Axes) -> None:
    axis(ax).scatter(expected, outcome.y, s=12, alpha=0.55, color=BLUE, lw=0)
    ends = [expected.min(), expected.max()]
    ax.plot(ends, ends, color=GREY, ls="--", lw=1)
    ax.set(xlabel="Predicted", ylabel="Observed")
    if is_count:
        ax.set(xscale="symlog", yscale="symlog")


def _roc(classes: list[tuple[str, Array, Array]], weights: Array, ax: Axes) -> None:
    for name, is_member, chance in classes:
        ax.plot(*roc_curve(is_member, chance, sample_weight=weights)[:2], label=f" {name}")
    _unit_square(ax, "Share of the others wrongly included", "Share of the class found")


def _calibration(classes: list[tuple[str, Array, Array]], weights: Array, ax: Axes) -> None:
    for name, is_member, chance in classes:
        bins = np.array_split(np.argsort(chance), min(max(chance.size // 15, 2), 10))
        points = [np.average([chance[rows], is_member[rows]], 1, weights[rows]) for rows in bins]
        ax.plot(*np.transpose(points), marker="o", label=f" {name}")
    _unit_square(ax, "Predicted probability", "Observed share")


def _unit_square(ax: Axes, x_label: str, y_label: str) -> None:
    axis(ax).plot([0, 1], [0, 1], color=GREY, ls="--", lw=1)
    ax.set(xlabel=x_label, ylabel=y_label)
    ax.legend(title="Class", frameon=False)


def _survival(outcome: Outcome, ranks: Array, ax: Axes) -> None:
    """Draw Kaplan-Meier curves, with the numbers at risk below."""
    thirds = np.digitize(ranks, [1 / 3, 2 / 3])
    end = outcome.y[:, 0].max()
    rounded = MaxNLocator(6, steps=[1, 2, 2.5, 5, 10]).tick_values(0, end)
    ticks = np.array([tick for tick in rounded if 0 <= tick <= end])
    _write_below(ax, 0, "At risk", {}, "black")
    for line, rows in enumerate(rows_by_code(thirds), 1):
        name, colour = _THIRDS[thirds[rows[0]]]
        times, place = np.unique(outcome.y[rows, 0], return_inverse=True)
        followed = at_risk(outcome.y[rows], outcome.weights[rows], times)
        failing = np.bincount(place, outcome.weights[rows] * outcome.y[rows, 1])
        surviving = np.cumprod(1 - failing / followed)
        ax.step(
            np.append(0, times), np.append(1, surviving), where="post", label=name, color=colour
        )
        counts = numbers_at_risk(outcome.take(rows), ticks)
        _write_below(ax, line, name, dict(zip(ticks, counts, strict=True)), colour)
    axis(ax).set(xlabel="Time", ylabel="Survival", ylim=(0, 1.02), xticks=ticks)
    ax.legend(title="Risk", frameon=False)


def numbers_at_risk(outcome: Outcome, times: Array) -> Array:
    """Count the rows that are followed at each time. At 0, those that start then count too."""
    has_starts = np.isfinite(follow_up(outcome.y)[2]).any()
    return at_risk(outcome.y, outcome.copies, np.maximum(times, 1e-300 * has_starts))


def _write_below(ax: Axes, line: int, name: str, counts: dict[float, float], colour: str) -> None:
    drop = -42 - 12 * line  # in points, to clear the axis and its label
    write = partial(ax.annotate, textcoords="offset points", color=colour, fontsize="small")
    write(name, (0, 0), (-8, drop), xycoords="axes fraction", ha="right")
    for time, count in counts.items():
        write(
            f"{count:,.0f}", (time, 0), (0, drop), xycoords=("data", "axes fraction"), ha="center"
        )
