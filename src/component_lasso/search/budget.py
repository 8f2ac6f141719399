"""Dividing `max_memory` among the parts of a fit, and refusing a job that cannot fit.

A cut is a partition of the features into components, which are clusters that are fitted apart. A
stage is a batch of alphas (penalty strengths), and a task is one fold's fit of one stage to some
cuts. A tile is a piece of X, or of its correlations, that is made dense for a moment. A block is
one of a solver's large working arrays. The multipliers in the estimates are rough allowances, at 8
bytes a value, and not exact counts of arrays.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from component_lasso.clustering.build import SMALLEST_BUDGET
from component_lasso.clustering.exact import tile_bytes, tile_within
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.memory import Budget, available_memory, format_size, parse_size
from component_lasso.runtime.wording import setting
from component_lasso.solvers.components import Components
from component_lasso.solvers.problem import Problem

# Without `max_memory`, a fit takes this share of the free memory,
_DEFAULT_SHARE = 0.8
# and this much for exact distances: about 22,000 features. Their cost grows as the square.
_DEFAULT_TREE_BYTES = 2_000_000_000
_LARGEST_BLOCK_BYTES = 1 << 29
# A thread holds its working columns, their Gram matrix, its copy while it grows, and its factor.
_BLOCKS_PER_THREAD = 4
# Names, scaling, labels and tables take this many bytes for each feature and each row,
_BOOKKEEPING_BYTES = 1000
# and this many more for each fold and output.
_BOOKKEEPING_BYTES_PER_FOLD = 64
# With many rows a thread's tiles, of all sorts, take this many bytes a row.
_TILE_BYTES_PER_ROW = 1024
# Less than this is lost in the noise of starting up. A very small budget need not cover it.
_NEGLIGIBLE_BYTES = 48_000_000
# A working set is taken to hold at most this many features for each row.
_WORKING_FEATURES_PER_ROW = 8


@dataclass(frozen=True, kw_only=True)
class FitSize:
    """What a fit's memory depends on."""

    shape: tuple[int, int]  # of X
    n_outputs: int = 1
    n_folds: int = 0
    n_components: int = 1  # in all the cuts together
    n_cuts: int = 1
    held_bytes: int = 0  # values that must stay in memory
    is_copied: bool = False  # whether the fit copies X, to memory or else to disk
    needs_ridge: bool = False  # whether the user asked for ridge
    wants_ridge: bool = False  # whether ridge is to be added if memory allows
    affords_major_effects: bool = False  # whether the rows are few enough for that candidate


class _Needs(NamedTuple):
    """The fewest bytes that each part of a fit can do with."""

    resident: int  # once, for the whole fit; the others are for each thread
    tiles: int
    stage: int  # the shortest one, of a single alpha, and its scoring
    ridge: int  # its decomposition or its Hessian, whichever is larger

    def total(self, n_threads: int, *, with_ridge: bool) -> int:
        # A thread's scratch space is that of one alpha, or ridge's if that is more.
        scratch = max(self.stage // 2, self.ridge if with_ridge else 0)
        return self.resident + n_threads * (self.tiles + self.stage + scratch)


def plan_memory(max_memory: int | str | None, size: FitSize, n_threads: int) -> Budget:
    """Divide the memory, among fewer threads if that is what it takes."""
    total = parse_size(max_memory) if max_memory else int(_DEFAULT_SHARE * available_memory())
    # The free memory excludes the values that are held already.
    needs = _needs_of(size, total, held_bytes=size.held_bytes if max_memory else 0)
    # A very small budget is forgiven some of the need.
    uncounted = max(_NEGLIGIBLE_BYTES - total // 2, 0)

    def surplus(n_threads: int, *, with_ridge: bool) -> int:
        counted = max(needs.total(n_threads, with_ridge=with_ridge) - uncounted, 0)
        # The least that clustering needs is set aside. Once that is over, the blocks have it.
        return total - counted - SMALLEST_BUDGET

    n_rows, n_features = size.shape
    if surplus(1, with_ridge=size.needs_ridge) < 0:
        remedies = [] if max_memory else ["free some memory"]
        if size.needs_ridge:
            remedies.append(f"leave 0 out of {setting('l1_ratios')}")
        raise _too_little_memory(
            f"A fit of {n_rows:,} rows by {n_features:,} features",
            needed=needs.total(1, with_ridge=size.needs_ridge) + SMALLEST_BUDGET,
            available=total,
            other_remedies=remedies,
        )

    # Ridge changes the result and threads do not, so the threads give way.
    holds_ridge = size.needs_ridge or (size.wants_ridge and surplus(1, with_ridge=True) >= 0)
    while surplus(n_threads, with_ridge=holds_ridge) < 0:
        n_threads -= 1
    left = surplus(n_threads, with_ridge=holds_ridge)
    copy_bytes = min(8 * n_rows * n_features, left // 2) if size.is_copied else 0
    # The clustering and the Bayesian fit of major effects never run beside the solvers, so they
    # may have most of the solvers' memory.
    spare_bytes = (surplus(n_threads, with_ridge=False) + SMALLEST_BUDGET - copy_bytes) * 3 // 4
    # What is left beyond the least is shared evenly between the stages and the blocks.
    half = (left - copy_bytes) // 2
    block_bytes = (half + SMALLEST_BUDGET) // (_BLOCKS_PER_THREAD * n_threads)
    return Budget(
        tree_bytes=spare_bytes if max_memory else min(spare_bytes, _DEFAULT_TREE_BYTES),
        spare_bytes=spare_bytes,
        block_bytes=min(block_bytes, _LARGEST_BLOCK_BYTES),
        stage_bytes=n_threads * needs.stage + half,
        copy_bytes=max(copy_bytes, _NEGLIGIBLE_BYTES // 6),  # so small a copy never goes to disk
        n_threads=n_threads,
        holds_ridge=holds_ridge,
    )


def _needs_of(size: FitSize, total: int, *, held_bytes: int) -> _Needs:
    """Estimate the needs of a fit that has `total` bytes."""
    n_rows, n_features = size.shape
    for_folds = _BOOKKEEPING_BYTES_PER_FOLD * size.n_outputs * (size.n_folds + 1)
    bookkeeping = (_BOOKKEEPING_BYTES + for_folds) * (n_features + n_rows)

    # A thread's tiles are those of the clustering, or those over all the rows if these are larger.
    tiles = max(tile_bytes(tile_within(total)), _TILE_BYTES_PER_ROW * n_rows * size.n_outputs)
    # On small data they hold no more than X twice, and the features' correlations three times.
    whole_tiles = 16 * n_rows * n_features + 24 * n_features**2

    one_alpha = _bytes_per_alpha(
        size.shape, n_outputs=size.n_outputs, n_components=size.n_components, n_cuts=size.n_cuts
    )
    rank = min(n_rows, n_features)
    # Room for six arrays of (rows, rank), and three of up to 2048 columns of X.
    ridge_decomposition = 48 * n_rows * rank + 24 * n_rows * min(n_features, 2048)
    ridge_hessian = 32 * (size.n_outputs * rank) ** 2  # four copies
    return _Needs(
        resident=bookkeeping + held_bytes,
        tiles=min(tiles, whole_tiles),
        stage=2 * one_alpha,  # as much again for scoring it
        ridge=max(ridge_decomposition, ridge_hessian),
    )


def _bytes_per_alpha(
    shape: tuple[int, int], *, n_outputs: int, n_components: int, n_cuts: int
) -> int:
    """Count one task's predictors, residuals and coefficients, with the copies on their way."""
    n_rows, n_features = shape
    # Room for four vectors over the rows for each component, and eight for each cut.
    predictors = 8 * n_rows * (4 * n_components + 8 * n_cuts)
    # Room for four values a feature in each working set, which is those that the solver updates.
    coefficients = 32 * n_cuts * min(n_features, _WORKING_FEATURES_PER_ROW * n_rows)
    return n_outputs * (predictors + coefficients)


class StageLimit(NamedTuple):
    """How many alphas each of some tasks may hold."""

    max_alphas: int
    is_joint: bool  # whether the tasks are then all in memory at once, rather than one a thread


def stage_limit(
    problem: Problem, components: Components, cut_masks: Sequence[Array], *, must_fit: bool
) -> StageLimit:
    """Give the limit for some tasks, each of which wants the cuts in its mask (cuts,).

    The tasks run jointly where the data are wide or large, and memory allows. If not even one alpha
    fits, the limit is 0, or with `must_fit` a MemoryError is raised.
    """
    available = problem.budget.stage_bytes
    task_bytes = sorted(
        _bytes_per_alpha(
            (problem.centred.design.n_rows, problem.n_features),
            n_outputs=problem.n_outputs,
            n_components=int(components.in_cuts(mask).sum()),
            n_cuts=int(mask.sum()),
        )
        for mask in cut_masks
    )
    one_a_thread = sum(task_bytes[-problem.budget.n_threads :])
    # Scoring a stage takes about as much again as one of its tasks.
    scoring = one_a_thread
    jointly = sum(task_bytes) + scoring
    separately = one_a_thread + scoring
    # With few features the scans cost little, and are not worth the memory of joint tasks.
    design = problem.train.design
    has_costly_scans = design.n_features > design.n_rows or design.is_large
    if has_costly_scans and jointly <= available:
        return StageLimit(available // jointly, is_joint=True)
    if separately > available and must_fit:
        raise _too_little_memory(
            f"A search over {components.sizes.size:,} components",
            needed=separately,
            available=available,
            other_remedies=["ask for fewer components"],
        )
    return StageLimit(available // separately, is_joint=False)


def _too_little_memory(
    job: str, *, needed: int, available: int, other_remedies: list[str]
) -> MemoryError:
    remedies = ", or ".join([f"raise {setting('max_memory')}", *other_remedies])
    return MemoryError(
        f"{job} needs about {format_size(needed)}, and the memory for it is "
        f"{format_size(available)}. To fit it, {remedies}."
    )
