"""Dividing `max_memory` among the parts of a fit, and refusing a job that cannot fit."""

from dataclasses import dataclass

from component_lasso.clustering.build import SMALLEST_BUDGET
from component_lasso.runtime.memory import available_memory, format_size, parse_size

# Left to itself, a fit takes this share of the free memory,
_DEFAULT_SHARE = 0.8
# and this much for exact distances: about 22,000 features. Their cost grows as the square.
_DEFAULT_TREE_BYTES = 2_000_000_000
_LARGEST_BLOCK_BYTES = 1 << 29
# Scaling, gradients, labels and tables, in bytes a feature.
_PER_FEATURE = 512
# The size of a working set, in multiples of the rows, that a job should be able to hold.
_WORKING_SET_ROWS = 2


@dataclass(frozen=True)
class Budget:
    tree_bytes: int
    block_bytes: int
    holds_ridge: bool


def plan_memory(
    max_memory: int | str | None,
    shape: tuple[int, int],
    n_threads: int,
    n_outputs: int = 1,
    needs_ridge: bool = False,
) -> Budget:
    total = parse_size(max_memory) if max_memory else int(_DEFAULT_SHARE * available_memory())
    n, p = shape
    resident = _PER_FEATURE * (p + n)
    per_thread = 4 * n * min(p, _WORKING_SET_ROWS * n, 4096)
    with_ridge = max(per_thread, 24 * n * min(n, p), 16 * (n_outputs * min(n, p)) ** 2)
    without, with_ridge = (
        resident + n_threads * each + SMALLEST_BUDGET for each in (per_thread, with_ridge)
    )
    needed = with_ridge if needs_ridge else without
    if needed > total:
        mends = ["raise max_memory (--max-memory)" if max_memory else "free some memory"]
        mends += ["lower n_jobs (--jobs)"] * (n_threads > 1)
        mends += ["leave 0 out of l1_ratios (--l1-ratios)"] * needs_ridge
        raise MemoryError(
            f"A fit of {n:,} rows by {p:,} features needs about {format_size(needed)} beyond the "
            f"data, and max_memory is {format_size(total)}. To fit it, {', or '.join(mends)}."
        )
    spare = total - resident
    return Budget(
        tree_bytes=spare * 3 // 4 if max_memory else min(spare * 3 // 4, _DEFAULT_TREE_BYTES),
        block_bytes=min(spare // (4 * n_threads), _LARGEST_BLOCK_BYTES),
        holds_ridge=with_ridge <= total,
    )
