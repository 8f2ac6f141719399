"""The steps by which a model file of an earlier format version is brought up to date.

Each step takes the *document*, which is the file's parsed JSON, of one version, and returns that of
the next. `records.py` lists the keys. To change the format, add a step to `MIGRATIONS`, which also
raises the version that is written.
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
    """Add the features' ranges and the predictor's spread, against which new data are checked.

    Both are guessed, and widely, so that ordinary samples pass.
    """
    coef = np.array(document["coef"], float)
    means = np.array(document["means"], float)
    scales = np.array(document["scales"], float)
    is_penalised = np.array(document["components"]) >= 0  # a covariate or a constant has -1
    variants = document["variants"] or [None] * means.size  # each one's marker and alleles
    are_variants = all(compress(variants, is_penalised))
    fitted = dict(document["fitted"])
    # Later versions tune `standardize`, and so expect it among a tuned model's fitted attributes.
    if document["tuned"]:
        fitted["standardize"] = document["settings"]["standardize"]
    return document | {
        "fitted": fitted,
        "has_references": False,  # it is not known which alleles are the reference genome's
        "ranges": vars(Ranges.from_moments(means, scales, is_penalised, are_variants)),
        # This bounds the predictor's standard deviation, whatever the features' correlations.
        "predictor_spread": float(np.max(np.abs(coef) @ scales)),
    }


def _from_version_2(document: Document) -> Document:
    """Say that the model has no kernel fits (the key "blend"), as version 2 was only linear."""
    return document | {"blend": None}


def _from_version_3(document: Document) -> Document:
    """Add the features' kind, such as markers or spectra, and the reading plan.

    The plan records how the training files were read, so that new ones are read alike. Version 3
    kept that as `settings` within the study's *guesses*, which are the messages that say what the
    reader decided without being told. The file holds only the plan's fields that are set.
    """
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
    if document["ranges"]["calls"] and not steps:  # the range of any genotypes, such as (0, 2)
        return FeatureKind("markers", np.full(len(names), np.nan))
    axis = wavelengths(names)
    if "log_counts" in steps:
        return FeatureKind("counts", axis)
    if is_axis(axis, names) and not document["variants"]:
        return FeatureKind("spectra", axis)
    return FeatureKind("other", axis)


def _plan_from(settings: dict[str, Any]) -> ReadingPlan:
    """Make a reading plan from the settings of version 3's guesses.

    Each key became the field that it is given to below, which `ReadingPlan` describes.
    """
    # How the cells spelled genotypes. At most one of these keys is used.
    coding = None
    if "calls" in settings:  # the user's codes for 0, 1 and 2 copies of an allele
        coding = Coding("codes", tuple(settings["calls"]))
    elif "digit_pairs" in settings:  # as in 11, 12 and 22
        coding = Coding("digit pairs", (settings["digit_pairs"],))
    elif "by_case" in settings:  # as in AA, Aa and aa
        coding = Coding("letter case")
    elif "parents" in settings:  # as in A and B for a cross's parents, with H for both
        coding = Coding("cross", tuple(settings["parents"]))
    return ReadingPlan(
        has_spectrum_files=settings.get("spectrum_files", False),
        headerless_width=settings.get("n_columns"),
        matrix_width=settings.get("matrix_width"),
        is_matrix_turned=settings.get("matrix_turned", False),
        columns=settings.get("columns"),
        long_values=tuple(settings.get("long_values", ())),
        has_allele_columns=settings.get("allele_columns", False),
        # For a trait that a Gene Expression Omnibus file gave twice, which one was used.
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
