"""Dividing `max_memory` among the parts of a fit, and refusing a job that cannot fit."""

from collections.abc import Sequence
from dataclasses import dataclass

from component_lasso.clustering.build import SMALLEST_BUDGET
from component_lasso.clustering.exact import tile_bytes, tile_within
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.memory import Budget, available_memory, format_size, parse_size
from component_lasso.runtime.wording import setting
from component_lasso.solvers.components import Components
from component_lasso.solvers.problem import Problem

# Left to itself, a fit takes this share of the free memory,
_DEFAULT_SHARE = 0.8
# and this much for exact distances: about 22,000 features. Their cost grows as the square.
_DEFAULT_TREE_BYTES = 2_000_000_000
_LARGEST_BLOCK_BYTES = 1 << 29
# A thread holds its working columns, their Gram matrix, its copy while it grows, and its factor.
_BLOCKS_PER_THREAD = 4
# Names, scaling, labels and tables, in bytes a feature or row; and more for each fold.
_PER_FEATURE = 1000
_PER_FOLD = 64
# With many rows a thread's tiles, of all sorts, take this many bytes a row.
_TILE_BYTES_PER_ROW = 1024
# Less than this is lost in the noise of starting up. A very small budget need not cover it.
_NEGLIGIBLE_BYTES = 48_000_000
# A working set is taken to hold at most this many features a row.
_WORKING_SET_ROWS = 8


@dataclass(frozen=True, kw_only=True)
class FitSize:
    """What a fit's memory depends on."""

    shape: tuple[int, int]
    n_outputs: int = 1
    n_folds: int = 0
    n_components: int = 1  # in all the cuts together
    n_cuts: int = 1
    held_bytes: int = 0  # values that must stay in memory
    is_copied: bool = False  # whether the design makes a copy of the values
    needs_ridge: bool = False
    wants_ridge: bool = False


def _bytes_per_alpha(shape: tuple[int, int], n_outputs: int, n_components: int, n_cuts: int) -> int:
    """Count one task's predictors, residuals and coefficients, with the copies on their way."""
    n, p = shape
    coefficients = 32 * n_cuts * min(p, _WORKING_SET_ROWS * n)
    return n_outputs * (8 * n * (4 * n_components + 8 * n_cuts) + coefficients)


def _too_little_memory(what: str, needed: int, given: int, mends: list[str]) -> MemoryError:
    mends = [f"raise {setting('max_memory')}", *mends]
    return MemoryError(
        f"{what} needs about {format_size(needed)}, and the memory for it is {format_size(given)}. "
        f"To fit it, {', or '.join(mends)}."
    )


def plan_memory(max_memory: int | str | None, size: FitSize, n_threads: int) -> Budget:
    """Divide the memory, among fewer threads if that is what it takes."""
    total = parse_size(max_memory) if max_memory else int(_DEFAULT_SHARE * available_memory())
    (n, p) = size.shape
    n_outputs = size.n_outputs
    resident = (_PER_FEATURE + _PER_FOLD * n_outputs * (size.n_folds + 1)) * (p + n)
    resident += size.held_bytes if max_memory else 0  # what is free excludes them already
    tiles = max(tile_bytes(tile_within(total)), _TILE_BYTES_PER_ROW * n * n_outputs)
    tiles = min(tiles, 16 * n * p + 24 * p * p)
    stage = 2 * _bytes_per_alpha(size.shape, n_outputs, size.n_components, size.n_cuts)
    rank = min(n, p)
    ridge = max(48 * n * rank + 24 * n * min(p, 2048), 32 * (n_outputs * rank) ** 2)

    def overhead(count: int, with_ridge: bool) -> int:
        return resident + count * (tiles + stage + max(stage // 2, ridge if with_ridge else 0))

    grace = max(_NEGLIGIBLE_BYTES - total // 2, 0)

    def slack(count: int, with_ridge: bool) -> int:
        return total - max(overhead(count, with_ridge) - grace, 0) - SMALLEST_BUDGET

    if slack(1, size.needs_ridge) < 0:
        mends = [] if max_memory else ["free some memory"]
        if size.needs_ridge:
            mends.append(f"leave 0 out of {setting('l1_ratios')}")
        least = overhead(1, size.needs_ridge) + SMALLEST_BUDGET
        raise _too_little_memory(f"A fit of {n:,} rows by {p:,} features", least, total, mends)
    # Ridge changes the result and threads do not, so the threads give way.
    holds_ridge = size.needs_ridge or (size.wants_ridge and slack(1, True) >= 0)
    while (left := slack(n_threads, holds_ridge)) < 0:
        n_threads -= 1
    copy_bytes = min(8 * n * p, left // 2) if size.is_copied else 0
    tree_bytes = (slack(n_threads, False) + SMALLEST_BUDGET - copy_bytes) * 3 // 4
    # What is left beyond the least is shared evenly between the stages and the blocks.
    share = (left - copy_bytes) // 2
    block_bytes = (share + SMALLEST_BUDGET) // (_BLOCKS_PER_THREAD * n_threads)
    return Budget(
        tree_bytes=tree_bytes if max_memory else min(tree_bytes, _DEFAULT_TREE_BYTES),
        spare_bytes=tree_bytes,
        block_bytes=min(block_bytes, _LARGEST_BLOCK_BYTES),
        stage_bytes=n_threads * stage + share,
        copy_bytes=max(copy_bytes, _NEGLIGIBLE_BYTES // 6),
        n_threads=n_threads,
        holds_ridge=holds_ridge,
    )


def alphas_at_once(
    problem: Problem, components: Components, lives: Sequence[Array], *, must_fit: bool
) -> tuple[int, bool]:
    """Say how many alphas fit in memory, for tasks with these live cuts, and if all go together.

    They do where the data are large and there is room. Otherwise each thread holds one.
    """
    room = problem.budget.stage_bytes
    n_threads = problem.budget.n_threads
    shape = problem.centred.design.n_rows, problem.n_features
    counts = ((components.in_cuts(live).sum(), live.sum()) for live in lives)
    tasks = sorted(int(_bytes_per_alpha(shape, problem.n_outputs, *each)) for each in counts)
    # Scoring a stage takes about as much again as one of its tasks.
    by_thread = 2 * sum(tasks[-n_threads:])
    together = sum(tasks) + sum(tasks[-n_threads:])
    if problem.train.design.is_large and together <= room:
        return room // together, True
    if by_thread > room and must_fit:
        what = f"A search over {components.sizes.size:,} components"
        raise _too_little_memory(what, by_thread, room, ["ask for fewer components"])
    return room // by_thread, False
