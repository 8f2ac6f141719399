"""The names and the forms of numbers that the verdict's sentences and its tables share.

The verdict says how well a model predicts held-out samples. A `score` is a value and its 95%
margin, and a peer is a usual method that is scored beside the model.
"""

import math
from collections.abc import Sequence

from component_lasso.evaluation.conclusions import describe_null, null_method
from component_lasso.families import FAMILIES
from component_lasso.models.fitted import Accuracy, FittedModel

PEER_NAMES = {"elastic_net": "the elastic net", "ridge": "ridge", "pls": "PLS"}


def with_margin(score: Sequence[float], is_share: bool = False, lowest: float | None = None) -> str:
    """Give a value and its margin, to the margin's second digit.

    A measure that runs from `lowest` to 1 gets an interval instead, if the margin passes an end.
    """
    value, margin = score
    if is_share:
        form = ".0%" if margin >= 0.01 else ".1%"
    elif 1e-9 * abs(value) < margin < 1e15:
        least_decimals = 0 if lowest is None else 2
        decimals = max(1 - math.floor(math.log10(margin)), least_decimals)
        form = f",.{decimals}f"
    else:
        return f"{value:.4g}"
    if lowest is None or lowest <= value - margin <= value + margin <= 1:
        return f"{value:{form}} ± {margin:{form}}"
    lower = max(value - margin, lowest)
    upper = min(value + margin, 1)
    return f"{value:{form}} ({lower:{form}} to {upper:{form}})"


def share_text(score: Sequence[float]) -> str:
    """Give a share as a percentage, within its bounds."""
    return with_margin(score, is_share=True, lowest=0)


def agreement_text(record: FittedModel, score: Sequence[float], is_share: bool = False) -> str:
    """Give a correlation, an AUC or a concordance, within its bounds."""
    # Chance lies midway, so the lowest value is -1 for a correlation, and otherwise 0.
    return with_margin(score, is_share, lowest=2 * FAMILIES[record.family].chance - 1)


def null_name(record: FittedModel, method: str) -> str:
    """Put "mean" or "covariates", the methods that use no feature, into words."""
    return describe_null(FAMILIES[record.family], method)


def rmse_name(record: FittedModel) -> str:
    """Give a spectroscopist's name for the error, which says how it was measured."""
    if not record.schema.is_of_spectra:
        return "RMSE"
    return "RMSEP" if "test" in record.study else "RMSECV"


def is_partial_correlation(record: FittedModel, accuracy: Accuracy) -> bool:
    """Say whether a correlation leaves out what the covariates or the offset explain."""
    if "within_groups" not in accuracy:  # an earlier release measured it
        return False
    return null_method(accuracy) != "mean" or record.has_offset


def capitalised(text: str) -> str:
    """Put the first letter in upper case, and leave the rest as it is."""
    return text[0].upper() + text[1:]
