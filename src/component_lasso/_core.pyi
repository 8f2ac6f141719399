"""The compiled core, whose sources are under `core/` in the repository.

Functions write into arrays that the caller gives. They convert nothing: an array of the wrong type
raises TypeError, one of the wrong shape or strides ValueError, and a bad index IndexError. Indices
are int64, and other numbers float64 unless the docstring says otherwise. All release the GIL.
"""

from typing import Literal

from component_lasso.design.calls import StoredCalls
from component_lasso.families.losses import Loss
from component_lasso.recombine.weights import Goal, Predictors, Weights
from component_lasso.runtime.arrays import Array
from component_lasso.signals.sampler import EffectModel, Sweeps
from component_lasso.solvers.elastic_net import Limits
from component_lasso.solvers.kernel import Paths, Precision, Resources, Steps, WorkingSets

HISTORY: int  # tables of coefficients start with this many earlier solutions
MARGIN: float  # a gradient at this share of its penalty is near it
NEAR: int  # the bits that `mark` sets
VIOLATES: int
EXPECTED: int
PRIOR_SPREAD: float  # of the components' weights, as a share of their common weight

def measure(block: Array, weights: Array, anchor: int, mean: Array, variance: Array) -> None:
    """Fill in the moments of an int8, float32 or float64 block of (features, rows).

    The weights sum to one. A feature that is constant at its value in row `anchor` is exact.
    """

def standardise(block: Array, rows: Array, mean: Array, scale: Array, out: Array) -> None:
    """Set `out`, float32 or float64, to (block[:, rows] - mean) * scale, feature by feature."""

def decode(calls: StoredCalls, values: Array, first: int, out: Array) -> None:
    """Fill `out` with the calls from sample `first` on, a multiple of four.

    `values` (variants, 4) says what the codes stand for. Both are float32.
    """

def multiply(calls: StoredCalls, values: Array, vectors: Array, out: Array) -> None:
    """Set `out` (variants, vectors) to the inner products. All are float32, or all float64."""

def tally(calls: StoredCalls, weights: Array, out: Array) -> None:
    """Set `out` (variants, 4) to the total weight of the samples that have each code."""

def select_samples(calls: StoredCalls, samples: Array, out: Array) -> None:
    """Pack the calls of `samples` into `out`, as (variants, bytes)."""

def agglomerate(distances: Array, sizes: Array, linkage: str, pairs: Array, heights: Array) -> None:
    """Fill in the merges, unsorted. The condensed `distances` and `sizes` are overwritten."""

def evaluate(
    loss: Loss, steps: Array, quantity: Literal["row_loss", "residual", "diagonal"], out: Array
) -> None:
    """Fill each row of `out` with the quantity at the same row of `steps`."""

def solve_paths(
    loss: Loss,
    sets: WorkingSets,
    steps: Steps,
    precision: Precision,
    resources: Resources,
    paths: Paths,
) -> None:
    """Solve each component at each new alpha, in place in `steps.coefs`, and fill in `paths`."""

def mark(products: Array, totals: Array, scales: Array, limits: Limits, marks: Array) -> None:
    """Set the uint8 `marks` (features, outputs) from raw `products` (features, steps * outputs).

    `totals` holds the residuals' sums, and `scales` three rows: the features' means, inverse
    scales and l1 factors.
    """

def fit_weights(goal: Goal, predictors: Predictors, weights: Weights) -> None:
    """Fill in `weights`, which start as zeros."""

def sample_effects(model: EffectModel, draws: Array, sweeps: Sweeps) -> None:
    """Run the chain from the first state in `sweeps`, and fill in the rest of it.

    `draws` is (sweeps, most effects + steps that add or remove, 6): the random numbers that
    `core/signals/sampler.hpp` lists.
    """

def start_task() -> None:
    """Count this thread as busy, so that its core is not lent to a solver."""

def end_task() -> None:
    """Undo `start_task`."""

def take_peak_bytes() -> int:
    """Return the most memory that the core has held since this was last asked."""

def instruction_sets() -> list[str]:
    """List those that this processor can run, narrowest first. The last is used by default."""

def use_instruction_set(name: str) -> None:
    """Switch the whole process to one of `instruction_sets`, for tests and benchmarks."""
