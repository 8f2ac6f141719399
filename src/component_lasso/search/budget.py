"""Dividing `max_memory` among the parts of a fit, and refusing a job that cannot fit."""

from dataclasses import dataclass

from component_lasso.clustering.build import SMALLEST_BUDGET
from component_lasso.clustering.exact import tile_bytes, tile_within
from component_lasso.runtime.memory import available_memory, format_size, parse_size
from component_lasso.runtime.wording import setting

# Left to itself, a fit takes this share of the free memory,
_DEFAULT_SHARE = 0.8
# and this much for exact distances: about 22,000 features. Their cost grows as the square.
_DEFAULT_TREE_BYTES = 2_000_000_000
_LARGEST_BLOCK_BYTES = 1 << 29
# A thread holds its working columns, their Gram matrix, its copy while it grows, and its factor.
_BLOCKS_PER_THREAD = 4
# Names, scaling, labels and tables, in bytes a feature or row; and more for each fold.
_PER_FEATURE, _PER_FOLD = 1000, 64
# With many rows a thread's tiles, of all sorts, take this many bytes a row.
_TILE_BYTES_PER_ROW = 1024
# Less than this is lost in the noise of starting up. A very small budget need not cover it.
_NEGLIGIBLE_BYTES = 48_000_000
# A working set is taken to hold at most this many features a row.
_WORKING_SET_ROWS = 8


@dataclass(frozen=True)
class Demand:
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


@dataclass(frozen=True)
class Budget:
    tree_bytes: int
    block_bytes: int
    stage_bytes: int
    copy_bytes: int  # a copy of X that is larger goes to disk
    n_threads: int
    holds_ridge: bool
    drops_ridge: bool  # it was wanted, and does not fit


def bytes_per_alpha(shape: tuple[int, int], n_outputs: int, n_components: int, n_cuts: int) -> int:
    """Of one job: its predictors, residuals and coefficients, with the copies on their way."""
    n, p = shape
    coefficients = 32 * n_cuts * min(p, _WORKING_SET_ROWS * n)
    return n_outputs * (8 * n * (4 * n_components + 8 * n_cuts) + coefficients)


def too_little_memory(what: str, needed: int, given: int, mends: list[str]) -> MemoryError:
    mends = [f"raise {setting('max_memory')}", *mends]
    return MemoryError(
        f"{what} needs about {format_size(needed)}, and the memory for it is {format_size(given)}. "
        f"To fit it, {', or '.join(mends)}."
    )


def plan_memory(max_memory: int | str | None, demand: Demand, n_threads: int) -> Budget:
    """With fewer threads, if that is what it takes."""
    total = parse_size(max_memory) if max_memory else int(_DEFAULT_SHARE * available_memory())
    (n, p), n_outputs = demand.shape, demand.n_outputs
    resident = (_PER_FEATURE + _PER_FOLD * n_outputs * (demand.n_folds + 1)) * (p + n)
    resident += demand.held_bytes if max_memory else 0  # what is free excludes them already
    tiles = max(tile_bytes(tile_within(total)), _TILE_BYTES_PER_ROW * n * n_outputs)
    tiles = min(tiles, 16 * n * p + 24 * p * p)
    stage = 2 * bytes_per_alpha(demand.shape, n_outputs, demand.n_components, demand.n_cuts)
    rank = min(n, p)
    ridge = max(48 * n * rank + 24 * n * min(p, 2048), 32 * (n_outputs * rank) ** 2)

    def overhead(count: int, with_ridge: bool) -> int:
        return resident + count * (tiles + stage + max(stage // 2, ridge * with_ridge))

    grace = max(_NEGLIGIBLE_BYTES - total // 2, 0)

    def slack(count: int, with_ridge: bool) -> int:
        return total - max(overhead(count, with_ridge) - grace, 0) - SMALLEST_BUDGET

    if slack(1, demand.needs_ridge) < 0:
        mends = ["free some memory"] * (not max_memory)
        mends += [f"leave 0 out of {setting('l1_ratios')}"] * demand.needs_ridge
        least = overhead(1, demand.needs_ridge) + SMALLEST_BUDGET
        raise too_little_memory(f"A fit of {n:,} rows by {p:,} features", least, total, mends)
    # Ridge changes the result and threads do not, so the threads give way.
    holds_ridge = demand.needs_ridge or (demand.wants_ridge and slack(1, True) >= 0)
    while (left := slack(n_threads, holds_ridge)) < 0:
        n_threads -= 1
    copy_bytes = min(8 * n * p, left // 2) if demand.is_copied else 0
    tree_bytes = (slack(n_threads, False) + SMALLEST_BUDGET - copy_bytes) * 3 // 4
    # What is left beyond the least is shared evenly between the stages and the blocks.
    share = (left - copy_bytes) // 2
    return Budget(
        tree_bytes if max_memory else min(tree_bytes, _DEFAULT_TREE_BYTES),
        min((share + SMALLEST_BUDGET) // (_BLOCKS_PER_THREAD * n_threads), _LARGEST_BLOCK_BYTES),
        n_threads * stage + share,
        max(copy_bytes, _NEGLIGIBLE_BYTES // 6),
        n_threads,
        holds_ridge=holds_ridge,
        drops_ridge=demand.wants_ridge and not holds_ridge,
    )
