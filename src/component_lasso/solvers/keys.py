"""One sortable number for each variable of each component."""

from typing import NamedTuple

import numpy as np

from component_lasso.runtime.arrays import Array


class Keys(NamedTuple):
    """They sort by component, then term, then output. Terms are the features, then free terms."""

    n_terms: int
    n_outputs: int

    def of(self, component: Array | int, term: Array | int, output: Array | int) -> Array:
        return np.asarray((component * self.n_terms + term) * self.n_outputs + output)

    def component(self, keys: Array) -> Array:
        return keys // (self.n_terms * self.n_outputs)

    def term(self, keys: Array) -> Array:
        return keys // self.n_outputs % self.n_terms

    def output(self, keys: Array) -> Array:
        return keys % self.n_outputs
