"""The shape of the callback through which lower layers run tasks."""

from collections.abc import Callable, Iterator, Sequence
from typing import Protocol, TypeVar

Shared = TypeVar("Shared", covariant=True)
Item = TypeVar("Item")
Result = TypeVar("Result")


class TaskMap(Protocol[Shared]):
    """Runs function(shared, item) for each item, somewhere, and yields the results in order."""

    def __call__(
        self, function: Callable[[Shared, Item], Result], items: Sequence[Item], /
    ) -> Iterator[Result]: ...


def in_this_thread(shared: Item) -> TaskMap[Item]:
    return lambda function, items: (function(shared, item) for item in items)
