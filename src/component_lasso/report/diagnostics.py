"""Plots of out-of-fold predictions against what was observed."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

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
_THIRDS = ("Low", BLUE), ("Middle", "#a06a00"), ("High", RED)  # of predicted risk
_MOST_LABELS = 10  # of points in one plot


class _ClassScores(NamedTuple):
    """One class against the rest."""

    name: str
    is_member: Array  # (rows,)
    scores: Array  # (rows,): higher where the class is more likely


def diagnostics(
    held_out: HeldOut,
    predictor: Array,
    positive_class: str | None,
    whom: str,
    labels: Sequence[str] = (),
) -> list[tuple[str, Drawing]]:
    """Give the captions and drawings that suit the family.

    `predictor` is (rows, outputs), and `whom` names the samples in the captions. Any `labels` has
    a text for each row, which is written beside its point unless it is empty.
    """
    family = held_out.family
    outcome = held_out.outcome
    where = "" if held_out.groups is None else " within their groups"
    has_covariates = any(np.ptp(held_out.baseline[rows]) for rows in rows_by_code(held_out.folds))
    included = ", covariates included" if has_covariates and held_out.baseline.shape[1] == 1 else ""
    if family.has_events:
        _, _, _, strata = follow_up(outcome.y)
        codes = codes_of(zip(held_out.comparison_sets.tolist(), strata.tolist(), strict=True))
        caption = f"Survival of {whom}, by thirds of predicted risk{where}{included}"
        if np.ptp(strata):
            caption += ". Each stratum is divided apart"
        return [(caption, partial(_survival, outcome, ranks_within(codes, predictor[:, 0])))]
    if not family.classes:
        draw = partial(
            _scatter, outcome, outcome.y + held_out.errors(predictor), family.is_count, labels
        )
        caption = f"Observed against predicted, for {whom}{included}"
        return [(f"{caption}. On the line they agree", draw)]
    if np.ptp(outcome.y) == 0:  # a test of one class has no curves
        return []
    probabilities = class_probabilities(predictor)
    shown = [
        _ClassScores(literal(label), outcome.y == number, probabilities[:, number])
        for number, label in enumerate(family.classes)
        if positive_class in (None, str(label)) and number in outcome.y
    ]
    ranked = [
        each._replace(scores=ranks_within(held_out.comparison_sets, each.scores)) for each in shown
    ]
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


def ranks_within(codes: Array, scores: Array) -> Array:
    """Rank the (rows,) scores from 0 to 1 among rows of one code. Ties share their mean rank."""
    ranks = np.empty(scores.size)
    for rows in rows_by_code(codes):
        ranks[rows] = (rankdata(scores[rows]) - 0.5) / rows.size
    return ranks


def by_environment(accuracy: dict[str, Accuracy], ax: Axes) -> None:
    """Draw two bars for each environment: its correlation without, and with, other records."""
    positions = np.arange(len(accuracy))
    bars = [
        ("From features alone", "model", BLUE, -0.2),
        ("Given records elsewhere", "given_records", GREY, 0.2),
    ]
    for label, method, colour, shift in bars:
        correlations = [
            each["methods"][method].get("agreement", [0])[0] for each in accuracy.values()
        ]
        axis(ax).barh(positions + shift, correlations, 0.4, color=colour, label=label)
    ax.set_yticks(positions, map(literal, accuracy))
    ax.set(xlabel="Correlation with the held-out records", ylim=(len(accuracy) - 0.5, -0.5))
    ax.legend(frameon=False, ncols=2, loc="lower center", bbox_to_anchor=(0.5, 1), fontsize="small")


def _scatter(
    outcome: Outcome, expected: Array, is_count: bool, labels: Sequence[str], ax: Axes
) -> None:
    axis(ax).scatter(expected, outcome.y, s=12, alpha=0.55, color=BLUE, lw=0)
    ends = [expected.min(), expected.max()]
    ax.plot(ends, ends, color=GREY, ls="--", lw=1)
    ax.set(xlabel="Predicted", ylabel="Observed")
    labelled = np.flatnonzero([bool(label) for label in labels])
    worst_first = labelled[np.argsort(-np.abs(outcome.y - expected)[labelled])]
    for row in worst_first[:_MOST_LABELS]:
        point = expected[row], outcome.y[row]
        ax.plot(*point, marker="o", markersize=4, color=RED)
        ax.annotate(
            literal(labels[row]), point, (4, 2), textcoords="offset points", fontsize="small"
        )
    if is_count:
        ax.set(xscale="symlog", yscale="symlog")


def _roc(classes: list[_ClassScores], weights: Array, ax: Axes) -> None:
    for name, is_member, scores in classes:
        false_positives, true_positives, _ = roc_curve(is_member, scores, sample_weight=weights)
        ax.plot(false_positives, true_positives, label=f" {name}")
    _unit_square(ax, "Share of the others wrongly included", "Share of the class found")


def _calibration(classes: list[_ClassScores], weights: Array, ax: Axes) -> None:
    """Draw the observed share against the mean probability, in 2 to 10 bins of equal size."""
    for name, is_member, probabilities in classes:
        n_bins = min(max(probabilities.size // 15, 2), 10)  # 15 rows or more in each, if possible
        points = [
            np.average([probabilities[rows], is_member[rows]], axis=1, weights=weights[rows])
            for rows in np.array_split(np.argsort(probabilities), n_bins)
        ]
        ax.plot(*np.transpose(points), marker="o", label=f" {name}")
    _unit_square(ax, "Predicted probability", "Observed share")


def _unit_square(ax: Axes, x_label: str, y_label: str) -> None:
    axis(ax).plot([0, 1], [0, 1], color=GREY, ls="--", lw=1)
    ax.set(xlabel=x_label, ylabel=y_label)
    ax.legend(title="Class", frameon=False)


def _survival(outcome: Outcome, ranks: Array, ax: Axes) -> None:
    """Draw Kaplan-Meier curves by thirds of the (rows,) ranks, with the numbers at risk below."""
    thirds = np.digitize(ranks, [1 / 3, 2 / 3])
    end = outcome.y[:, 0].max()
    rounded = MaxNLocator(6, steps=[1, 2, 2.5, 5, 10]).tick_values(0, end)
    ticks = np.array([tick for tick in rounded if 0 <= tick <= end])
    _write_below(ax, 0, "At risk", {}, "black")
    for line, rows in enumerate(rows_by_code(thirds), 1):
        name, colour = _THIRDS[thirds[rows[0]]]
        times, time_index = np.unique(outcome.y[rows, 0], return_inverse=True)
        followed = at_risk(outcome.y[rows], outcome.weights[rows], times)
        failing = np.bincount(time_index, outcome.weights[rows] * outcome.y[rows, 1])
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
    """Write one line of the table under the plot: its name, and a count at each time."""
    drop = -42 - 12 * line  # in points, to clear the axis and its label
    write = partial(ax.annotate, textcoords="offset points", color=colour, fontsize="small")
    write(name, (0, 0), (-8, drop), xycoords="axes fraction", ha="right")
    for time, count in counts.items():
        write(
            f"{count:,.0f}", (time, 0), (0, drop), xycoords=("data", "axes fraction"), ha="center"
        )
