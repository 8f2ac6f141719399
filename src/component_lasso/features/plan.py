"""The reading plan: what was decided about the files that a model is fitted on.

A few new samples cannot show what the whole training file did, such as that `aa` differs from `AA`.
So the features carry their plan, the model keeps it, and new data are read by it. A new decision is
a new field of `ReadingPlan`, whose name becomes a key of model files.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, Literal, NamedTuple


class Coding(NamedTuple):
    """How a table's cells spell genotype calls: the kind of spelling, and its symbols.

    | Kind        | Example    | Its symbols                            |
    | ----------- | ---------- | -------------------------------------- |
    | codes       | 1, 3, 2    | the codes for 0, 1, 2 and more copies  |
    | digit pairs | 11, 12, 22 | the name of their form                 |
    | letter case | AA, Aa, aa | none                                   |
    | cross       | A, H, B    | the letters of the two parents         |
    | letters     | AA, AG, GG | none, or 0 and 1 for calls such as 0/1 |
    """

    kind: Literal["codes", "digit pairs", "letter case", "cross", "letters"]
    symbols: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class ReadingPlan:
    """The decisions made in reading a study. A field keeps its default if it needed none."""

    # How the files are laid out.
    file_prefixes: tuple[str, ...] = ()  # the files' names, if the features' names start with them
    has_spectrum_files: bool = False  # whether each sample's spectrum is a separate file
    # The number of columns of a table without a header. They are matched by their order.
    headerless_width: int | None = None
    matrix_width: int | None = None  # the same, for a matrix without names from R or MATLAB
    is_matrix_turned: bool = False  # whether that matrix has a column for each sample
    columns: str | None = None  # the pattern of the headings to read, such as "LFQ intensity *"
    long_values: tuple[str, ...] = ()  # the value columns, if a row holds one sample and feature
    has_allele_columns: bool = False  # whether each marker has two columns, one for each allele
    # For each trait that a Gene Expression Omnibus file gives a sample twice, which of the two
    # is meant.
    characteristics: Mapping[str, str] = field(default_factory=dict)
    strand: str | None = None  # the strand of an Illumina report's alleles, such as Top
    stand_ins: tuple[str, ...] = ()  # covariates, such as sex, taken from PLINK's sample file

    # What the cells stand for.
    coding: Coding | None = None
    vcf_field: Literal["GT", "DS"] | None = None  # which was read, if a VCF has calls and dosages
    ploidy: int | None = None  # the number of allele copies that a table's dosages are out of
    # By marker, the two alleles that a table of numbers lists, in its order, as in "A/G".
    listed_alleles: Mapping[str, str] = field(default_factory=dict)
    missing_calls: tuple[int, ...] = ()  # numbers that were found to mark a missing call
    data_missing: tuple[str, ...] = ()  # the user's codes for a missing value among the features
    outcomes_missing: tuple[str, ...] = ()  # and among the outcomes

    def decisions(self) -> dict[str, Any]:
        """Give the fields that are set, by name."""
        values = {each.name: getattr(self, each.name) for each in fields(self)}
        return {name: value for name, value in values.items() if value}

    def joined(self, other: "ReadingPlan") -> "ReadingPlan":
        """Add the decisions about another file of the same study, which win where both are set."""
        changes = other.decisions()
        changes["characteristics"] = {**self.characteristics, **other.characteristics}
        changes["listed_alleles"] = {**self.listed_alleles, **other.listed_alleles}
        return replace(self, **changes)

    @classmethod
    def restored(cls, decisions: Mapping[str, Any]) -> "ReadingPlan":
        """Rebuild a plan from its `decisions`, after JSON has made lists of the tuples."""
        values: dict[str, Any] = {
            name: tuple(value) if isinstance(value, list) else value
            for name, value in decisions.items()
        }
        if "coding" in values:
            kind, symbols = values["coding"]
            values["coding"] = Coding(kind, tuple(symbols))
        return cls(**values)


NO_PLAN = ReadingPlan()
