"""Put a joint model's predictions together in one number for each line: a mean, or an index.

A joint model has an *output* for each environment or trait or, named trait:environment, for each
pair of them. An `index` has the user's weights by name. If it is empty, the plain mean is wanted.
"""

from collections.abc import Mapping

import numpy as np

from component_lasso.models.fitted import FittedModel
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.messages import note, warn
from component_lasso.runtime.wording import examples, nearest

# Outputs whose errors differ in size by this factor are taken to have different units.
_UNLIKE_SCALES = 3


def output_weights(record: FittedModel, index: Mapping[str, float]) -> Array:
    """Give each output's weight, as (outputs,). A trait's is shared among its environments."""
    outputs = record.environments
    traits = record.study.get("targets", []) if record.study.get("environment") else []
    if not index:
        if len(traits) > 1:
            raise ValueError(
                f"--overall would average different traits ({examples(traits)}). Give each a "
                f"weight instead, as in --index {_example(traits)}."
            )
        return np.full(len(outputs), 1 / len(outputs))

    weights = np.zeros(len(outputs))
    for name, weight in index.items():
        is_meant = np.array([output == name for output in outputs])
        if not is_meant.any() and name in traits:
            is_meant[:] = [len(traits) == 1 or output.startswith(f"{name}:") for output in outputs]
        if not is_meant.any():
            raise ValueError(
                f"--index names {name!r}, but the model predicts {examples(outputs, 12)}."
                f"{nearest(name, [*outputs, *traits])}"
            )
        weights += weight * is_meant / is_meant.sum()
    if not weights.any():
        raise ValueError("The weights of --index are all 0. Give at least one trait a weight.")
    return weights


def note_what_is_summed(record: FittedModel, index: Mapping[str, float], predictor: Array) -> None:
    """Say what each prediction is. `predictor` is (lines, outputs)."""
    if index:
        terms = " + ".join(f"{weight:g} x {name}" for name, weight in index.items())
        formula = terms.replace("+ -", "- ")
        note("index", f"Each prediction is {formula}, with each in its own unit.")
        return
    outputs = record.environments
    text = f"Each prediction is the mean over {examples(outputs, 12)}."
    if record.study.get("environment"):
        note("overall-mean", text)
        return
    remedy = f"Give each a weight instead, as in --index {_example(outputs)}."
    scales = np.sqrt(np.diag(record.fitted["residual_covariance"]))
    if scales.max() < _UNLIKE_SCALES * scales.min():
        warn("overall-mean", f"{text} That means nothing if they are different traits. {remedy}")
        return
    widest = int(scales.argmax())
    narrowest = int(scales.argmin())
    means = predictor.mean(axis=0)
    warn(
        "overall-mean",
        f"{text} These seem to have different units, so that mean is of no use: {outputs[widest]} "
        f"is about {means[widest]:.3g} and varies {scales[widest] / scales[narrowest]:,.0f} times "
        f"as much as {outputs[narrowest]}, which is about {means[narrowest]:.3g}. {remedy}",
    )


def _example(names: list[str]) -> str:
    return f"{names[0]}=1,{names[1]}=-0.5"
