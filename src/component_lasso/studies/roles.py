"""Hold the roles that the user gave to the columns of a study, and check that they go together."""

from dataclasses import dataclass, field

from component_lasso.families import FAMILIES
from component_lasso.families.base import Family
from component_lasso.features.names import loose_name
from component_lasso.runtime.wording import nearest, reading_option


@dataclass(frozen=True)
class Roles:
    """The columns that the user named, by role. `read_study` describes each field."""

    targets: list[str]
    family: str = "gaussian"
    id: str | None = None
    covariates: list[str] = field(default_factory=list)
    categorical: list[str] = field(default_factory=list)
    event: str | None = None  # COLUMN, or COLUMN=VALUE
    offset: str | None = None
    weights: str | None = None
    groups: str | None = None
    ignore: list[str] = field(default_factory=list)
    start: str | None = None
    censored_at: str | None = None
    strata: str | None = None
    environment: str | None = None
    jointly: bool = False
    test: str | None = None  # COLUMN=VALUE: the rows on which to measure accuracy

    def __post_init__(self) -> None:
        self._check_family()
        self._check_joint_model()
        self._check_test()
        self._check_targets_have_one_role()

    def _check_family(self) -> None:
        """Stop at an unknown family, or at roles that do not go with it."""
        if self.family not in FAMILIES:
            listed = ", ".join(FAMILIES)
            hint = nearest(self.family, FAMILIES)
            raise ValueError(
                f"{reading_option('family')} must be one of {listed}, not {self.family!r}.{hint}"
            )
        cox = reading_option("family", "cox")
        if self.kind.has_events != (self.event is not None):
            raise ValueError(
                f"{cox} needs the time as {reading_option('target')}, and "
                f"{reading_option('event')}. Give all three."
            )
        if self.offset is not None and not self.kind.is_count:
            poisson = reading_option("family", "poisson")
            raise ValueError(
                f"{reading_option('offset')} is for counts. Add {poisson}, or leave it out."
            )
        if (self.start or self.strata) and not self.kind.has_events:
            raise ValueError(
                f"{reading_option('start')} and {reading_option('strata')} are for survival. Add "
                f"{cox}."
            )
        if self.censored_at and not self.kind.has_events:
            raise ValueError(f"{reading_option('censored_at')} is for survival. Add {cox}.")

    def _check_joint_model(self) -> None:
        jointly = reading_option("jointly", True)
        if self.is_joint and not self.kind.is_least_squares:
            raise ValueError(
                f"{reading_option('environment')} and {jointly} are for numbers. Leave "
                f"{reading_option('family')} out."
            )
        if self.jointly and len(self.targets) < 2:
            example = reading_option("target", ["A", "B"])
            raise ValueError(f"{jointly} needs several targets, as in {example}.")

    def _check_test(self) -> None:
        if self.test is None:
            return
        option = reading_option("test")
        column, _, value = self.test.partition("=")
        if not (column and value):
            example = reading_option("test", "year=2024")
            raise ValueError(f"{option} takes a column and its value, as in {example}.")
        if self.is_joint:
            raise ValueError(
                f"{option} is not for a joint model. Leave out {reading_option('environment')} and "
                f"{reading_option('jointly', True)}, and give the site or year in "
                f"{reading_option('categorical')}."
            )

    def _check_targets_have_one_role(self) -> None:
        others = {loose_name(name) for name in [*self.all_covariates, *self.ignore, self.id or ""]}
        for target in self.targets:
            if loose_name(target) in others:
                raise ValueError(f"{target} is the target, and has another role too. Give it one.")

    @property
    def is_joint(self) -> bool:
        """Whether one model is fitted to several environments or traits."""
        return self.jointly or self.environment is not None

    @property
    def kind(self) -> type[Family]:
        """The family's class, which tells what kind of outcome it takes."""
        return FAMILIES[self.family]

    @property
    def all_covariates(self) -> list[str]:
        """The covariates, with those that were named only as categorical."""
        return list(dict.fromkeys(self.covariates + self.categorical))

    @property
    def single_columns(self) -> dict[str, str]:
        """The column of each role that takes just one, for the roles that were given."""
        columns = {
            "event": (self.event or "").partition("=")[0],
            "offset": self.offset,
            "weights": self.weights,
            "groups": self.groups,
            "censored at": self.censored_at,
            "start": self.start,
            "strata": self.strata,
            "environment": self.environment,
            "test": (self.test or "").partition("=")[0],
        }
        return {role: name for role, name in columns.items() if name}

    @property
    def only_tested_on(self) -> list[str]:
        """The column of the test, unless it has another role too."""
        name = self.single_columns.get("test")
        return [name] if name and self.named.count(name) == 1 else []

    @property
    def named(self) -> list[str]:
        """Every column that has a role, but for the IDs. One with two roles is listed twice."""
        return [*self.targets, *self.all_covariates, *self.ignore, *self.single_columns.values()]
