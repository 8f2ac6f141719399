"""How much the fit behind the signals may hold in memory, and how long it samples.

That fit decomposes the samples' kinship matrix, and then samples large effects among a "pool" of
screened features.
"""

import math
from dataclasses import dataclass

# An eigendecomposition of this rank takes about a quarter of a minute.
MOST_RANK = 5000
# However little memory there is, the fit is given this much.
_LEAST_RANK = 100
_LEAST_POOL = 100
# The bytes of a decomposition, for each row times the rank; of a pool, for each row times its
# size; and of the pool's Gram matrices, for each pair of its features. All are rough allowances.
_DECOMPOSITION_BYTES = 40
_POOL_BYTES = 48
_GRAM_BYTES = 160


@dataclass(frozen=True, kw_only=True)
class Effort:
    """The limits of one fit."""

    most_rank: int  # of the kinship
    most_pool: int  # the number of features that are sampled
    n_chains: int  # of Markov chain Monte Carlo
    runs_per_chain: int  # each of a few sweeps; see `sampler.py`

    @classmethod
    def within(cls, n_bytes: int, n_rows: int, *, n_chains: int, runs_per_chain: int) -> "Effort":
        """Keep to `n_bytes` bytes, of which a third is for the pool."""
        for_kinship = 2 * n_bytes // 3
        for_pool_columns = for_pool_grams = n_bytes // 6
        rank = for_kinship // (_DECOMPOSITION_BYTES * n_rows)
        pool = min(
            for_pool_columns // (_POOL_BYTES * n_rows), math.isqrt(for_pool_grams // _GRAM_BYTES)
        )
        return cls(
            most_rank=min(max(rank, _LEAST_RANK), MOST_RANK),
            most_pool=max(pool, _LEAST_POOL),
            n_chains=n_chains,
            runs_per_chain=runs_per_chain,
        )
