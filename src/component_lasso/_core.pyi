"""The compiled core, whose sources are under `core/` in the repository.

Functions write into arrays that the caller gives. They convert nothing: an array of the wrong type
raises TypeError, one of the wrong shape or strides ValueError, and a bad index IndexError. Indices
are int64, and other numbers float64 unless the docstring says otherwise. Those that compute
release the GIL.

A call is one sample's genotype at one variant, packed as a code of two bits. A model has one
output, or one for each class. Each record that a function takes gives the shapes of its fields.
"""

from typing import Literal

from component_lasso.design.calls import StoredCalls
from component_lasso.families.losses import Loss
from component_lasso.recombine.weights import Goal, Predictors, Weights
from component_lasso.runtime.arrays import Array
from component_lasso.signals.sampler import EffectModel, Sweeps
from component_lasso.solvers.core_records import Paths, Precision, Resources, Steps, WorkingSets
from component_lasso.solvers.elastic_net import Limits

HISTORY: int  # a batch of alphas starts with this many that are solved already
MARGIN: float  # a gradient above this fraction of its l1 penalty is near it
# These are the bits that `mark` sets.
NEAR: int  # at some alpha, the gradient is near its penalty
VIOLATES: int  # at some alpha, it is above its penalty
EXPECTED: int  # by its trend, it will be near its penalty in the next batch of alphas
PRIOR_RELATIVE_STD: (
    float  # the prior standard deviation of a component's weight, over its prior mean
)

def measure(block: Array, weights: Array, anchor: int, mean: Array, variance: Array) -> None:
    """Fill in the weighted `mean` and `variance`, both (features,), of `block` (features, rows).

    The block is int8, float32 or float64, and the `weights` (rows,) sum to one. Each feature is
    measured from its value in row `anchor`, so a constant feature's moments are exact.
    """

def standardise(block: Array, rows: Array, mean: Array, scale: Array, out: Array) -> None:
    """Set `out` (features, chosen rows) to (block[:, rows] - mean) * scale.

    `block` (features, all rows) is int8, float32 or float64, and `out` is float32 or float64.
    `mean` and `scale` are (features,).
    """

def decode(calls: StoredCalls, values: Array, first: int, out: Array) -> None:
    """Fill `out` (variants, samples) with the calls from sample `first` on, a multiple of four.

    `values` (variants, 4) says what the codes stand for. It and `out` are float32.
    """

def multiply(calls: StoredCalls, values: Array, vectors: Array, out: Array) -> None:
    """Set `out` (variants, vectors) to the inner products of the decoded calls and the vectors.

    `values` (variants, 4) says what the codes stand for, and `vectors` is (vectors, samples). The
    three arrays are all float32, or all float64.
    """

def tally(calls: StoredCalls, weights: Array, out: Array) -> None:
    """Set `out` (variants, 4) to the total of `weights` (samples,) for each code."""

def select_samples(calls: StoredCalls, samples: Array, out: Array) -> None:
    """Pack the calls of `samples`, in any order, into the uint8 `out` (variants, bytes)."""

def agglomerate(distances: Array, sizes: Array, linkage: str, pairs: Array, heights: Array) -> None:
    """Cluster n leaves hierarchically, and record the merges, which are not sorted by height.

    `distances` (n (n - 1) / 2,) is the upper triangle of their distance matrix, and `sizes` (n,)
    counts the features in each leaf. Both are overwritten. For each merge, `pairs` (n - 1, 2) gets
    one leaf of each cluster, and `heights` (n - 1,) the distance between the clusters.
    """

def evaluate(
    loss: Loss, steps: Array, quantity: Literal["row_loss", "residual", "diagonal"], out: Array
) -> None:
    """Fill each row of `out` with the loss's quantity at the same row of `steps`.

    `steps` (points, outputs * rows) is added to the loss's offset to give the linear predictors.
    `out` is (points, rows) for "row_loss", each row's loss before its weight. It has the shape of
    `steps` for "residual", minus the gradient, and for "diagonal", the Hessian's diagonal part.
    """

def solve_paths(
    loss: Loss,
    sets: WorkingSets,
    steps: Steps,
    precision: Precision,
    resources: Resources,
    paths: Paths,
) -> None:
    """Solve each component's elastic net at each new alpha, on its working set of variables.

    The coefficients go to `steps.coefs`, and the predictions and diagnostics to `paths`.
    """

def mark(products: Array, totals: Array, scales: Array, limits: Limits, marks: Array) -> None:
    """Check features' KKT conditions over a batch of alphas, and mark those that may be non-zero.

    `products` (features, alphas * outputs), float32 or float64, holds the inner products of the
    raw features and the residuals, and `totals` (alphas * outputs,) the residuals' sums. The rows
    of `scales` (3, features) are the features' means, inverse scales and l1 factors. The uint8
    `marks` (features, outputs) is set to combinations of NEAR, VIOLATES and EXPECTED.
    """

def fit_weights(goal: Goal, predictors: Predictors, weights: Weights) -> None:
    """Fit the components' non-negative weights, and the free terms, for every cut and alpha.

    The results go to `weights`, which must start as zeros.
    """

def eigendecompose(matrix: Array, eigenvalues: Array) -> bool:
    """Replace a symmetric matrix by its eigenvectors, as rows, and say whether that converged.

    `eigenvalues` is filled in rising order. Both arrays are float32, or both float64.
    """

def sample_effects(model: EffectModel, draws: Array, sweeps: Sweeps) -> None:
    """Run the Markov chain over large effects from the first state in `sweeps`, and fill it in.

    `draws` is (sweeps, most effects + steps that add or remove, 11): the random numbers that
    `Draws`, in `core/signals`, lists.
    """

def start_task() -> None:
    """Count this thread as busy, so that its core is not lent to a solver."""

def end_task() -> None:
    """Undo one call of `start_task`. Such pairs of calls may nest."""

def take_peak_bytes() -> int:
    """Return the most memory that the core has held since this was last asked."""

def instruction_sets() -> list[str]:
    """List the instruction sets that this processor runs. The last, the widest, is the default."""

def use_instruction_set(name: str) -> None:
    """Switch the whole process to one of `instruction_sets`, for tests and benchmarks."""
