"""Model files of earlier format versions, rewritten as the next."""

from collections.abc import Callable
from itertools import compress
from typing import Any

import numpy as np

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


MIGRATIONS: dict[int, Callable[[Document], Document]] = {1: _from_version_1, 2: _from_version_2}
