"""What the named columns of a study are for."""

from dataclasses import dataclass, field

from component_lasso.families import FAMILIES
from component_lasso.families.base import Family
from component_lasso.features.names import loose_name
from component_lasso.runtime.wording import nearest, reading_option


@dataclass(frozen=True)
class Roles:
    targets: list[str]
    family: str = "gaussian"
    id: str | None = None
    covariates: list[str] = field(default_factory=list)
    categorical: list[str] = field(default_factory=list)
    event: str | None = None
    offset: str | None = None
    weights: str | None = None
    groups: str | None = None
    ignore: list[str] = field(default_factory=list)
    start: str | None = None
    censored_at: str | None = None
    strata: str | None = None
    environment: str | None = None
    jointly: bool = False
    test: str | None = None  # COLUMN=VALUE

    def __post_init__(self) -> None:
        if self.family not in FAMILIES:
            listed = ", ".join(FAMILIES)
            hint = nearest(self.family, FAMILIES)
            raise ValueError(
                f"{reading_option('family')} must be one of {listed}, not {self.family!r}.{hint}"
            )
        if self.kind.has_events != (self.event is not None):
            raise ValueError(
                f"{reading_option('family', 'cox')} needs the time as {reading_option('target')}, "
                f"and {reading_option('event')}. Give all three."
            )
        if self.offset is not None and not self.kind.is_count:
            raise ValueError(
                f"{reading_option('offset')} is for counts. Add "
                f"{reading_option('family', 'poisson')}, or leave it out."
            )
        if (self.start or self.strata) and not self.kind.has_events:
            raise ValueError(
                f"{reading_option('start')} and {reading_option('strata')} are for survival. Add "
                f"{reading_option('family', 'cox')}."
            )
        if self.censored_at and not self.kind.has_events:
            raise ValueError(
                f"{reading_option('censored_at')} is for survival. Add "
                f"{reading_option('family', 'cox')}."
            )
        if self.is_joint and not self.kind.is_least_squares:
            raise ValueError(
                f"{reading_option('environment')} and {reading_option('jointly', True)} are for "
                f"numbers. Leave {reading_option('family')} out."
            )
        if self.jointly and len(self.targets) < 2:
            raise ValueError(
                f"{reading_option('jointly', True)} needs several targets, as in "
                f"{reading_option('target', ['A', 'B'])}."
            )
        if self.test is not None and not all(self.test.partition("=")):
            raise ValueError(
                f"{reading_option('test')} takes a column and its value, as in "
                f"{reading_option('test', 'year=2024')}."
            )
        if self.test is not None and self.is_joint:
            raise ValueError(
                f"{reading_option('test')} is not for a joint model. Leave out "
                f"{reading_option('environment')} and {reading_option('jointly', True)}, and give "
                f"the site or year in {reading_option('categorical')}."
            )
        others = {loose_name(name) for name in [*self.all_covariates, *self.ignore, self.id or ""]}
        if twice := [name for name in self.targets if loose_name(name) in others]:
            raise ValueError(f"{twice[0]} is the target, and has another role too. Give it one.")

    @property
    def is_joint(self) -> bool:
        return self.jointly or self.environment is not None

    @property
    def kind(self) -> type[Family]:
        return FAMILIES[self.family]

    @property
    def all_covariates(self) -> list[str]:
        return list(dict.fromkeys(self.covariates + self.categorical))

    @property
    def single_columns(self) -> dict[str, str]:
        """The roles that take one column, where they are filled."""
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
        return [*self.targets, *self.all_covariates, *self.ignore, *self.single_columns.values()]
