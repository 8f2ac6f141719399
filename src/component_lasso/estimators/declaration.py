"""The decorator that lets each parameter be declared, and described, in one class only."""

import inspect
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TypeVar, dataclass_transform

Class = TypeVar("Class", bound=type)
_HEADING = re.compile(r"(?m)^(\w[\w ]*)\n-{3,}\n")
# An entry is a line at the margin, and the indented lines below it.
_ENTRY = re.compile(r"(?m)^(\w+).*(?:\n +.*)*")
_ORDER = "Parameters", "Attributes", "Returns", "See Also", "Notes", "References", "Examples"


@dataclass_transform(kw_only_default=True, eq_default=False)
def estimator(*, inherits_attributes: bool = True) -> Callable[[Class], Class]:
    """Make a class's fields keyword parameters, and complete its docstring from its bases."""

    def declare(cls: Class) -> Class:
        docstring = cls.__doc__  # python -OO removes it, and then dataclass makes one up
        dataclass(kw_only=True, eq=False, repr=False)(cls)
        constructor = vars(cls)["__init__"]
        constructor.__annotations__ = {}  # they would bury the defaults in help()
        if docstring is not None:
            parameters = [*inspect.signature(constructor).parameters][1:]
            cls.__doc__ = _completed(cls, parameters, inherits_attributes)
        return cls

    return declare


def _completed(cls: type, parameters: list[str], inherits_attributes: bool) -> str:
    """Give the class's numpydoc text, with the entries, notes and references that it inherits."""
    ours = [each for each in cls.__mro__ if each.__module__.startswith("component_lasso")]
    lineage = [_sections(each.__doc__ or "") for each in ours]
    sections, described = lineage[0], _entries(each.get("Parameters", "") for each in lineage)
    sections["Parameters"] = "\n".join(described[name] for name in parameters)
    if inherits_attributes:
        attributes = _entries(each.get("Attributes", "") for each in lineage)
        sections["Attributes"] = "\n".join(attributes.values())
    for name in "Notes", "References":
        sections[name] = next(each[name] for each in lineage if name in each)
    parts = [f"{name}\n{'-' * len(name)}\n{sections[name]}" for name in _ORDER if name in sections]
    return "\n\n".join([sections[""], *parts]) + "\n"


def _sections(docstring: str) -> dict[str, str]:
    """Split a docstring at its headings. The opening text has the empty heading."""
    parts = ["", *_HEADING.split(inspect.cleandoc(docstring))]
    return {heading: text.strip() for heading, text in zip(parts[::2], parts[1::2], strict=True)}


def _entries(sections: Iterable[str]) -> dict[str, str]:
    """Give the entries of these sections by name. The first of each name stands."""
    entries: dict[str, str] = {}
    for section in sections:
        for entry in _ENTRY.finditer(section):
            entries.setdefault(entry[1], entry[0])
    return entries
