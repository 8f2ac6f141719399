"""Settings for reading files. Each has the command-line flag of the same name."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, ClassVar, Self

from component_lasso.features.plan import NO_PLAN, ReadingPlan
from component_lasso.runtime.memory import parse_size
from component_lasso.runtime.wording import Setting, reading_option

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
    header_row: int | None = None  # 0 if there is no header
    sheet: str | None = None
    data_missing: Sequence[str] = ()
    calls: Sequence[str] = ()
    columns: str | None = None
    samples_in_columns: bool = False
    dosage: bool = False
    ploidy: int | None = None
    min_maf: float | None = None
    max_missing: float | None = None
    replicates: str | None = None
    # And these to the outcomes.
    outcomes_header_row: int | None = None
    outcomes_sheet: str | None = None
    outcomes_missing: Sequence[str] = ()

    is_for_outcomes: ClassVar[bool] = False
    is_for_prediction: ClassVar[bool] = False

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise ValueError(
                f"{reading_option('decimal')} must be '.' or ',', not {self.decimal!r}."
            )
        if self.ploidy is not None and (not isinstance(self.ploidy, int) or self.ploidy < 1):
            raise ValueError(
                f"{reading_option('ploidy')} must be a whole number of at least 1, not "
                f"{self.ploidy!r}."
            )
        if self.replicates not in (None, "keep", "mean"):
            raise ValueError(
                f"{reading_option('replicates')} must be keep or mean, not {self.replicates!r}."
            )
        shares = (
            (reading_option("min_maf"), self.min_maf, 0.5),
            (reading_option("max_missing"), self.max_missing, 1),
        )
        for flag, share, most in shares:
            if share is not None and not 0 <= share <= most:
                raise ValueError(f"{flag} is a share, from 0 to {most}, not {share!r}.")
        for name in "missing", "data_missing", "outcomes_missing", "calls":
            object.__setattr__(self, name, as_names(getattr(self, name)))
        if min(self.header_row or 0, self.outcomes_header_row or 0) < 0:
            raise ValueError("A header's row counts from 1, or is 0 if there is no header.")
        if len(self.calls) == 1 or len(set(self.calls)) < len(self.calls):
            raise ValueError(
                f"{reading_option('calls')} takes a different code for each number of copies, from "
                f"0 up, as in {reading_option('calls', ['A', 'H', 'B'])}. It was given "
                f"{', '.join(self.calls)}."
            )
        if self.columns is not None and self.columns.count("*") != 1:
            raise ValueError(
                f"{reading_option('columns')} takes a heading with one * for the part that varies, "
                f"as in {reading_option('columns', 'LFQ intensity *')}, not {self.columns!r}."
            )

    def for_data(self) -> Self:
        """Return the options for the file of features, with all of its codes in `missing`."""
        return replace(self, missing=[*self.missing, *self.data_missing])

    def for_outcomes(self) -> "ReadOptions":
        """Return the options for the outcome file, under the names that every reader knows."""
        return _OutcomeOptions(
            encoding=self.encoding,
            delimiter=self.delimiter,
            decimal=self.decimal,
            missing=[*self.missing, *self.outcomes_missing],
            outcomes_missing=self.outcomes_missing,
            max_input_size=self.max_input_size,
            header_row=self.outcomes_header_row,
            sheet=self.outcomes_sheet,
        )

    @property
    def size_limit(self) -> int:
        return parse_size(self.max_input_size, reading_option("max_input_size"))

    def needs(self, variant: "Variant") -> bool:
        return True

    def header_option(self, row: int | None = None) -> Setting:
        """Name the option that gives the row of this file's header, with any value for it."""
        return reading_option("outcomes_header_row" if self.is_for_outcomes else "header_row", row)

    @property
    def fit_plan(self) -> ReadingPlan:
        """The plan of the model for which the data are read, if there is one."""
        return NO_PLAN

    @property
    def fit_has_calls(self) -> bool:
        """Whether that model's features are genotype calls."""
        return False

    @property
    def known_calls(self) -> Sequence[str]:
        """The codes of --calls, or else those that the fit was given."""
        return self.calls or self.fit_symbols("codes")

    def fit_symbols(self, kind: str) -> tuple[str, ...]:
        """Give the symbols of the fit's coding, if it is of this kind."""
        coding = self.fit_plan.coding
        return coding.symbols if coding and coding.kind == kind else ()


class _OutcomeOptions(ReadOptions):
    is_for_outcomes = True


@dataclass(frozen=True, kw_only=True)
class PartialReading(ReadOptions):
    """The options of a prediction.

    A reader may pass over the values of a site whose variants are all unneeded.
    """

    is_for_prediction = True
    is_needed: "Callable[[Variant], bool]"
    schema_plan: ReadingPlan
    has_calls: bool = False  # whether the model's features are genotype calls

    @property
    def fit_plan(self) -> ReadingPlan:
        return self.schema_plan

    @property
    def fit_has_calls(self) -> bool:
        return self.has_calls

    def needs(self, variant: "Variant") -> bool:
        return self.is_needed(variant)


def as_names(names: str | Sequence[str]) -> list[str]:
    return [str(names)] if isinstance(names, str | int | float) else [str(name) for name in names]
