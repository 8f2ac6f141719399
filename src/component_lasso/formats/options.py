"""Settings for reading files. Each has the command-line flag of the same name."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from component_lasso.runtime.memory import parse_size

if TYPE_CHECKING:
    from component_lasso.features.named import Variant

DEFAULT_SIZE_LIMIT = "1GB"


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    missing: Sequence[str] = ()
    max_input_size: int | str = DEFAULT_SIZE_LIMIT
    # These apply to the file of features, not to the outcomes.
    header_row: int | None = None
    sheet: str | None = None
    samples_in_columns: bool = False
    dosage: bool = False
    ploidy: int | None = None
    min_maf: float | None = None
    max_missing: float | None = None
    replicates: str | None = None
    # And these to the outcomes.
    outcomes_header_row: int | None = None
    outcomes_sheet: str | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise ValueError(f"--decimal must be '.' or ',', not {self.decimal!r}.")
        if self.ploidy is not None and (not isinstance(self.ploidy, int) or self.ploidy < 1):
            raise ValueError(f"--ploidy must be a whole number of at least 1, not {self.ploidy!r}.")
        if self.replicates not in (None, "keep", "mean"):
            raise ValueError(f"--replicates must be keep or mean, not {self.replicates!r}.")
        shares = ("--min-maf", self.min_maf, 0.5), ("--max-missing", self.max_missing, 1)
        for flag, share, most in shares:
            if share is not None and not 0 <= share <= most:
                raise ValueError(f"{flag} is a share, from 0 to {most}, not {share!r}.")
        object.__setattr__(self, "missing", as_names(self.missing))

    @property
    def size_limit(self) -> int:
        return parse_size(self.max_input_size, "--max-input-size")

    def needs(self, variant: "Variant") -> bool:
        return True


@dataclass(frozen=True, kw_only=True)
class PartialReading(ReadOptions):
    """A reader may pass over the values of a site whose variants are all unneeded."""

    is_needed: "Callable[[Variant], bool]"

    def needs(self, variant: "Variant") -> bool:
        return self.is_needed(variant)


def as_names(names: str | Sequence[str]) -> list[str]:
    return [names] if isinstance(names, str) else [str(name) for name in names]
