"""What a model knows of its features."""

from dataclasses import dataclass

from component_lasso.features.kinds import FeatureKind
from component_lasso.features.named import Variant
from component_lasso.features.plan import NO_PLAN, ReadingPlan
from component_lasso.features.ranges import Ranges
from component_lasso.models.spectra import Preprocessing, are_for_spectra
from component_lasso.runtime.arrays import Array


@dataclass(frozen=True)
class Schema:
    names: list[str]
    variants: list[Variant | None]
    has_references: bool  # whether each variant's other allele is the genome's
    covariates: dict[str, list[str]]
    means: Array
    scales: Array
    ranges: Ranges
    predictor_std: float  # the standard deviation of the training rows' linear predictors
    kind: FeatureKind
    # If there is one, the numbers above, and the coefficients, are of the preprocessed features.
    preprocessing: Preprocessing | None = None
    strand: str | None = None  # of an Illumina report's alleles
    plan: ReadingPlan = NO_PLAN  # by which new files are read
    largest_log_rate: float | None = None  # of the training counts, less any offset

    @property
    def is_of_spectra(self) -> bool:
        """Whether the features were found to be a spectrum, or are preprocessed as one."""
        steps = self.preprocessing.steps if self.preprocessing else []
        return are_for_spectra(steps) or self.kind.name == "spectra"


def covariate_columns(covariates: dict[str, list[str]]) -> list[str]:
    return [
        column
        for name, levels in covariates.items()
        for column in ([f"{name}={level}" for level in levels[1:]] if levels else [name])
    ]
