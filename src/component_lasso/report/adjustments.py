"""What an adjustment did and gained, and whether a new fit is needed, in plain words.

An adjustment corrects a model's bias and slope from a few new samples with known outcomes.
"""

from component_lasso.models.fitted import Adjustment

# An error up to this many times the fit's own does not call for a new fit.
_TOLERATED = 1.25


def adjustment_findings(adjustment: Adjustment) -> list[str]:
    """Give sentences, of which the first is the conclusion."""
    bias = adjustment["bias"]
    slope = adjustment["slope"]
    before = adjustment["rmse_before"]
    after = adjustment["rmse_after"]
    least, most = adjustment["observed_range"]
    direction = "high" if bias > 0 else "low"
    if slope == 1:
        corrected = (
            "That bias is corrected. These samples support no other slope, so it is left alone."
        )
    else:
        corrected = f"That bias is corrected, and so is the slope, by a factor of {slope:.3g}."
    lines = [
        _objection(adjustment) or _approval(adjustment),
        f"On {adjustment['n_samples']:,} known samples, of values from {least:.4g} to {most:.4g}, "
        f"the predictions were {abs(bias):.3g} too {direction} on average.",
        corrected,
        "With each sample left out of the correction in turn, the typical error (RMSEP) went from "
        f"{before:.3g} to {after:.3g}.",
    ]
    if adjustment.get("without_covariates"):
        lines.append(
            "These figures include the effects of the samples' covariates, which were not read. So "
            "predict with --without-covariates too, and only where the covariates are like theirs."
        )
    return lines + _lack_of_gain(adjustment)


def adjustment_warnings(adjustment: Adjustment) -> list[str]:
    """Give the findings that whoever predicts with the adjusted model must know."""
    objection = _objection(adjustment)
    return ([objection] if objection else []) + _lack_of_gain(adjustment)


def _lack_of_gain(adjustment: Adjustment) -> list[str]:
    if adjustment["rmse_after"] < adjustment["rmse_before"]:
        return []
    return ["The correction gained nothing, and may do harm. Keep to the model as it was before."]


def _objection(adjustment: Adjustment) -> str | None:
    """Say why the adjusted model may not do, if there is a reason."""
    if (errors := adjustment["errors_of_fit"]) is not None:
        # A fit's RMSE owes much to rare wrong values, which a few samples seldom hold. So the mean
        # absolute error is compared too.
        fit_rmse, fit_mae = errors
        mae, mae_lower_bound = adjustment["mean_miss"]
        if adjustment["rmse_after"] > _TOLERATED * fit_rmse or mae > _TOLERATED * fit_mae:
            how = "needed" if mae_lower_bound > fit_mae else "probably needed"
            return (
                f"A new fit is {how}, with samples like the known ones: even adjusted, the misses "
                f"are well above those of the fit, whose typical error was {fit_rmse:.3g}."
            )
    if adjustment.get("is_narrow"):
        least, most = adjustment["observed_range"]
        return (
            "The known samples cannot show whether a new fit is needed. Their values, from "
            f"{least:.4g} to {most:.4g}, vary under half as much as the training samples'. Outside "
            "that range, errors may be far larger than the figures and intervals say. Adjust the "
            "first model with samples from the whole range."
        )
    if adjustment["any_trained_on"]:
        return (
            "The known samples cannot show whether a new fit is needed. Some seem to have been "
            "trained on, so their errors, and the intervals, may be too small. Adjust with others."
        )
    return None


def _approval(adjustment: Adjustment) -> str:
    """Give the conclusion for an adjustment to which there is no objection."""
    if (errors := adjustment["errors_of_fit"]) is None:
        return (
            "The model does not hold its own error, so judge by the figures here whether a new "
            "fit is needed."
        )
    return (
        "These samples do not call for a new fit: adjusted, the error is near or below the fit's "
        f"own {errors[0]:.3g}. A few samples can miss rare large errors, so score more as "
        "they come."
    )
