"""Flags that are given more than once. Left to the parser, all but the last would be lost."""

from collections import Counter
from copy import copy
from typing import Any

# These take lists with commas, which add up.
_LISTS = {
    *("target", "covariates", "categorical", "ignore"),
    *("missing", "data_missing", "outcomes_missing"),
    *("components", "thresholds", "linkage", "l1_ratios", "preprocess", "methods", "times"),
}


def with_repeats_joined(command: Any, context: Any, arguments: list[str]) -> list[str]:
    """Give each list that was given in parts once more, whole. Refuse other flags that differ."""
    _, _, given = command.make_parser(context).parse_args(list(arguments))
    end = arguments.index("--") if "--" in arguments else len(arguments)
    joined = []
    for option in (option for option, count in Counter(given).items() if count > 1):
        flag = option.opts[0]
        if option.is_flag:
            if option.secondary_opts and {flag, *option.secondary_opts} <= {*arguments[:end]}:
                raise ValueError(f"{flag} and {option.secondary_opts[0]} are both given. Keep one.")
            continue
        values = _values_of(option, command.make_parser(context), context, arguments)
        if option.name in _LISTS:
            joined.append(f"{flag}={','.join(values)}")
        elif len(values) > 1:
            raise ValueError(
                f"{flag} is given as {values[0]} and again as {values[1]}. It takes one value, so "
                "keep one."
            )
    return [*arguments[:end], *joined, *arguments[end:]]


def _values_of(option: Any, parser: Any, context: Any, arguments: list[str]) -> list[str]:
    """List the distinct values that an option was given, in order."""
    collecting = copy(option)
    collecting.multiple = True
    collecting.add_to_parser(parser, context)
    values, _, _ = parser.parse_args(list(arguments))
    return list(dict.fromkeys(values[option.name]))
