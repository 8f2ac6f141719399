"""The shapes of the callbacks that lower layers are handed."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

# Runs function(data, item) for each item, somewhere, and yields the results in order.
TaskMap = Callable[[Callable[[Any, Any], Any], Sequence[Any]], Iterator[Any]]


def in_this_thread(data: Any) -> TaskMap:
    return lambda function, items: (function(data, item) for item in items)
