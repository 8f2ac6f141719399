"""Give new samples' chances of surviving past given times, from a Cox model's baseline hazards.

Throughout, `record` is the fitted model.
"""

from collections.abc import Sequence

import numpy as np

from component_lasso.families.cox import survival
from component_lasso.features.replicates import first_rows
from component_lasso.models.fitted import FittedModel
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.messages import warn
from component_lasso.runtime.wording import examples
from component_lasso.studies.columns import complete_labels
from component_lasso.studies.predictions import Predictions


def survival_columns(
    record: FittedModel, predictions: Predictions, times: Sequence[float]
) -> dict[str, Array]:
    """Give a (rows,) column of chances for each time, under a heading such as survival_12."""
    event_times = record.fitted["event_times"]
    hazards = np.atleast_2d(record.fitted["cumulative_hazard"])  # (strata, event times)
    strata = _stratum_numbers(record, predictions)
    latest_time = max(times)
    _refuse_time_past_follow_up(record, hazards, strata, latest_time)
    if 0 < latest_time < event_times[0]:
        warn(
            "before-first-event",
            f"No training sample had an event before {event_times[0]:g}, so survival is 1 at all "
            "of these times. Check that they are in the unit of the fit's.",
        )
    risks = predictions.predictor[:, 0]
    chances = survival(risks, strata, event_times, hazards, np.array(times))
    headings = [f"survival_{np.format_float_positional(time, trim='-')}" for time in times]
    return dict(zip(headings, chances.T, strict=True))


def _refuse_time_past_follow_up(
    record: FittedModel, hazards: Array, strata: Array, time: float
) -> None:
    """Stop if the training follow-up ended before `time` in any of the (rows,) strata.

    `hazards` is the cumulative hazard, as (strata, event times).
    """
    # Older model files lack the end of the follow-up, and the last event then stands for it.
    last_events = record.fitted["event_times"][hazards.argmax(axis=1)]
    last_events = np.where(hazards.any(axis=1), last_events, 0)
    ends = np.array(record.study.get("followed_until", last_events))
    shortest = strata[ends[strata].argmin()]
    if time > ends[shortest]:
        where = f" in stratum {record.fitted['strata'][shortest]}" if ends.size > 1 else ""
        raise ValueError(
            f"The model's follow-up{where} ends at {ends[shortest]:g}, so it knows nothing of "
            f"survival at {time:g}. Give --times up to that, in the unit of the fit's."
        )


def _stratum_numbers(record: FittedModel, predictions: Predictions) -> Array:
    """Give each predicted row the number of its stratum among the model's."""
    if "strata" not in record.fitted:
        return np.zeros(len(predictions.predictor), int)
    known = [str(stratum) for stratum in record.fitted["strata"]]
    labels = complete_labels(predictions.samples, record.study.get("strata"))
    if labels is None:
        raise ValueError(
            "The model does not say which column holds its strata. Use predict_survival in Python."
        )
    unknown = sorted(set(labels.tolist()) - set(known))
    if unknown:
        raise ValueError(
            f"The stratum {unknown[0]!r} is not among the model's ({examples(known)}), so its "
            "survival is unknown. Correct it, or leave out --times for the risk alone."
        )
    return np.array([known.index(label) for label in labels[first_rows(predictions.codes)]])
