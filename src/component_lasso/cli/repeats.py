"""Flags that are given more than once. Left to the parser, all but the last would be lost."""

from collections import Counter
from copy import copy
from typing import Any

from component_lasso.formats.options import LISTS

# These take lists with commas, which add up.
_LISTS = {
    "target",
    "covariates",
    "categorical",
    "ignore",
    *LISTS,
    "components",
    "thresholds",
    "linkage",
    "l1_ratios",
    "preprocess",
    "methods",
    "times",
    "index",
}


def with_repeats_joined(command: Any, context: Any, arguments: list[str]) -> list[str]:
    """Add each list that was given in parts once more, whole, and refuse other flags that differ.

    The parser keeps a flag's last value, which is then the whole list.
    """
    _, _, options_given = command.make_parser(context).parse_args(list(arguments))
    end_of_flags = arguments.index("--") if "--" in arguments else len(arguments)
    joined = []
    for option, count in Counter(options_given).items():
        if count == 1:
            continue
        if option.is_flag:  # a switch, which takes no value
            _refuse_opposites(option, arguments[:end_of_flags])
            continue
        flag = option.opts[0]
        values = _values_of(option, command.make_parser(context), context, arguments)
        if len(values) > 1:
            joined.append(f"{flag}={_joined_value(option.name, flag, values)}")
    return [*arguments[:end_of_flags], *joined, *arguments[end_of_flags:]]


def _refuse_opposites(switch: Any, arguments: list[str]) -> None:
    """Refuse a switch beside its opposite, such as --assess beside --no-assess."""
    flag = switch.opts[0]
    for opposite in switch.secondary_opts:
        if flag in arguments and opposite in arguments:
            raise ValueError(f"{flag} and {opposite} are both given. Keep one.")


def _joined_value(name: str, flag: str, values: list[str]) -> str:
    """Give the one value that a flag's distinct values add up to, or raise a ValueError."""
    if name in _LISTS:
        return ",".join(values)
    if name == "test":
        return _joined_test(values)
    repeated = f"{flag} is given as {values[0]} and again as {values[1]}."
    if name == "calls":  # genotype codes: a second list would stand for more copies of an allele
        raise ValueError(
            f"{repeated} A code's position in the list is its number of copies, so give one list."
        )
    raise ValueError(f"{repeated} It takes one value, so keep one.")


def _joined_test(conditions: list[str]) -> str:
    """Join conditions on one column, such as year=2023 and year=2024, into year=2023,2024."""
    first_column = conditions[0].partition("=")[0]
    levels = []
    for condition in conditions:
        column, _, level = condition.partition("=")
        if column != first_column or not level:
            raise ValueError(
                f"--test is given as {' and again as '.join(conditions)}. It takes values of one "
                "column, as in --test year=2023 --test year=2024."
            )
        levels.append(level)
    return f"{first_column}={','.join(levels)}"


def _values_of(option: Any, parser: Any, context: Any, arguments: list[str]) -> list[str]:
    """List the distinct values that an option was given, in order."""
    # Parse again, with a copy of the option that keeps every value.
    repeatable = copy(option)
    repeatable.multiple = True
    repeatable.add_to_parser(parser, context)
    values, _, _ = parser.parse_args(list(arguments))
    return list(dict.fromkeys(values[option.name]))
