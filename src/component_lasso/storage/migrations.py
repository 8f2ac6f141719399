"""Model files of earlier format versions, rewritten as the next."""

from collections.abc import Callable
from itertools import compress
from typing import Any

import numpy as np

from component_lasso.features.kinds import FeatureKind, is_axis, wavelengths
from component_lasso.features.plan import Coding, ReadingPlan
from component_lasso.features.ranges import Ranges

Document = dict[str, Any]


def _from_version_1(document: Document) -> Document:
    """It kept no ranges. They are guessed, and widely, so that an ordinary sample passes."""
    coef, means, scales = (np.array(document[key], float) for key in ("coef", "means", "scales"))
    penalised = np.array(document["components"]) >= 0
    are_variants = all(compress(document["variants"] or [None] * means.size, penalised))
    scaling = {"standardize": document["settings"]["standardize"]} if document["tuned"] else {}
    return document | {
        "fitted": document["fitted"] | scaling,
        "has_references": False,
        "ranges": vars(Ranges.from_moments(means, scales, penalised, are_variants)),
        "predictor_spread": float(np.max(np.abs(coef) @ scales)),
    }


def _from_version_2(document: Document) -> Document:
    """Every model was linear."""
    return document | {"blend": None}


def _from_version_3(document: Document) -> Document:
    """The decisions of the reading were settings, by name, among its guesses. No kind was kept."""
    study = dict(document["study"])
    settings: dict[str, Any] = {}
    if "guesses" in study:
        study["guesses"] = [dict(guess) for guess in study["guesses"]]
        for guess in study["guesses"]:
            settings |= guess.pop("settings", {})
    kind = _kind_from(document)
    plan = _plan_from(settings).decisions()
    return document | {"study": study, "plan": plan, "kind": kind.name, "axis": kind.axis.tolist()}


def _kind_from(document: Document) -> FeatureKind:
    """The values are gone, so their ranges and their preprocessing must stand for them."""
    names = document["names"]
    steps = (document.get("preprocessing") or {}).get("steps", ())
    if document["ranges"]["calls"] and not steps:
        return FeatureKind("markers", np.full(len(names), np.nan))
    axis = wavelengths(names)
    if "log_counts" in steps:
        return FeatureKind("counts", axis)
    return FeatureKind(
        "spectra" if is_axis(axis, names) and not document["variants"] else "other", axis
    )


def _plan_from(settings: dict[str, Any]) -> ReadingPlan:
    coding = None
    if "calls" in settings:
        coding = Coding("codes", tuple(settings["calls"]))
    elif "digit_pairs" in settings:
        coding = Coding("digit pairs", (settings["digit_pairs"],))
    elif "by_case" in settings:
        coding = Coding("letter case")
    elif "parents" in settings:
        coding = Coding("cross", tuple(settings["parents"]))
    return ReadingPlan(
        has_spectrum_files=settings.get("spectrum_files", False),
        headerless_width=settings.get("n_columns"),
        matrix_width=settings.get("matrix_width"),
        is_matrix_turned=settings.get("matrix_turned", False),
        columns=settings.get("columns"),
        long_values=tuple(settings.get("long_values", ())),
        has_allele_columns=settings.get("allele_columns", False),
        characteristics={
            name.removeprefix("characteristic "): mention
            for name, mention in settings.items()
            if name.startswith("characteristic ")
        },
        strand=settings.get("strand"),
        coding=coding,
        ploidy=settings.get("table_ploidy"),
        missing_calls=tuple(settings.get("missing_calls", ())),
        data_missing=tuple(settings.get("data_missing", ())),
        outcomes_missing=tuple(settings.get("outcomes_missing", ())),
    )


MIGRATIONS: dict[int, Callable[[Document], Document]] = {
    1: _from_version_1,
    2: _from_version_2,
    3: _from_version_3,
}
