"""The options for reading files, which every reader is given.

Each field of `ReadOptions` is a keyword of `read_study`, and a flag of the same name. For a
prediction the options also carry the model's *reading plan*: what was decided about the training
files, such as their layout and how they spell genotypes (*calls*), so that new files are read
alike. Names that start with `fit_` refer to that training run.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar, Self

from component_lasso.features.plan import NO_PLAN, ReadingPlan
from component_lasso.runtime.memory import parse_size
from component_lasso.runtime.wording import Setting, reading_option

if TYPE_CHECKING:
    from component_lasso.features.named import Variant

DEFAULT_SIZE_LIMIT = "1GB"
# The options that are lists, in which the order does not matter.
LISTS = "missing", "data_missing", "outcomes_missing", "keep_samples", "drop_samples"


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """What the user has said about the files. What is left unset is worked out from them."""

    # These apply to both files: that of the features, and that of the outcomes.
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None  # the decimal mark
    missing: Sequence[str] = ()  # codes for a missing value, beside the usual ones
    max_input_size: int | str = DEFAULT_SIZE_LIMIT

    # These apply to the file of features.
    header_row: int | None = None  # counted from 1, or 0 if there is no header
    sheet: str | None = None  # of a workbook, or an object in a file of R's or MATLAB's
    data_missing: Sequence[str] = ()  # further codes for missing, in this file alone
    calls: Sequence[str] = ()  # the codes for 0, 1, 2 and more copies of an allele
    columns: str | None = None  # the headings to read as features, as in "LFQ intensity *"
    samples_in_columns: bool = False
    dosage: bool = False  # whether to read a VCF's expected allele counts rather than its calls
    ploidy: int | None = None  # the number of allele copies that such counts are out of
    min_maf: float | None = None  # the least minor allele frequency of a marker that is kept
    max_missing: float | None = None  # the largest share of gaps in a feature that is kept
    replicates: str | None = None  # "keep" or "mean", for rows with the same ID
    name_by_file: bool = False  # whether each feature's name starts with its file's
    keep_samples: Sequence[str] = ()  # the only IDs to read, or files that list them
    drop_samples: Sequence[str] = ()  # IDs to leave out, likewise

    # These apply to the file of outcomes.
    outcomes_header_row: int | None = None
    outcomes_sheet: str | None = None
    outcomes_missing: Sequence[str] = ()
    pair_rows: bool = False  # whether its rows are those of the features, in order

    covariates_file: str | PathLike[str] | None = None  # a further table, joined by sample ID

    is_for_outcomes: ClassVar[bool] = False
    is_for_covariates: ClassVar[bool] = False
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
        _check_share("min_maf", self.min_maf, largest=0.5)
        _check_share("max_missing", self.max_missing, largest=1)
        for name in (*LISTS, "calls"):
            # The dataclass is frozen, so plain assignment would fail.
            object.__setattr__(self, name, as_names(getattr(self, name)))
        if min(self.header_row or 0, self.outcomes_header_row or 0) < 0:
            raise ValueError("A header's row counts from 1, or is 0 if there is no header.")
        if len(self.calls) == 1 or len(set(self.calls)) < len(self.calls):
            example = reading_option("calls", ["A", "H", "B"])
            raise ValueError(
                f"{reading_option('calls')} takes a different code for each number of copies, from "
                f"0 up, as in {example}. It was given {', '.join(self.calls)}."
            )
        if self.columns is not None and self.columns.count("*") != 1 and ".." not in self.columns:
            example = reading_option("columns", "LFQ intensity *")
            raise ValueError(
                f"{reading_option('columns')} takes a heading with one * for the part that varies, "
                f"as in {example}, or ranges such as 850..900. It was given {self.columns!r}."
            )

    @property
    def further_files(self) -> list[Path]:
        """Give whatever the options name that may be a file, so that it is never overwritten."""
        items = [*self.keep_samples, *self.drop_samples, self.covariates_file or ""]
        return [Path(item) for item in items if Path(item).is_file()]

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
            # Also kept apart, as only codes meant for both files draw a warning if they look like
            # true values of an outcome.
            outcomes_missing=self.outcomes_missing,
            max_input_size=self.max_input_size,
            header_row=self.outcomes_header_row,
            sheet=self.outcomes_sheet,
        )

    def for_covariates(self) -> "ReadOptions":
        """Return the options for the file of covariates: those that apply to every file."""
        return _CovariateOptions(
            encoding=self.encoding,
            delimiter=self.delimiter,
            decimal=self.decimal,
            missing=self.missing,
            max_input_size=self.max_input_size,
        )

    @property
    def size_limit(self) -> int:
        """`max_input_size` in bytes."""
        return parse_size(self.max_input_size, reading_option("max_input_size"))

    def needs(self, variant: "Variant") -> bool:
        """Tell whether a variant's values must be read. Outside a prediction, all must."""
        return True

    def header_option(self, row: int | None = None) -> Setting:
        """Name the option that gives the row of this file's header, with any value for it."""
        return reading_option("outcomes_header_row" if self.is_for_outcomes else "header_row", row)

    @property
    def fit_plan(self) -> ReadingPlan:
        """The reading plan of the model for which the data are read, or else an empty one."""
        return NO_PLAN

    @property
    def fit_has_calls(self) -> bool:
        """Whether the data are read for a model whose features are genotype calls."""
        return False

    @property
    def call_codes(self) -> Sequence[str]:
        """The codes of the option `calls`, or else those that the model's fit was given."""
        return self.calls or self.fit_symbols("codes")

    def fit_symbols(self, kind: str) -> tuple[str, ...]:
        """Give the symbols with which the training file spelled calls, if it did so in this way.

        `kind` is "codes", "digit pairs", "letter case", "cross" or "letters", as `Coding` lists
        them. For any kind but the training file's, the result is empty.
        """
        coding = self.fit_plan.coding
        return coding.symbols if coding and coding.kind == kind else ()


class _OutcomeOptions(ReadOptions):
    """The options for the outcome file, whose messages must name that file's flags."""

    is_for_outcomes = True


class _CovariateOptions(ReadOptions):
    """The options for the file of covariates, which may lack a header as PLINK's do."""

    is_for_covariates = True


@dataclass(frozen=True, kw_only=True)
class PartialReading(ReadOptions):
    """The options for a prediction, which add what the model knows.

    The reading is partial since a reader may skip a site, which is a marker, if the model needs
    none of its variants. A site has a variant, and so a feature, for each allele after its first.
    """

    is_for_prediction = True
    is_needed: "Callable[[Variant], bool]"
    model_plan: ReadingPlan  # as kept in the model's schema, its description of the features
    has_calls: bool = False  # whether the model's features are genotype calls

    @property
    def fit_plan(self) -> ReadingPlan:
        return self.model_plan

    @property
    def fit_has_calls(self) -> bool:
        return self.has_calls

    def needs(self, variant: "Variant") -> bool:
        return self.is_needed(variant)


def as_names(names: str | Sequence[str]) -> list[str]:
    """Give one name, number or path, or a sequence of them, as a list of strings."""
    if isinstance(names, str | int | float | PathLike):
        return [str(names)]
    return [str(name) for name in names]


def _check_share(option: str, share: float | None, largest: float) -> None:
    if share is not None and not 0 <= share <= largest:
        raise ValueError(
            f"{reading_option(option)} is a share, from 0 to {largest}, not {share!r}."
        )
