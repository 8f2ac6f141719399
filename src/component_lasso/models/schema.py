"""What a model knows of its features, and needs in order to find and check them in new data."""

from dataclasses import dataclass

from component_lasso.features.kinds import FeatureKind
from component_lasso.features.named import Variant
from component_lasso.features.plan import NO_PLAN, ReadingPlan
from component_lasso.features.ranges import Ranges
from component_lasso.models.spectra import Preprocessing, are_for_spectra
from component_lasso.runtime.arrays import Array


@dataclass(frozen=True)
class Schema:
    """A description of the training features, of which the covariates' columns are some.

    If there is preprocessing, then the means, scales and ranges, and also the model's coefficients,
    are those of the preprocessed features.
    """

    names: list[str]
    variants: list[Variant | None]  # what each feature counts, if it is a marker
    has_references: bool  # whether each variant's other allele is the genome's, as in a VCF
    covariates: dict[str, list[str]]  # each one's levels, or none if it is numeric
    means: Array  # (features,)
    scales: Array  # (features,): the standard deviations
    ranges: Ranges  # each one's lowest and highest value, and those of any genotype coding
    predictor_std: float  # the standard deviation of the training rows' linear predictors
    kind: FeatureKind  # what they seem to be, such as spectra or counts
    preprocessing: Preprocessing | None = None
    strand: str | None = None  # of an Illumina report's alleles
    plan: ReadingPlan = NO_PLAN  # what was decided in reading the files, to read new ones alike
    largest_log_rate: float | None = None  # the largest training log count, less any offset

    @property
    def is_of_spectra(self) -> bool:
        """Whether the features were found to be a spectrum, or are preprocessed as one."""
        steps = self.preprocessing.steps if self.preprocessing else []
        return are_for_spectra(steps) or self.kind.name == "spectra"


def covariate_columns(covariates: dict[str, list[str]]) -> list[str]:
    """Name the covariates' columns: one for a number, and one for each level but the first."""
    columns = []
    for name, levels in covariates.items():
        if levels:
            columns += [f"{name}={level}" for level in levels[1:]]
        else:
            columns.append(name)
    return columns
