"""The shape of the callback through which lower layers run tasks."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, Protocol, TypeVar

Shared = TypeVar("Shared", covariant=True)
Item = TypeVar("Item")
Result = TypeVar("Result")


class With(NamedTuple):
    """An item, and more arguments that other items of the same map may need too."""

    item: Any
    data: Sequence[Any]


class TaskMap(Protocol[Shared]):
    """Runs function(shared, item) for each item, somewhere, and yields the results in order."""

    def __call__(
        self, function: Callable[..., Result], items: Sequence[Any], /
    ) -> Iterator[Result]: ...


def call(function: Callable[..., Result], shared: object, item: object) -> Result:
    if isinstance(item, With):
        return function(shared, item.item, *item.data)
    return function(shared, item)


def in_this_thread(shared: Item) -> TaskMap[Item]:
    return lambda function, items: (call(function, shared, item) for item in items)
