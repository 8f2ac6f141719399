"""Plots of out-of-fold predictions against what was observed."""

from collections.abc import Callable
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from sklearn.metrics import roc_curve

from component_lasso.estimators.dataset import Dataset
from component_lasso.families.base import Family
from component_lasso.families.binomial import class_probabilities
from component_lasso.families.cox import at_risk
from component_lasso.families.outcome import Outcome
from component_lasso.plots.style import BLUE, GREY, axis, literal
from component_lasso.runtime.arrays import Array

Drawing = Callable[..., object]  # draws on its keyword argument `ax`


def diagnostics(dataset: Dataset, predictor: Array) -> list[tuple[str, Drawing]]:
    """Captions and drawings that suit the family."""
    outcome = dataset.outcome.take(dataset.rows)
    if dataset.family.has_events:
        return [
            (
                "Survival by thirds of predicted risk, for held-out samples",
                partial(_survival, outcome, predictor[:, 0]),
            )
        ]
    if not dataset.family.classes:
        expected = dataset.family.prediction(predictor + outcome.offset[:, None])
        draw = partial(_scatter, outcome, expected, dataset.family.is_count)
        return [("Observed against predicted, for held-out samples. On the line they agree", draw)]
    chances, names = class_probabilities(predictor), np.unique(dataset.y)
    shown = [(literal(names[k]), outcome.y == k, chances[:, k]) for k in range(names.size)]
    shown = shown[1:] if names.size == 2 else shown
    return [
        (
            "ROC curve for held-out samples. The line is chance",
            partial(_roc, shown, outcome.weights),
        ),
        (
            "Calibration. On the line, predicted probabilities come true",
            partial(_calibration, shown, outcome.weights),
        ),
    ]


def by_environment(
    names: list[str], observed: Array, plain: Array, informed: Array, ax: Axes
) -> None:
    places = np.arange(len(names))
    kinds = ("From features alone", plain, BLUE), ("Given records elsewhere", informed, GREY)
    for shift, (label, predicted, colour) in zip((-0.2, 0.2), kinds, strict=True):
        correlations = [
            Family().agreement(Outcome.of(observed[has, k]), predicted[has][:, [k]])
            for k, has in enumerate(~np.isnan(observed.T))
        ]
        axis(ax).barh(places + shift, correlations, 0.4, color=colour, label=label)
    ax.set_yticks(places, map(literal, names))
    ax.set(xlabel="Correlation with the held-out records", ylim=(len(names) - 0.5, -0.5))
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


def _survival(outcome: Outcome, risk: Array, ax: Axes) -> None:
    """Kaplan-Meier curves."""
    thirds = np.array_split(np.argsort(risk, kind="stable"), 3)
    for name, rows in zip(("Low", "Middle", "High"), thirds, strict=True):
        times, place = np.unique(outcome.y[rows, 0], return_inverse=True)
        followed = at_risk(outcome.y[rows], outcome.weights[rows], times)
        failing = np.bincount(place, outcome.weights[rows] * outcome.y[rows, 1])
        surviving = np.cumprod(1 - failing / followed)
        ax.step(np.append(0, times), np.append(1, surviving), where="post", label=name)
    axis(ax).set(xlabel="Time", ylabel="Survival", ylim=(0, 1.02))
    ax.legend(title="Risk", frameon=False)
