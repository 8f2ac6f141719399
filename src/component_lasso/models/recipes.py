"""How one of a model's features is computed from the columns of new data."""

from typing import NamedTuple


class Recipe(NamedTuple):
    """A model's feature is `shift` plus the data's `columns`, each times its factor.

    Most features are one column as it stands. A marker that counts the other allele is 2 less a
    column, and an interpolated wavelength is a weighted sum of its neighbours.
    """

    columns: tuple[int, ...]
    factors: tuple[float, ...] = (1,)
    shift: float = 0
    other_strand: bool = False  # whether a marker's alleles matched only as their complements

    @property
    def is_flipped(self) -> bool:
        """Whether the data count a marker's other allele."""
        return self.shift > 0
