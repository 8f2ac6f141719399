"""The decorator that declares a public estimator, and assembles its docstring from its bases'.

Each class describes only the parameters and attributes that it introduces or changes. `help()`
should still show one whole numpydoc page, so the decorator copies in what is inherited. A section
is the text under a heading such as "Parameters", and an entry describes one name within it.
"""

import inspect
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar, dataclass_transform

Class = TypeVar("Class", bound=type)
Sections = dict[str, str]  # the text under each heading

# A heading is a line that is underlined with dashes.
_HEADING = re.compile(r"(?m)^(\w[\w ]*)\n-{3,}\n")
# An entry is a line at the margin, and the indented lines below it.
_ENTRY = re.compile(r"(?m)^(?P<name>\w+).*(?:\n +.*)*")
_SUMMARY = ""  # the key of the opening text, which has no heading
_ORDER = "Parameters", "Attributes", "Returns", "See Also", "Notes", "References", "Examples"


@dataclass_transform(kw_only_default=True, eq_default=False)
def estimator(*, inherits_attributes: bool = True) -> Callable[[Class], Class]:
    """Make a class's fields keyword parameters, and complete its docstring from its bases."""

    def declare(cls: Class) -> Class:
        has_docstring = cls.__doc__ is not None  # python -OO removes it; dataclass makes one up
        dataclass(kw_only=True, eq=False, repr=False)(cls)
        constructor = vars(cls)["__init__"]
        constructor.__annotations__ = {}  # they would bury the defaults in help()
        if has_docstring:
            _self, *parameters = inspect.signature(constructor).parameters
            cls.__doc__ = _completed_docstring(cls, parameters, inherits_attributes)
        return cls

    return declare


def _completed_docstring(cls: type, parameters: list[str], inherits_attributes: bool) -> str:
    """Give the class's numpydoc text, with the entries, notes and references that it inherits."""
    # The class itself comes first, and scikit-learn's classes are left out.
    lineage = [
        _split_into_sections(ancestor.__doc__ or "")
        for ancestor in cls.__mro__
        if ancestor.__module__.startswith("component_lasso")
    ]
    sections = dict(lineage[0])
    parameter_entries = _entries_under("Parameters", lineage)
    sections["Parameters"] = "\n".join(parameter_entries[name] for name in parameters)
    if inherits_attributes:
        sections["Attributes"] = "\n".join(_entries_under("Attributes", lineage).values())
    for heading in "Notes", "References":
        texts = [ancestor[heading] for ancestor in lineage if heading in ancestor]
        sections[heading] = texts[0]
    return _join_sections(sections)


def _split_into_sections(docstring: str) -> Sections:
    summary, *headings_and_texts = _HEADING.split(inspect.cleandoc(docstring))
    headings = headings_and_texts[::2]
    texts = headings_and_texts[1::2]
    sections = {_SUMMARY: summary.strip()}
    for heading, text in zip(headings, texts, strict=True):
        sections[heading] = text.strip()
    return sections


def _join_sections(sections: Sections) -> str:
    parts = [sections[_SUMMARY]]
    for heading in _ORDER:
        if heading in sections:
            underline = "-" * len(heading)
            parts.append(f"{heading}\n{underline}\n{sections[heading]}")
    return "\n\n".join(parts) + "\n"


def _entries_under(heading: str, lineage: list[Sections]) -> dict[str, str]:
    """Give the entries under a heading by name. A class's entry overrides those of its bases."""
    entries: dict[str, str] = {}
    for sections in lineage:
        for entry in _ENTRY.finditer(sections.get(heading, "")):
            entries.setdefault(entry["name"], entry[0])
    return entries
