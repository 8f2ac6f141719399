"""The steps by which a model file of an earlier format version is brought up to date.

Each step takes the document of one version, and returns that of the next. To change the format, add
a step to `MIGRATIONS`, which also raises the version that is written.
"""

from collections.abc import Callable
from itertools import compress
from typing import Any

import numpy as np

from component_lasso.features.kinds import FeatureKind, is_axis, wavelengths
from component_lasso.features.plan import Coding, ReadingPlan
from component_lasso.features.ranges import Ranges
from component_lasso.storage.documents import Document


def _from_version_1(document: Document) -> Document:
    """Add the features' ranges, which are guessed, and widely, so that ordinary samples pass."""
    coef = np.array(document["coef"], float)
    means = np.array(document["means"], float)
    scales = np.array(document["scales"], float)
    is_penalised = np.array(document["components"]) >= 0
    variants = document["variants"] or [None] * means.size
    are_variants = all(compress(variants, is_penalised))
    fitted = dict(document["fitted"])
    if document["tuned"]:  # later versions choose it by cross-validation
        fitted["standardize"] = document["settings"]["standardize"]
    return document | {
        "fitted": fitted,
        "has_references": False,
        "ranges": vars(Ranges.from_moments(means, scales, is_penalised, are_variants)),
        # This bounds the predictor's standard deviation, whatever the features' correlations.
        "predictor_spread": float(np.max(np.abs(coef) @ scales)),
    }


def _from_version_2(document: Document) -> Document:
    """Say that the model is no blend, since version 2 had only linear ones."""
    return document | {"blend": None}


def _from_version_3(document: Document) -> Document:
    """Add the features' kind, and the reading plan, which version 3 kept within its guesses."""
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
    """Judge the features' kind by their names, ranges and preprocessing, as the values are gone."""
    names = document["names"]
    preprocessing = document.get("preprocessing") or {}
    steps = preprocessing.get("steps", ())
    if document["ranges"]["calls"] and not steps:
        return FeatureKind("markers", np.full(len(names), np.nan))
    axis = wavelengths(names)
    if "log_counts" in steps:
        return FeatureKind("counts", axis)
    if is_axis(axis, names) and not document["variants"]:
        return FeatureKind("spectra", axis)
    return FeatureKind("other", axis)


def _plan_from(settings: dict[str, Any]) -> ReadingPlan:
    """Make a reading plan from the settings of version 3's guesses."""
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


# By the version that each step starts from.
MIGRATIONS: dict[int, Callable[[Document], Document]] = {
    1: _from_version_1,
    2: _from_version_2,
    3: _from_version_3,
}
