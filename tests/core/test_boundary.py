"""The core refuses any array that it would misread, and says which."""

from typing import NamedTuple

import numpy as np
import pytest
from helpers import blocks
from solver_calls import loss_for, path_arguments

from component_lasso import _core
from component_lasso.design.calls import StoredCalls
from component_lasso.recombine.weights import Goal, Weights
from component_lasso.solvers.elastic_net import Limits


class BarePredictors(NamedTuple):
    """The three attributes that the core reads from the recombination's predictors."""

    columns: np.ndarray
    rows: np.ndarray
    spans: np.ndarray


def good_arguments(name):
    """Return fresh, valid keywords for the core's function of this name."""
    random = np.random.default_rng(0)
    block = random.normal(size=(3, 10))
    weights = np.full(10, 0.1)
    calls = StoredCalls(random.integers(256, size=(5, 3), dtype=np.uint8), np.array([4, 0, 2]))
    values = random.random((3, 4))
    rows = np.array([9, 1, 2, 5, 7])
    makers = {
        "measure": lambda: {
            "block": block,
            "weights": weights,
            "anchor": 0,
            "mean": np.empty(3),
            "variance": np.empty(3),
        },
        "standardise": lambda: {
            "block": block,
            "rows": rows,
            "mean": np.ones(3),
            "scale": np.ones(3),
            "out": np.empty((3, 5)),
        },
        "decode": lambda: {
            "calls": calls,
            "values": values.astype("f4"),
            "first": 4,
            "out": np.empty((3, 6), "f4"),
        },
        "multiply": lambda: {
            "calls": calls,
            "values": values,
            "vectors": block,
            "out": np.empty((3, 3)),
        },
        "eigendecompose": lambda: {"matrix": block @ block.T, "eigenvalues": np.empty(3)},
        "tally": lambda: {"calls": calls, "weights": weights, "out": np.empty((3, 4))},
        "select_samples": lambda: {"calls": calls, "samples": rows, "out": np.empty((3, 2), "u1")},
        "agglomerate": lambda: {
            "distances": random.random(6),
            "sizes": np.ones(4),
            "linkage": "ward",
            "pairs": np.empty((3, 2), np.int64),
            "heights": np.empty(3),
        },
        "evaluate": lambda: {
            "loss": loss_for("cox", block[0]),
            "steps": block,
            "quantity": "residual",
            "out": np.empty((3, 10)),
        },
        "solve_paths": lambda: path_arguments("cox", n=30, p=6, n_packed=3)[0],
        "mark": lambda: {
            "products": values,
            "totals": np.zeros(4),
            "scales": np.ones((3, 3)),
            "limits": Limits(np.ones(2), 0, 0.0, 1.0, False),
            "marks": np.empty((3, 2), np.uint8),
        },
        "fit_weights": lambda: {
            "goal": Goal(loss_for("cox", blocks(10)[1]), 1e-6, 100),
            "predictors": BarePredictors(
                columns=random.normal(size=(2, 5, 10)),
                rows=np.array([[0, 1], [1, -1]]),
                spans=np.array([[0, 1], [1, 2]]),
            ),
            "weights": Weights(np.zeros((2, 2)), np.zeros((2, 2, 2)), np.zeros((2, 2))),
        },
    }
    return makers[name]()


NAMES = [
    "measure",
    "standardise",
    "decode",
    "multiply",
    "eigendecompose",
    "tally",
    "select_samples",
    "agglomerate",
    "evaluate",
    "solve_paths",
    "mark",
    "fit_weights",
]


def spoilt(value, spoil, name=""):
    """Yield each array's name, with a copy of the nested `value` in which that array is spoilt.

    `spoil` returns a faulty version of an array, or None if the array cannot have that fault.
    """
    if isinstance(value, np.ndarray):
        changed = spoil(value)
        if changed is not None:
            yield name, changed
    elif isinstance(value, dict | tuple):
        fields = value if isinstance(value, dict) else value._asdict()
        for field, part in fields.items():
            for array_name, changed in spoilt(part, spoil, field):
                changed_fields = fields | {field: changed}
                yield array_name, type(value)(**changed_fields)


def byte_swapped(array):
    if array.itemsize == 1:
        return None
    return array.view(array.dtype.newbyteorder())


def misaligned(array):
    if array.itemsize == 1:
        return None
    shifted = bytearray(b"." + array.tobytes())
    return np.frombuffer(shifted, array.dtype, offset=1).reshape(array.shape)


def out_of_range(index):
    """Return a function that fills any array of indices with this one."""

    def spoil(array):
        return np.full_like(array, index) if array.dtype == np.int64 else None

    return spoil


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(
    ("spoil", "error"),
    [
        (lambda array: np.zeros(array.shape, np.int16), TypeError),
        (lambda array: array.tolist(), TypeError),
        (byte_swapped, TypeError),
        (lambda array: array[None], ValueError),
        (lambda array: np.repeat(array, 2, axis=-1)[..., ::2], ValueError),
        (lambda array: array[::-1] if len(array) > 1 else None, ValueError),
        (misaligned, (TypeError, ValueError)),
    ],
    ids=["type", "list", "byte order", "axes", "gaps", "reversed", "misaligned"],
)
def test_each_array_is_checked_and_named(name, spoil, error):
    function = getattr(_core, name)
    function(**good_arguments(name))
    cases = list(spoilt(good_arguments(name), spoil))
    assert cases
    for field, arguments in cases:
        with pytest.raises(error, match=f"^{field} "):
            function(**arguments)


@pytest.mark.parametrize("name", NAMES)
def test_an_array_that_is_too_short_is_refused(name):
    # No other argument fixes the length of these, and the indices here stay within it.
    of_any_length = {
        "standardise": "block",
        "decode": "out",
        "multiply": "vectors",
        "tally": "weights",
        "fit_weights": "free",
    }
    for field, arguments in spoilt(good_arguments(name), lambda array: array[..., :-1].copy()):
        if field != of_any_length.get(name):
            with pytest.raises((ValueError, IndexError)):
                getattr(_core, name)(**arguments)


@pytest.mark.parametrize("index", [-2, 10**6])
def test_indices_are_checked(index):
    indices = {"rows", "variants", "samples", "order", "bounds", "entries", "spans", "variables"}
    seen = set()
    for name in NAMES:
        for field, arguments in spoilt(good_arguments(name), out_of_range(index)):
            if field in indices:
                seen.add(field)
                with pytest.raises(IndexError, match=f"^{field} "):
                    getattr(_core, name)(**arguments)
    assert seen == indices


def test_only_results_need_be_writable():
    def read_only(array):
        return np.broadcast_to(array, array.shape)

    refused = set()
    for name in NAMES:
        for field, arguments in spoilt(good_arguments(name), read_only):
            try:
                getattr(_core, name)(**arguments)
            except ValueError as error:
                assert str(error) == f"{field} is read-only."
                refused.add(field)
    assert refused == {
        "eigenvalues",
        "matrix",
        "out",
        "mean",
        "variance",
        "distances",
        "sizes",
        "pairs",
        "heights",
        "marks",
        "coefs",
        "fitted",
        "residuals",
        "predicted",
        "nonzero",
        "kkt_violation",
        "sweeps",
        "components",
        "free",
        "columns",  # the predictors have a row of scratch space
    }


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("measure", {"anchor": 10}, "anchor"),
        ("decode", {"first": 2}, "first sample of a byte"),
        ("decode", {"first": 8}, "too few samples"),
        ("tally", {"weights": np.ones(13)}, "too few samples"),
        ("multiply", {"vectors": np.ones((3, 13))}, "too few samples"),
        ("agglomerate", {"linkage": "median"}, "no such linkage"),
        ("agglomerate", {"distances": np.full(6, np.nan)}, "not finite"),
        ("evaluate", {"quantity": "hessian"}, "no such quantity"),
    ],
)
def test_other_arguments_are_checked(name, change, message):
    with pytest.raises((ValueError, IndexError), match=message):
        getattr(_core, name)(**(good_arguments(name) | change))
